"""XDF, C3D, WFDB, AcqKnowledge, xlsx, HDF5, JSON, EDF and MAT 7.3, on files written here."""

import json
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from lab_formats import NAMES, RATE, WRITERS, write_edf, write_xdf, write_xlsx

import emgtl
from emgtl import read_recording
from emgtl.errors import EmgtlError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:c3d")
SIGNAL = np.random.default_rng(0).normal(0, 30, (1000, 2)).round(2)


def check(file):
    np.testing.assert_allclose(file.signal, SIGNAL, atol=1e-4)
    assert (file.channels, file.rate, file.warnings) == (NAMES, RATE, ())


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_format_reads_alone_and_in_a_folder_and_damage_is_named(tmp_path, suffix):
    for gesture in "ab":
        WRITERS[suffix](path := tmp_path / f"{gesture}_1{suffix}", SIGNAL)
    check(read_recording(path))
    corpus = emgtl.load_dataset("folder", root=tmp_path, pattern="{gesture}_{repetition}.*")
    assert (corpus.classes, corpus.signal.shape) == (("a", "b"), (2000, 2))
    damaged = path.with_suffix(".dat") if suffix == ".hea" else path
    content = damaged.read_bytes()
    for part in (content[: len(content) * 6 // 10], content[:100], bytes(range(256))):
        damaged.write_bytes(part)
        try:
            said = " ".join(read_recording(path).warnings)
        except EmgtlError as error:
            said = str(error)
        assert path.name in said


@pytest.mark.parametrize(
    ("suffix", "library"),
    [(".xdf", "pyxdf"), (".c3d", "c3d"), (".hea", "wfdb"), (".acq", "bioread"), (".xlsx", "openpyxl")],
)
def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch, suffix, library):
    monkeypatch.setitem(sys.modules, library, None)
    (tmp_path / f"a{suffix}").write_text("1")
    with pytest.raises(EmgtlError, match=r"\[formats\]"):
        read_recording(tmp_path / f"a{suffix}")


def test_xdf_markers_label_the_samples_until_the_next(tmp_path):
    markers = [(-1, "recording start"), (0.199, "rest"), (0.799, "fist_start"), (1.599, "fist_end")]
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, markers)
    assert read_recording(path).labels.tolist() == [""] * 100 + ["rest"] * 300 + ["fist"] * 400 + [""] * 200
    assert read_recording(path, label_column="none").labels is None
    write_xdf(path, SIGNAL, second_type="EMG")
    with pytest.raises(EmgtlError, match="table= among: Wrist, Armband"):
        read_recording(path)
    check(read_recording(path, table="armband"))


def test_a_workbook_with_several_trials_asks_for_the_sheet(tmp_path):
    write_xlsx(path := tmp_path / "a.xlsx", SIGNAL[:60], copies=2)
    with pytest.raises(EmgtlError, match="table= among: Notes, Trial 1, Trial 2"):
        read_recording(path)
    np.testing.assert_allclose(read_recording(path, table="Trial 2").signal, 2 * SIGNAL[:60])


def test_json_in_the_shapes_that_programs_write(tmp_path):
    frame = pd.DataFrame({"time": np.arange(1000) / RATE} | dict(zip(NAMES, SIGNAL.T, strict=True)))
    channels = [{"name": name, "fs": RATE, "values": own.tolist()} for name, own in zip(NAMES, SIGNAL.T, strict=True)]
    texts = [frame.to_json(orient=orient) for orient in ("records", "columns", "split", "index")]
    for text in (*texts, frame.to_json(orient="records", lines=True), json.dumps({"channels": channels})):
        (tmp_path / "a.json").write_text(text, "utf-16")
        check(read_recording(tmp_path / "a.json"))


def test_edf_annotations_and_ordinary_defects(tmp_path):
    write_edf(path := tmp_path / "a.edf", SIGNAL, [(0, 0.5, "rest"), (1, 0.6, "握り")])
    content = path.read_bytes()
    for unit in ("µV".encode("latin-1"), "µV".encode()):
        path.write_bytes(content[:236] + b"-1      " + content[244:].replace(b"uV      ", unit.ljust(8), 2))
        check(file := read_recording(path))
        assert file.labels.tolist() == ["rest"] * 250 + [""] * 250 + ["握り"] * 300 + [""] * 200
    path.write_bytes(
        content.replace(b"EDF+C", b"EDF+D")
        .replace(b"+1\x14\x14", b"+7\x14\x14")
        .replace(b"+1.0000000\x14\x14", b"+7.0000000\x14\x14")
    )
    with pytest.raises(EmgtlError, match="gaps between its records"):
        read_recording(path)


def test_mat_73_respects_each_variables_class(tmp_path):
    def add(file, name, value, kind):
        file.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    def text(words):
        return np.frombuffer(words.encode("utf-16-le"), "<u2")

    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        add(file, "data", SIGNAL, "double")
        add(file, "fs", RATE, "double")
        add(file, "emg_notes", text("The armband slipped. " * 60), "char")
        add(file, "gesture", text("fist"), "char")
        references = [add(file, f"#refs#/{name}", text(name), "char") for name in NAMES]
        add(file, "labels", np.array(references, dtype=h5py.ref_dtype), "cell")
    check(recording := read_recording(path))
    assert set(recording.labels) == {"fist"}
    with h5py.File(path, "w", userblock_size=512) as file:
        add(file, "emg", np.array([3707764736, 2, 1, 1, 1, 1], "u4"), "timetable")
    with pytest.raises(EmgtlError, match=r"emg is a MATLAB timetable.*writetimetable"):
        read_recording(path)


def test_small_files_that_unpack_to_too_much_are_refused(tmp_path, monkeypatch):
    for name in ("a.h5", "b.mat"):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_dataset("emg", (10**9, 8), "f4", compression="gzip")
    (tmp_path / "c.hea").write_text("c 1 500 4000000000\nc.dat 516 100 16 0 0 0 0 emg\n")
    (tmp_path / "c.dat").write_bytes(b"fLaC")
    scipy.io.savemat(tmp_path / "d.mat", {"trial": {"emg": np.zeros((10**5, 2))}}, do_compression=True)
    np.savez_compressed(tmp_path / "e.npz", emg=np.zeros((10**5, 2)))
    with zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 * 10**6))
    monkeypatch.setattr("emgtl.readers.arrays.MAX_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr("emgtl.readers.workbook.MAX_UNPACKED_WORKBOOK_BYTES", 10**6)
    for name in ("a.h5", "b.mat", "c.hea", "d.mat", "e.npz", "f.xlsx"):
        with pytest.raises(EmgtlError, match=f"{name} unpacks to .* the limit is"):
            read_recording(tmp_path / name)

"""Small files that declare what they do not hold."""

import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from lab_formats import write_acqknowledge, write_wfdb, write_xdf, write_xlsx

from emgtl import read_recording
from emgtl.errors import EmgtlError
from emgtl.readers._mat_structure import check_structure

SIGNAL = np.random.default_rng(0).normal(0, 30, (200, 2)).round(2)
FLAGS, SHAPE, VALUES = 144, 160, 176  # where these lie in a MAT file whose first variable has a short name


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("value", "at", "numbers", "cause"),
    [
        (SIGNAL, VALUES, [0], "unknown type 0"),
        (SIGNAL, VALUES, [14], "does not hold"),
        (SIGNAL, FLAGS, [0x806], "does not hold"),
        (np.array([1, "a"], dtype=object), SHAPE, [20_000, 20_000], "20,000 × 20,000"),
        ({"a": 1}, SHAPE, [20_000, 20_000], "20,000 × 20,000"),
        ("text", SHAPE - 8, [0x10005, 0, 0x10001, 0x61], "does not hold"),
        ("", SHAPE, [40_000, 40_000], "40,000 × 40,000"),
    ],
)
def test_a_mat_file_is_checked_before_scipy_reads_it(tmp_path, value, at, numbers, cause, compressed):
    scipy.io.savemat(path := tmp_path / "a.mat", {"emg": value})
    content = bytearray(path.read_bytes())
    struct.pack_into(f"<{len(numbers)}I", content, at, *numbers)
    if compressed:
        packed = zlib.compress(content[128:])
        content[128:] = struct.pack("<II", 15, len(packed)) + packed
    path.write_bytes(content)
    with pytest.raises(EmgtlError, match=f"a.mat is damaged.*{cause}"):
        read_recording(path)


def test_what_matlab_wrote_passes_the_check():
    samples = sorted(Path(scipy.io.matlab.__file__).with_name("tests").glob("data/test*_[4-7].[1-5]*.mat"))
    samples = [path for path in samples if "hdf5" not in path.name]
    if not samples:
        pytest.skip("this SciPy comes without its sample files")
    for path in samples:
        check_structure(path, None, 10**6)
    assert len(samples) > 50


def test_damaged_headers_of_plain_arrays(tmp_path):
    scipy.io.savemat(old := tmp_path / "a.mat", {"emg": SIGNAL}, format="4")
    old.write_bytes(struct.pack("<3i", 0, 2**30, 2**25) + old.read_bytes()[12:])
    np.save(array := tmp_path / "a.npy", SIGNAL)
    array.write_bytes(array.read_bytes().replace(b"}", b" ", 1))
    for path in (old, array):
        with pytest.raises(EmgtlError, match="damaged"):
            read_recording(path)


@pytest.mark.parametrize("name", ["a.h5", "a.mat"])
def test_hdf5_that_declares_values_and_holds_none(tmp_path, name):
    with h5py.File(tmp_path / name, "w") as file:
        file.create_dataset("emg", (25_000_000, 8), "f8")
    with pytest.raises(EmgtlError, match="declares 1,600 MB"):
        read_recording(tmp_path / name)


def test_a_wfdb_header_that_declares_too_many_signals(tmp_path):
    write_wfdb(path := tmp_path / "a.hea", SIGNAL)
    path.write_text(path.read_text().replace("a 2 ", "a 99999999 "))
    with pytest.raises(EmgtlError, match="declares 99,999,999 signals"):
        read_recording(path)


def test_an_archive_of_an_unknown_compression(tmp_path):
    np.savez(path := tmp_path / "a.npz", emg=SIGNAL)
    content = bytearray(path.read_bytes())
    content[content.rindex(b"PK\1\2") + 10] = 77
    path.write_bytes(content)
    with pytest.raises(EmgtlError, match="damaged"):
        read_recording(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Time (s),EMG 1 (uV),EMG 2 (uV)\n", "no rows of samples"), ("a,b\n#DIV/0!,-1\n" + "1,2\n" * 20, "line 2")],
)
def test_a_header_is_no_sample_and_a_sample_no_header(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(EmgtlError, match=cause):
        read_recording(tmp_path / "a.csv")


def test_a_row_beyond_the_last_of_a_sheet(tmp_path):
    write_xlsx(tmp_path / "a.xlsx", SIGNAL)
    with zipfile.ZipFile(tmp_path / "a.xlsx") as sound, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as damaged:
        for name in sound.namelist():
            damaged.writestr(name, sound.read(name).replace(b'<row r="203"', b'<row r="2000000000"'))
    with pytest.raises(EmgtlError, match=r"b.xlsx is damaged.*numbered beyond 1,048,576"):
        read_recording(tmp_path / "b.xlsx")


def test_an_xdf_chunk_that_declares_too_many_samples(tmp_path):
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, [(0, "fist")])
    path.write_bytes(path.read_bytes().replace(struct.pack("<IBI", 3, 4, 1), struct.pack("<IBI", 3, 4, 2 * 10**9)))
    with pytest.raises(EmgtlError, match="declares 2,000,000,000 samples"):
        read_recording(path)


def test_acqknowledge_samples_are_read_whatever_follows_them(tmp_path):
    write_acqknowledge(path := tmp_path / "a.acq", SIGNAL)
    path.write_bytes(path.read_bytes()[:-64] + struct.pack("<ii", 64, 3) + b"\xff" * 56)  # markers of negative length
    file = read_recording(path)
    np.testing.assert_allclose(file.signal, SIGNAL, atol=1e-6)
    assert file.warnings == ()

"""read_recording on real exports, and on one table saved in many ways."""

import h5py
import numpy as np
import pyedflib
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from emgtl import read_recording
from emgtl.errors import EmgtlError

SIGNAL = np.random.default_rng(0).normal(0, 30, (120, 4)).round(2)
LABELS = np.repeat([0, 2], 60)
TIMES = np.arange(120) / 500
NAMES = ["biceps", "triceps", "adductor magnus", "temporalis"]


def table(separator=",", decimal=".", header=True, times=TIMES):
    rows = [[f"{t:.3f}", *map(str, values), str(label)] for t, values, label in zip(times, SIGNAL, LABELS, strict=True)]
    lines = [separator.join(cell.replace(".", decimal) for cell in row) for row in rows]
    return [separator.join(["Time", *NAMES, "Class"])] * header + lines


def read(tmp_path, lines, **options):
    (tmp_path / "r.csv").write_text("\n".join(lines), encoding="utf-8")
    return read_recording(tmp_path / "r.csv", **options)


@pytest.mark.parametrize(
    ("name", "shape", "rate", "first", "value"),
    [
        ("libemg_myo/R_0_C_0_EMG.csv", (602, 8), None, "channel 0", 20),
        ("libemg_gui/C_0_R_0_emg.csv", (None, 5), None, "channel 0", -4.321462620282546e-05),
        ("myo_labelled/44444-1/0.txt", (None, 8), None, "channel 0", None),
        ("myo_labelled/44444-2/1.txt", (None, 8), None, "channel 0", 0),
        ("delsys_emgworks/truncated_trigno_sample.csv", (2519, 2), 1259.259, "Mini sensor 10: EMG 10", 0),
        ("vicon/analogs.csv", (11600, 13), 2000, "EMG1", -2.61e-05),
        ("openbci_gui/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt", (None, 8), 250, "EXG Channel 0", 61379.36),
        ("edf/sub-01_task-typing_emg.edf", (1000, 32), 2000, "EMG0", None),
        ("noraxon_like/export.csv", (400, 2), 2000.4, "FLEX.CARP.R. RT (uV)", 3.143256),
    ],
)
def test_every_real_sample(real_data, capsys, name, shape, rate, first, value):
    recording = read_recording(real_data("samples") / name)
    assert all(wanted in (None, found) for wanted, found in zip(shape, recording.signal.shape, strict=True))
    assert (recording.rate, recording.channels[0]) == (rate, first)
    assert value is None or recording.signal[0, 0] == pytest.approx(value)
    assert (recording.labels is not None) == name.startswith("myo_labelled")
    assert not {"Frame", "Sub Frame", "EMG16"} & set(recording.channels) or "edf" in name
    assert recording.signal.any(0).all()
    assert "EMG: " in capsys.readouterr().err


@given(
    st.sampled_from([(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.lists(st.sampled_from(["Séance 3, matin", "# device: 7", "", "gain;1000"]), max_size=3),
    st.tuples(*[st.booleans()] * 4),
)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path_factory, marks, encoding, ending, titles, switches):
    header, trailing, empty_rows, upper = switches
    lines = [line + marks[0] * trailing for line in table(*marks, header)]
    lines[1:1] = [marks[0].join(["s" if upper else "-"] + ["-"] * 5)] * (header and empty_rows)  # units
    lines[30:30] = ["", marks[0] * 5] * empty_rows
    text = ending.join([*titles, *lines, ""])
    path = tmp_path_factory.mktemp("saved") / "r.csv"
    path.write_bytes((text.upper() if upper else text).encode(encoding))
    recording = read_recording(path, quiet=True)
    np.testing.assert_allclose(recording.signal, SIGNAL)
    assert (recording.rate, recording.warnings) == (500, ())
    assert recording.labels.tolist() == LABELS.astype(str).tolist()
    assert not header or [name.lower() for name in recording.channels] == NAMES


@pytest.mark.parametrize("above", [[], ["a,b,c,d"], ["My recording"], ["1000,,,"]])
@pytest.mark.parametrize(("columns", "empty"), [(2, [0]), (2, [1]), (3, [0, 2]), (4, [1, 3]), (4, [1, 2, 3])])
@pytest.mark.parametrize("rows", [1, 2])
def test_first_rows_with_empty_cells_are_samples(tmp_path, above, columns, empty, rows):
    cells = SIGNAL[:, :columns].astype(str)
    cells[:rows, empty] = ""
    recording = read(tmp_path, [*(",".join(line.split(",")[:columns]) for line in above), *map(",".join, cells)])
    assert recording.signal.shape == cells.shape
    assert (recording.signal == SIGNAL[:, :columns])[cells != ""].all()
    assert f"line {len(above) + 1}: " in recording.warnings[0] and "is empty or NaN" in recording.warnings[0]
    assert above != ["a,b,c,d"] or list(recording.channels) == list("abcd"[:columns])


def test_gaps_nans_and_a_cut_line_are_reported_with_their_lines(tmp_path):
    lines = table(times=(np.arange(120) + 10 * (np.arange(120) >= 50)) / 500)
    lines[11] = lines[11].replace(str(SIGNAL[10, 1]), "NaN")
    lines[-1] = lines[-1][:12]
    recording = read(tmp_path, lines)
    assert recording.rate == 500
    assert recording.signal[10, 1] == SIGNAL[9, 1]
    said = " ".join(recording.warnings)
    for words in (
        "r.csv, line 52: a gap of 22 ms",
        "r.csv, line 12: triceps is empty or NaN",
        "r.csv, line 121: the last line is cut",
    ):
        assert words in said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda lines: [*lines[:9], lines[9].replace(str(SIGNAL[8, 0]), "oops"), *lines[10:]],
            "line 10: biceps holds 'oops'",
        ),
        (lambda lines: [*lines[:9], lines[9] + lines[10], *lines[11:]], "line 10 has 11 values"),
        (lambda lines: ["Sample rate: 2000 Hz", *lines], "rate="),
        (lambda lines: [f"{line},{line[-1]}" for line in lines[1:]], "label_column="),
        (lambda lines: ["a;b", *(f"{n % 7 - 3};{5 - n % 11}" for n in range(50)), "1.234;-2"], "decimal="),
        (lambda lines: table(",", ",", header=False), "separator="),
        (
            lambda lines: [f"{a},{b},{np.sin(n / 40)},{np.cos(n / 40)}" for n, (a, b) in enumerate(SIGNAL[:, :2])],
            "channels=",
        ),
        (lambda lines: ["nothing", "to see"], "no rows of numbers"),
    ],
)
def test_what_is_unclear_names_the_line_or_the_key(tmp_path, change, words):
    with pytest.raises(EmgtlError, match=words):
        read(tmp_path, change(table()))


def test_keys_settle_it(tmp_path):
    lines = [f"{line},{line[-1]}" for line in table(header=False)]
    recording = read(tmp_path, lines, channels="2-3", label_column=-1, rate=250)
    np.testing.assert_allclose(recording.signal, SIGNAL[:, 1:3])
    assert recording.rate == 250
    assert "itself says 500 Hz" in recording.warnings[0]
    assert read(tmp_path, table(), channels=["TRICEPS", 1], label_column="none").channels == ["triceps", "biceps"]
    thousands = ["a;b", *(f"{a:.0f};{b:.0f}" for a, b in SIGNAL[:, :2]), "1.234;-2"]
    assert [read(tmp_path, thousands, decimal=mark).signal[-1, 0] for mark in ("comma", "point")] == [1234, 1.234]


def test_a_dead_channel_is_no_label(tmp_path):
    for dead in (0, 3):
        signal = SIGNAL.round() * (np.arange(4) != dead)
        recording = read(tmp_path, [",".join(f"{value:.0f}" for value in row + 0.0) for row in signal])
        assert (recording.signal.shape, recording.labels) == ((120, 4), None)


def test_labels_in_a_code_page_are_not_guessed(tmp_path):
    text = "\n".join(["a,b,gesture", *(f"{a},{b},кулак" for a, b in SIGNAL[:, :2])])
    (tmp_path / "r.csv").write_bytes(text.encode("cp1251"))
    with pytest.raises(EmgtlError, match=r"line 2.*encoding="):
        read_recording(tmp_path / "r.csv")
    assert read_recording(tmp_path / "r.csv", encoding="cp1251").labels[0] == "кулак"


def test_numpy_mat_and_edf(tmp_path):
    variables = {"emg": SIGNAL, "acc": SIGNAL[:, :3], "fs": 500.0, "restimulus": LABELS, "stimulus": LABELS[::-1]}
    np.save(tmp_path / "wide.npy", SIGNAL.T)
    np.savez(tmp_path / "a.npz", **variables)
    scipy.io.savemat(tmp_path / "a.mat", variables)
    scipy.io.savemat(tmp_path / "struct.MAT", {"trial": {"data": SIGNAL, "Fs": 500}})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        file.update({name: np.atleast_2d(np.transpose(value)) for name, value in variables.items()})
    for name in ("wide.npy", "a.npz", "a.mat", "struct.MAT", "v73.mat"):
        recording = read_recording(tmp_path / name)
        np.testing.assert_allclose(recording.signal, SIGNAL)
        assert recording.rate == (None if name == "wide.npy" else 500)
        assert name[0] in "ws" or recording.labels.tolist() == LABELS.astype(str).tolist()
    for name in ("a.edf", "a.bdf"):
        headers = pyedflib.highlevel.make_signal_headers(["EMG a", "EMG b", "Acc X"], sample_frequency=60)
        headers[2]["sample_frequency"] = 30
        pyedflib.highlevel.write_edf(str(tmp_path / name), [*SIGNAL.T[:2].copy(), SIGNAL[:60, 2].copy()], headers)
        recording = read_recording(tmp_path / name)
        np.testing.assert_allclose(recording.signal, SIGNAL[:, :2], atol=0.01)
        assert (recording.rate, recording.channels) == (60, ["EMG a", "EMG b"])


def test_damaged_pickled_and_huge_files_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}], dtype=object))
    np.savez(tmp_path / "two.npz", a=SIGNAL, b=SIGNAL)
    for name in ("bad.mat", "bad.edf", "bad.npz", "bad.csv"):
        (tmp_path / name).write_bytes(bytes(range(256)) * 3)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(600_000_000)
    expected = {"objects.npy": "Python objects", "two.npz": "channels=a", "huge.csv": "limit is 500 MB"}
    for path in tmp_path.iterdir():
        with pytest.raises(EmgtlError, match=expected.get(path.name, path.name)):
            read_recording(path)

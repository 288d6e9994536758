"""The columns of `targets=`: never EMG, and at the EMG's samples whatever their own rate."""

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from lab_formats import write_xdf

import emgtl
from emgtl.errors import EmgtlError

RATE, LENGTH = 200, 600
EMG = np.random.default_rng(0).normal(0, 20, (LENGTH, 4)).round()
NAMES = [f"ch{channel}" for channel in range(4)]


def force(seconds):
    return 10 + 3 * seconds  # a line, which interpolation gives exactly


FORCE = force(np.arange(LENGTH) / RATE)


def read(path, **options):
    return emgtl.read_recording(path, quiet=True, **{"targets": "force", "rate": RATE} | options)


def write_csv(path, columns):
    """Columns may differ in length, and NaN is an empty cell."""
    padded = [np.pad(np.asarray(c, float), (0, LENGTH - len(c)), constant_values=np.nan) for _, c in columns]
    rows = [",".join("" if np.isnan(cell) else f"{cell:.9g}" for cell in row) for row in np.transpose(padded)]
    path.write_text("\n".join([",".join(name for name, _ in columns), *rows] if columns[0][0] else rows) + "\n")
    return path


def channels():
    return list(zip(NAMES, EMG.T, strict=True))


def check(file, inside=slice(0, -10)):
    np.testing.assert_array_equal(file.signal, EMG)
    (values,) = file.targets.values()
    np.testing.assert_allclose(values[inside], FORCE[inside], rtol=1e-3)


@pytest.mark.parametrize(("name", "asked"), [("force", "force"), ("Force (N)", "force"), ("ch4", "ch4"), ("target", 2)])
def test_a_target_among_the_channels_is_no_channel_and_no_label(tmp_path, name, asked):
    columns = channels()
    columns.insert(2, (name, FORCE))
    file = read(write_csv(tmp_path / "a.csv", columns), targets=asked)
    check(file, slice(None))
    assert (file.channels, list(file.targets), file.labels) == (NAMES, [name], None)


def test_a_target_that_looks_like_emg_is_none_in_a_file_without_names(tmp_path):
    file = read(write_csv(tmp_path / "a.csv", [("", c) for c in (*EMG.T, EMG[::-1, 0])]), targets=-1)
    np.testing.assert_array_equal(file.signal, EMG)
    np.testing.assert_array_equal(file.targets["column 4"], EMG[::-1, 0])


@given(every=st.integers(2, 10), first=st.integers(0, 1))
def test_a_target_that_fills_only_some_rows(tmp_path_factory, every, first):
    sparse = np.where(np.arange(LENGTH) % every == first, FORCE, np.nan)
    check(read(write_csv(tmp_path_factory.mktemp("rows") / "a.csv", [*channels(), ("force", sparse)])), slice(1, -10))


def test_a_target_with_a_clock_of_its_own(tmp_path):
    own = 0.004 + np.arange(110) / 37
    columns = [("time", 5 + np.arange(LENGTH) / RATE), *channels(), ("force time", 5 + own), ("force", force(own))]
    file = read(write_csv(tmp_path / "a.csv", columns), rate=None)
    check(file, slice(1, -20))
    assert file.rate == RATE


@pytest.mark.parametrize("beside", [{"force_rate": 37}, {"fs_force": 37}, {"force_time": np.arange(111) / 37}])
def test_an_array_with_a_rate_or_times_of_its_own(tmp_path, beside):
    scipy.io.savemat(
        path := tmp_path / "a.mat", {"emg": EMG, "fs": RATE, "Force": force(np.arange(111) / 37), **beside}
    )
    file = read(path, rate=None)
    check(file)
    assert file.rate == RATE


def test_an_edf_signal_at_another_rate(tmp_path):
    import edfio

    signals = [edfio.EdfSignal(c, RATE, label=f"EMG {n}", physical_range=(-32768, 32767)) for n, c in channels()]
    edfio.Edf([edfio.EdfSignal(force(np.arange(150) / 50), 50, label="force"), *signals]).write(tmp_path / "a.edf")
    check(read(tmp_path / "a.edf", rate=None))


def test_another_length_is_refused_unless_it_tells_the_rate_or_that_is_given(tmp_path):
    np.savez(path := tmp_path / "a.npz", emg=EMG, force=force(np.arange(111) / 37))
    with pytest.raises(EmgtlError, match=r"111 values and the EMG 600.*target_rate="):
        read(path)
    check(read(path, target_rate=37))
    np.savez(path, emg=EMG, force=force(np.arange(150) / 50))
    check(file := read(path))
    assert "taken to span the same time" in file.warnings[0]


def test_a_long_gap_is_not_bridged_and_a_short_one_is(tmp_path):
    lacking = FORCE.copy()
    lacking[100:110] = lacking[300:400] = np.nan
    file = read(write_csv(tmp_path / "a.csv", [*channels(), ("force", lacking)]))
    assert np.flatnonzero(np.isnan(file.targets["force"])).tolist() == list(range(300, 400))
    check(file, slice(0, 300))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"targets": "torque"}, "no column torque. Choose targets="),
        ({"targets": ["force", 4]}, "twice"),
        ({"channels": "0-4"}, "both targets= and channels="),
        ({"label_column": "force"}, "both targets= and label_column="),
        ({"targets": "0-4"}, "leaves no EMG"),
        ({"target_rate": 50}, "lies in the rows of the EMG"),
        ({"targets": None, "target_rate": 50}, "Name those too"),
    ],
)
def test_refusals(tmp_path, options, words):
    with pytest.raises(EmgtlError, match=words):
        read(write_csv(tmp_path / "a.csv", [*channels(), ("force", FORCE)]), **options)


def test_ninapro_gives_its_glove_and_its_force(tmp_path):
    order = [(label, repetition) for label in (1, 2) for repetition in range(1, 4)]
    labels, repetitions = np.repeat([mark for pair in order for mark in ((0, 0), pair)], 50, axis=0).T
    random = np.random.default_rng(0)
    common = {"emg": random.normal(size=(LENGTH, 12)), "restimulus": labels[:, None], "rerepetition": repetitions}
    sensors = {"glove": random.random((LENGTH, 22)), "force": random.random((LENGTH, 6))}
    for part, name in (("E1", "glove"), ("E3", "force")):
        scipy.io.savemat(tmp_path / f"S1_{part}_A1.mat", common | {name: sensors[name]})
    for exercise, name in (("B", "glove"), ("D", "force")):
        corpus = emgtl.load_dataset("ninapro", root=tmp_path, exercise=exercise, task="regression")
        assert (corpus.channels, corpus.outputs[1]) == (12, f"{name} 1")
        np.testing.assert_allclose(corpus.targets.values, sensors[name], rtol=1e-6)
        assert sum(recording.length for recording in corpus.recordings) == LENGTH  # with rest
    with pytest.raises(EmgtlError, match="has no force"):
        emgtl.load_dataset("ninapro", root=tmp_path, targets="force")


def test_grip_is_in_one_unit_and_without_its_copies(real_data):
    corpus = emgtl.load_dataset("grip", root=real_data("grip"))
    assert (corpus.subjects, corpus.dropped_subjects) == (list(range(16)), (16, 17))
    assert not any("differ" in note for note in corpus.notes)
    for own in corpus.by_subject.values():
        rows = slice(own[0].start, own[-1].start + own[-1].length)
        assert (corpus.targets.values[rows].max(), np.abs(corpus.signal[rows]).max()) == (1, 128)
        trained = sum(r.length for r in own if r.repetition not in corpus.test_repetitions)
        assert trained == int(0.6 * (rows.stop - rows.start))


def test_another_stream_of_an_xdf_file(tmp_path):
    signal = np.column_stack([EMG[:, 0], EMG[:, 1]])
    write_xdf(tmp_path / "a.xdf", signal, second_type="Force")
    file = read(tmp_path / "a.xdf", targets="wrist", rate=None)
    np.testing.assert_array_equal(file.signal, signal)
    np.testing.assert_allclose(file.targets["Wrist 1"][::10], signal[::10, 1], atol=1e-4)

"""Events that are no gestures."""

from itertools import groupby

import edfio
import numpy as np
import pytest
from lab_formats import NAMES, RATE, write_edf, write_xdf

from emgtl import read_recording
from emgtl.errors import EmgtlError

SIGNAL = np.random.default_rng(0).normal(0, 30, (1000, 2)).round(2)


def runs(file):
    return None if file.labels is None else [(label, len(list(run))) for label, run in groupby(file.labels)]


def test_bad_spans_lose_their_label_and_end_no_gesture(tmp_path):
    write_edf(path := tmp_path / "a.edf", SIGNAL, [(0, -1, "fist"), (0.4, 0.2, "BAD_movement")])
    assert runs(read_recording(path)) == [("fist", 200), ("", 100), ("fist", 700)]
    write_edf(path, SIGNAL, [(0.4, 0.2, "bad blink"), (1, -1, "EDGE boundary")])
    file = read_recording(path)
    assert file.labels is None and "0.2 s are marked bad blink" in file.warnings[0]
    write_edf(path, SIGNAL, [(0, 2, "badminton")])
    assert runs(read_recording(path)) == [("badminton", 1000)]


def test_a_remark_among_timed_events_labels_nothing(tmp_path):
    write_edf(path := tmp_path / "a.edf", SIGNAL, [(0, 0.5, "fist"), (1, -1, "cable moved")])
    file = read_recording(path)
    assert runs(file) == [("fist", 250), ("", 750)] and "cable moved" in file.warnings[0]


@pytest.mark.parametrize(("shift", "side"), [(-5000, "before"), (5000, "after")])
def test_markers_on_another_clock(tmp_path, shift, side):
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, [(shift, "rest"), (shift + 1, "fist")])
    file = read_recording(path)
    assert file.labels is None and f"events {side} the signal" in file.warnings[0]


def test_a_cue_just_before_the_signal_counts(tmp_path):
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, [(-0.5, "fist")])
    assert runs(read_recording(path)) == [("fist", 1000)]


def test_early_cues_label_nothing_unless_they_are_named(tmp_path):
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, [(-9, "rest"), (-4, "fist")])
    file = read_recording(path)
    assert file.labels is None and "label_column=Cues" in file.warnings[0]
    assert runs(read_recording(path, label_column="Cues")) == [("fist", 1000)]
    write_xdf(path, SIGNAL, [(-900, "rest"), (0.999, "fist")])
    file = read_recording(path)
    assert runs(file) == [("", 500), ("fist", 500)] and "900 s before the signal" in file.warnings[0]


def test_a_source_that_closed_first_keeps_its_clock(tmp_path):
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, [(-0.001, "rest"), (0.999, "fist")], closed=True)
    file = read_recording(path)
    assert (runs(file), file.warnings) == ([("rest", 500), ("fist", 500)], ())


def test_events_of_one_sample_are_triggers(tmp_path):
    write_edf(path := tmp_path / "a.edf", SIGNAL, [(0.2, 0.002, "S1"), (1, 0.002, "S2")])
    file = read_recording(path)
    assert file.labels is None and "label_column=annotations" in file.warnings[0]
    assert runs(read_recording(path, label_column="annotations")) == [("", 100), ("S1", 400), ("S2", 500)]


def test_emgtls_own_streams_are_neither_signal_nor_truth(tmp_path):
    write_xdf(path := tmp_path / "a.xdf", SIGNAL, second_type=None, kind="Signals", with_decisions=True)
    file = read_recording(path)
    assert (file.channels, file.rate, file.labels) == (NAMES, RATE, None)
    assert runs(read_recording(path, label_column="emgtl")) == [("open", 1000)]
    write_xdf(path, SIGNAL, [(0, "fist")], with_decisions=True)
    assert runs(read_recording(path)) == [("fist", 1000)]


def test_biosemi_status_is_pulses_under_device_flags(tmp_path):
    status = np.full(1000, -(1 << 23) + (1 << 20))  # an Mk2 whose CMS is in range
    status[450:] += 1 << 22  # its battery runs low
    status[100:104] += 1
    status[600:604] += 2
    limits = (-(1 << 23), (1 << 23) - 1)
    signals = [edfio.BdfSignal(own, RATE, label=f"EXG{at}") for at, own in enumerate(SIGNAL.T)]
    signals.append(edfio.BdfSignal(status * 1.0, RATE, label="Status", physical_range=limits, digital_range=limits))
    edfio.Bdf(signals).write(path := tmp_path / "a.bdf")
    file = read_recording(path)
    assert file.labels is None and any("label_column=Status" in note for note in file.notes)
    assert runs(read_recording(path, label_column="Status")) == [("", 100), ("1", 500), ("2", 400)]


def test_the_idle_value_between_pulses_is_no_gesture(tmp_path):
    codes = np.zeros(1000)
    codes[100:105], codes[600:605] = 1, 2
    np.savetxt(path := tmp_path / "a.csv", np.column_stack([SIGNAL, codes]), delimiter=",")
    file = read_recording(path)
    assert set(file.labels) == {"", "1", "2"} and "label_column=2" in file.warnings[0]
    assert runs(read_recording(path, label_column=2)) == [("", 100), ("1", 500), ("2", 400)]


def bids(folder, *rows, **options):
    write_edf(path := folder / "sub-01_task-grip_emg.edf", SIGNAL)
    lines = ["onset duration trial_type value", *rows]
    (folder / "sub-01_task-grip_events.tsv").write_text("\n".join(lines).replace(" ", "\t"))
    return read_recording(path, **options)


def test_bids_impulses_label_nothing_unless_they_are_cues(tmp_path):
    rows, cued = ("0.2 0 rest 1", "1 0 fist 2"), [("", 100), ("rest", 400), ("fist", 500)]
    file = bids(tmp_path, *rows)
    assert file.labels is None and "label_column=trial_type" in file.warnings[0]
    assert runs(bids(tmp_path, *rows, label_column="trial_type")) == cued
    assert runs(bids(tmp_path, "0.2 n/a rest 1", "1 n/a fist 2")) == cued
    assert runs(bids(tmp_path, "0.2 0 fist_start 1", "1 0 fist_stop 2")) == [("", 100), ("fist", 400), ("", 500)]


def test_bids_value_stands_in_for_an_empty_trial_type(tmp_path):
    assert runs(bids(tmp_path, "0 1 n/a 3", "1 1 n/a 4")) == [("3", 500), ("4", 500)]
    with pytest.raises(EmgtlError, match="no column trial_type"):
        bids(tmp_path, "0 1 n/a 3", label_column="trial_type")

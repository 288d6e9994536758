"""The samples of `files/expected_stated.json`."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import emgtl
from emgtl import read_recording
from emgtl.errors import EmgtlError

FILES = Path(__file__).parents[1] / "files"
EXPECTED = json.loads((FILES / "expected_stated.json").read_text("utf-8"))
APART = ("no_emg_slow_breathing", "a_trial_a_row_mat", "edf_units_differ", "edf_padding_annotation")


def path_of(name):
    return FILES / EXPECTED[name]["file"]


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in APART])
def test_a_sample_reads_with_no_settings(name):
    case, file = EXPECTED[name], read_recording(path_of(name))
    assert case["channels"] in (file.channels, len(file.channels))
    assert (len(file.signal), file.rate, file.labels) == (case["samples"], case["rate"], None)
    assert [case["must_warn"] in warning for warning in file.warnings] == [True] * ("must_warn" in case)


def test_padding_is_no_gesture():
    labels = read_recording(path_of("edf_padding_annotation")).labels
    assert Counter(labels[:3700]) == EXPECTED["edf_padding_annotation"]["labels"]
    assert set(labels[3700:]) == {""}


def test_a_file_without_emg_is_refused():
    with pytest.raises(EmgtlError, match=r"no column like EMG.*channels=.*RESP belt"):
        read_recording(path_of("no_emg_slow_breathing"))


@pytest.mark.parametrize("variables", [{"emg": "emg", "tim": "tim"}, {"a": "tim", "b": "emg"}, {"emg": "emg"}])
def test_a_trial_a_row(tmp_path, variables):
    stored = scipy.io.loadmat(path_of("a_trial_a_row_mat"))
    scipy.io.savemat(path := tmp_path / "a.mat", {name: stored[own] for name, own in variables.items()})
    with pytest.raises(EmgtlError, match=r"a row may be a trial, not a channel.*layout=windows"):
        read_recording(path)
    file = read_recording(path, layout="windows")
    np.testing.assert_array_equal(file.signal.reshape(12, file.ready_cut), stored["emg"][:, :274])
    assert file.rate == (pytest.approx(100, rel=0.01) if len(variables) > 1 else None)


def test_channels_in_different_units_get_one():
    file = read_recording(path_of("edf_units_differ_in_one_file"))
    assert file.unit == "µV" and np.ptp(file.signal.std(0)) < 6
    assert "Converted from mV to µV: pronator, supinator." in file.notes


def test_files_in_different_units_get_one():
    corpus = emgtl.load_dataset("folder", root=path_of("edf_units_differ"))
    levels = [corpus.samples(recording).std() for recording in corpus.recordings]
    np.testing.assert_allclose(levels, levels[:3] * 3, rtol=0.01)
    assert any("from mV to µV" in note and "R_0_C_0" in note and "R_2_C_0" in note for note in corpus.notes)

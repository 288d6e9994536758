"""Units, rates and lengths that a file states, and content that disagrees with a name."""

import h5py
import numpy as np
import pytest
import scipy.io
from lab_formats import NAMES, RATE, WRITERS, write_xdf

import emgtl
from emgtl import read_recording
from emgtl.errors import EmgtlError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:c3d")
RANDOM = np.random.default_rng(0)
SIGNAL = (RANDOM.normal(0, 30, (1000, 2)) * np.repeat([0.2, 1, 0.2, 1], 250)[:, None]).round(2)
WAVE = np.sin(np.arange(1000) / 70)
HEART = np.exp(-((np.arange(4000) % 430 - 150) ** 2) / 50) - 0.3 * np.exp(-((np.arange(4000) % 430 - 280) ** 2) / 1200)
HEART += np.random.default_rng(1).normal(0, 0.01, 4000) + 0.1 * np.sin(
    np.arange(4000) * np.pi / 5
)  # at 500 Hz, with hum


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    "header",
    ["EMG1 (uV),EMG2 (mV)", "emg1_uV,emg2_mv", "EMG1 [μV],EMG2 [mV]", "EMG1,EMG2\nmicrovolts,mV", "a （µV）,b (mV)"],
)
def test_units_however_they_are_written(tmp_path, header):
    file = read_recording(write(tmp_path / "a.csv", header, SIGNAL * [1, 1e-3]))
    np.testing.assert_allclose(file.signal, SIGNAL)
    np.testing.assert_allclose(file.in_unit("V").signal, SIGNAL * 1e-6)
    assert (file.unit, file.warnings) == ("µV", ())


def test_a_file_keeps_the_unit_of_its_emg(tmp_path):
    file = read_recording(write(tmp_path / "a.csv", "ECG (uV),EMG1 (mV),EMG2 (mV)", WAVE, SIGNAL))
    assert file.unit == "mV" and (file.signal == SIGNAL).all()
    assert read_recording(write(tmp_path / "a.csv", "# Unit: mV\nEMG1,EMG2", SIGNAL)).unit == "mV"
    assert read_recording(write(tmp_path / "a.csv", "Digit IV,Digit V", SIGNAL)).unit == ""


def test_a_folder_whose_names_hold_the_unit(tmp_path):
    write(tmp_path / "R_0_C_0.csv", "a (mV),b (mV)", SIGNAL / 1000)
    write(tmp_path / "R_0_C_1.csv", "b (uV),a (uV)", SIGNAL[:, ::-1])
    write(tmp_path / "R_1_C_0.csv", "a (uV),b (uV)", SIGNAL)
    write(tmp_path / "R_1_C_1.csv", "a,b", SIGNAL)
    corpus = emgtl.load_dataset("folder", root=tmp_path, rate=RATE)
    np.testing.assert_allclose(corpus.signal, np.tile(SIGNAL, (4, 1)), rtol=1e-6)
    assert any("R_1_C_1.csv states no voltage" in note for note in corpus.notes)


def test_the_nearest_attribute_describes_an_array(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["arm/raw/signal"], file["wrist/angle"] = SIGNAL, WAVE[::10]
        file["arm"].attrs.update({"Sampling rate (Hz)": "500 Hz", "units": "mV", "nsamples": 4000})
        file["wrist"].attrs["sampling rate"] = 50
        file["arm/raw/signal"].attrs["label"] = "fist"
    file = read_recording(path)
    assert (file.rate, file.unit, set(file.labels)) == (500, "mV", {"fist"})
    assert "holds 1,000 samples, where it states 4,000" in file.warnings[0]


@pytest.mark.parametrize(
    "attributes",
    [
        {"fsample": 500, "physical_dimension": "mV"},
        {"fs": "0.5 kHz", "unit": "millivolts"},
        {"sampling_interval_ms": 2, "units": "mV"},
        {"about": '{"sampling_rate": 500, "unit": "mV"}'},
    ],
)
def test_attributes_however_they_are_written(tmp_path, attributes):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["emg"] = SIGNAL
        file.attrs.update(attributes)
    file = read_recording(path)
    assert (file.rate, file.unit) == (500, "mV")


def test_attributes_that_say_nothing_of_the_emg(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["emg"], file["time"], file["acc"] = SIGNAL, np.arange(1000), SIGNAL[::5]
        file["emg"].attrs.update(unit="V", conversion=1e-7)
        file["time"].attrs["units"], file["acc"].attrs["fs"] = "samples", 100
    file = read_recording(path)
    assert (file.rate, file.unit) == (None, "")


def test_units_of_some_columns_only(tmp_path):
    file = read_recording(write(tmp_path / "a.csv", "a,b,label,rep\nuV,mV,,", SIGNAL / [1, 1e3], np.ones((1000, 2))))
    assert file.channels == ["a", "b"]
    np.testing.assert_allclose(file.signal, SIGNAL)
    file = read_recording(write(tmp_path / "a.csv", "a (uV),b (mV),c", SIGNAL / [1, 1e3], SIGNAL[::-1, 0]))
    assert "no voltage for c" in file.warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        "Time (samples),emg",
        "time_frames,emg",
        "Time,emg\nsamples,mV",
        "X [ticks],emg",
        "Time [#],emg",
        "Time (sample number),emg",
        "Time unit: samples\nTime,emg",
    ],
)
def test_time_in_samples_gives_no_rate(tmp_path, header):
    assert read_recording(write(tmp_path / "a.csv", header, np.arange(1000), SIGNAL[:, 0])).rate is None


def test_a_clock_that_only_counts_gives_way_to_a_stated_rate(tmp_path):
    file = read_recording(write(tmp_path / "a.csv", "Sampling rate: 2000 Hz\nTime,emg", np.arange(1000), SIGNAL[:, 0]))
    assert (file.rate, file.warnings) == (2000, ())


@pytest.mark.parametrize("suffix", [".hea", ".c3d", ".edf"])
def test_a_length_that_disagrees_with_the_size_is_reported(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"a{suffix}", SIGNAL)
    samples = path.with_suffix(".dat") if suffix == ".hea" else path
    content = samples.read_bytes()
    samples.write_bytes(content[:-1500])
    file = read_recording(path)
    assert "may be cut off" in file.warnings[0]
    np.testing.assert_allclose(file.signal, SIGNAL[: len(file.signal)], atol=1e-4)
    samples.write_bytes(content + content[-2114:])
    assert "where it states" in read_recording(path).warnings[0]


def test_text_and_arrays_that_hold_another_length(tmp_path):
    path = write(tmp_path / "a.csv", "Number of samples: 1500\nEMG1,EMG2", SIGNAL)
    assert "holds 1,000 samples, where it states 1,500" in read_recording(path).warnings[0]
    assert not read_recording(write(path, "Number of samples: 1000\nEMG1,EMG2", SIGNAL)).warnings
    with (tmp_path / "a.npy").open("wb") as file:
        np.save(file, SIGNAL)
        np.save(file, SIGNAL)
    assert "bytes after the array" in read_recording(tmp_path / "a.npy").warnings[0]


@pytest.mark.parametrize(
    ("name", "values", "rate", "why"),
    [
        ("belt", SIGNAL[:, 0], 4, "only 4 samples a second"),
        ("emg", SIGNAL[:, 0], 4, "only 4 samples a second"),
        ("emg", WAVE, 1000, "too slowly"),
        ("plate", WAVE + RANDOM.normal(0, 0.02, 1000), 1000, "too slowly"),
        ("skin", 5 + WAVE, 100, "rests on no floor"),
        ("emg", HEART, 500, "ECG"),
        ("lead", HEART + 5, 500, "ECG"),
        ("gains", SIGNAL[:5, 0], 1000, "5 values"),
    ],
)
def test_one_test_of_emg_for_every_format(tmp_path, name, values, rate, why):
    scipy.io.savemat(tmp_path / "a.mat", {name: values, "fs": rate})
    np.savez(tmp_path / "a.npz", **{name: values, "fs": rate})
    write(tmp_path / "a.csv", f"{name}\n{rate} Hz", values)
    for path in tmp_path.iterdir():
        with pytest.raises(EmgtlError, match=f"no column like EMG.*{why}.*channels="):
            read_recording(path)
        np.testing.assert_allclose(read_recording(path, channels=[0]).signal[:, 0], values, atol=1e-8)


def test_drifting_emg_and_slow_envelopes_pass(tmp_path):
    envelope = np.convolve(np.abs(SIGNAL[:, 0]) ** 2, np.hanning(40), "same")
    for values, rate in ((SIGNAL[:, 0] + 2000 * WAVE, 1000), (envelope, 1000), (envelope, 20)):
        np.savez(tmp_path / "a.npz", arm=values, fs=rate)
        assert read_recording(tmp_path / "a.npz").channels == ["arm"]


def test_emg_under_a_heartbeat_or_repeated_at_a_higher_rate_passes(tmp_path):
    under_heart = HEART + np.resize(SIGNAL[:, 0], 4000) / 150 * (np.arange(4000) > 2000)
    for values in (under_heart, np.repeat(SIGNAL[:, 0], 10)):
        np.savez(tmp_path / "a.npz", arm=values, fs=500)
        assert read_recording(tmp_path / "a.npz").channels == ["arm"]


def test_a_folder_is_judged_as_a_whole(tmp_path):
    for gesture, values in enumerate((HEART, SIGNAL[:, 0], SIGNAL[:, 1])):  # at rest, only the heart shows
        write(tmp_path / f"R_0_C_{gesture}.csv", "emg", values)
    corpus = emgtl.load_dataset("folder", root=tmp_path, rate=RATE)
    assert len(corpus.recordings) == 3 and any("R_0_C_0.csv has no column like EMG" in n for n in corpus.notes)
    write(tmp_path / "R_0_C_1.csv", "emg", HEART[::-1])
    with pytest.raises(EmgtlError, match="no column like EMG"):
        emgtl.load_dataset("folder", root=tmp_path, rate=RATE)


def test_doubtful_signals_get_a_warning(tmp_path):
    noise = np.random.default_rng(2).normal(0, 0.02, 1000)
    for values, word in ((5 + WAVE / 5 + noise, "slow drift"), ((np.arange(1000) % 50 < 2) - 5 + noise, "one side")):
        np.savez(tmp_path / "a.npz", input=values, fs=100)
        assert word in read_recording(tmp_path / "a.npz").warnings[0]


def test_a_name_that_disagrees_with_the_content_is_asked_about(tmp_path):
    force = 500 * (WAVE + RANDOM.normal(0, 0.02, 1000)) * 50
    for header, third in (("EMG1,EMG2,EMG3", force), ("a,b,Empty", SIGNAL[::-1, 0]), ("a,b,ECG", SIGNAL[::-1, 0])):
        with pytest.raises(EmgtlError, match=r"channels=0-1 .* channels=0-2"):
            read_recording(write(tmp_path / "a.csv", header, SIGNAL, third))
    write_xdf(tmp_path / "a.xdf", SIGNAL, second_type=None, kind="EEG")
    with pytest.raises(EmgtlError, match="no column like EMG"):
        read_recording(tmp_path / "a.xdf")
    assert read_recording(tmp_path / "a.xdf", channels="0-1").channels == NAMES


def test_ninapro_db2_forces_coded_by_finger(tmp_path):
    codes = [1, 2, 4, 6, 8, 9, 16, 32, 40]
    order = [(code, repetition) for code in codes for repetition in (1, 2)]
    labels, repetitions = np.repeat([mark for pair in order for mark in ((0, 0), pair)], 20, axis=0).T
    variables = {"emg": np.tile(labels[:, None], 12) * 1.0, "stimulus": labels, "repetition": repetitions}
    scipy.io.savemat(tmp_path / "S1_E3_A1.mat", variables)
    corpus = emgtl.load_dataset("ninapro", root=tmp_path, database=2, exercise="D")
    found = {corpus.classes[recording.gesture]: corpus.samples(recording)[0, 0] for recording in corpus.recordings}
    assert found == {f"D{number}": code for number, code in enumerate(codes, start=1)}

"""A decoder that is given another unit or kind of signal, damaged files of its own, and outputs that it must keep."""

import shutil
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import run

import emgtl
from emgtl.app.live.connections import Connections
from emgtl.app.live.settings import LiveSettings
from emgtl.datasets.base import Folders
from emgtl.decoding._table import Columns
from emgtl.decoding.stream import StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.live._hardware import Listening
from emgtl.live._replay import Replay
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Log
from emgtl.models.checkpoint import Checkpoint
from emgtl.readers.table import ReadOptions

STORED = Path(__file__).parents[1] / "stored"
NAMES, RATE = ["flexor", "extensor", "pronator"], 200
MICROVOLTS = {"uV": 1, "mV": 1000}


def gesture(number, seed=9):
    return np.random.default_rng([number, seed]).normal(0, 10, (600, 3)) * (1 + 5 * (np.arange(3) == number))


def envelope(signal):
    return lfilter([0.05], [1, -0.95], np.abs(signal), axis=0)


def write(path, signal, units=("uV",) * 3, names=NAMES):
    signals = [
        edfio.EdfSignal(values / MICROVOLTS[unit], RATE, label=name, physical_dimension=unit)
        for values, unit, name in zip(signal.T, units, names, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def calibrate(folder, form=lambda signal: signal):
    for repetition in range(2):
        for number in range(3):
            write(folder / f"R_{repetition}_C_{number}.edf", form(gesture(number, repetition)))
    run("calibrate", f"recordings={folder}", "model=discriminant", f"out={folder}/me.emgtl").succeeded()
    return folder / "me.emgtl"


@pytest.fixture(scope="module")
def decoder(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("raw"))


def predict(decoder, path, *keys):
    said = run("predict", f"decoder={decoder}", f"input={path}", f"out={path}.csv", *keys).succeeded()
    return said, pd.read_csv(f"{path}.csv")


def rewritten(source, target, change):
    stored = Checkpoint.load(source)
    arrays, about = dict(stored.arrays), dict(stored.about)
    change(arrays, about)
    target.write_bytes(Checkpoint(arrays, about).to_bytes())
    return target


@pytest.mark.parametrize("units", [("mV",) * 3, ("uV", "mV", "mV")])
def test_a_file_is_converted_to_the_unit_of_the_calibration(decoder, tmp_path, units):
    assert emgtl.load_decoder(decoder).info.unit == "µV"
    said, table = predict(decoder, write(tmp_path / "a.edf", gesture(1), units))
    assert set(table.label) == {1} and "Converted from mV to µV." in said and "Warning" not in said


def test_the_page_replays_files_in_the_unit_of_its_decoder(tmp_path):
    for number, unit in enumerate(MICROVOLTS):
        write(tmp_path / f"R_{number}_C_0.edf", gesture(0), (unit,) * 3)
    settings, folders = LiveSettings.model_construct(replay=tmp_path, speed=100), Folders.model_construct()
    choices = Connections(settings, ReadOptions(), folders, None).choices()
    (replay,) = (choice for choice in choices if choice.key == "replay")
    source, parts = replay.open(Listening(print, unit="mV")), []
    source.start()
    while sum(map(len, parts)) < 1200:
        parts += [chunk.samples for chunk in source.read()]
    np.testing.assert_allclose(np.concatenate(parts)[:1200], np.tile(gesture(0), (2, 1)) / 1000, atol=1e-5)


@pytest.mark.end_to_end
def test_a_decoder_that_stores_no_unit_reads_the_numbers_that_it_always_did(decoder, tmp_path):
    def as_released(arrays, about):
        del about["unit"], about["envelope"]
        about["recipe"] = about["recipe"] | {"channel_names": [*NAMES[:2], "Empty"]}

    old, names = rewritten(decoder, tmp_path / "old.emgtl", as_released), [*NAMES[:2], "Empty"]
    expected = predict(decoder, write(tmp_path / "a.edf", gesture(1)))[1]
    for units in (("uV",) * 3, ("uV", "mV", "mV")):
        same_numbers = gesture(1) * [MICROVOLTS[unit] for unit in units]
        found = predict(old, write(tmp_path / "b.edf", same_numbers, units, names))[1]
        pd.testing.assert_frame_equal(found, expected, atol=2e-3)


@pytest.mark.end_to_end
def test_the_other_kind_of_signal_is_named(decoder, tmp_path):
    smooth = calibrate(tmp_path, envelope)
    raw_file, smooth_file = write(tmp_path / "a.edf", gesture(1)), write(tmp_path / "b.edf", envelope(gesture(1)))
    assert "looks like an envelope, but the decoder was calibrated on raw EMG" in predict(decoder, smooth_file)[0]
    assert "looks like raw EMG, but the decoder was calibrated on an envelope" in predict(smooth, raw_file)[0]
    assert "looks like" not in predict(smooth, smooth_file)[0] + predict(decoder, raw_file)[0]
    said = []
    running = RunningDecoder(StreamDecoder(emgtl.load_decoder(smooth)), say=said.append)
    running.follow(Replay("a", [gesture(1)], RATE, print, speed=1000), 1)
    assert sum("looks like raw EMG" in line for line in said) == 1


def faults(arrays):
    for name, array in arrays.items():
        yield name, None
        yield name, np.append(array, np.ones(1, array.dtype))
        if array.size > 1:
            yield name, array.ravel()[:1]
        if array.size and array.dtype.kind == "f":
            yield name, np.full_like(array, np.nan)


def with_fault(source, target, name, value):
    return rewritten(source, target, lambda a, _: a.pop(name) if value is None else a.update({name: value}))


@pytest.mark.parametrize("stored", ["decoder_adapting_2", "decoder_covnet_1", "decoder_cnn_1"])
@pytest.mark.end_to_end
def test_any_damaged_array_of_a_decoder_gets_one_message(tmp_path, stored):
    source = STORED / f"{stored}.emgtl"
    for name, value in faults(Checkpoint.load(source).arrays):
        if not name.endswith(("num_batches_tracked", "scaler.order")):  # a network works without these
            with pytest.raises(EmgtlError, match=r"a\.emgtl .*Restore it"):
                emgtl.load_decoder(with_fault(source, tmp_path / "a.emgtl", name, value))


@pytest.mark.parametrize("saved_again", [False, True])
def test_any_damaged_array_of_a_state_gets_one_message(tmp_path, saved_again):
    source, decoder = STORED / "state_2.state", STORED / "decoder_adapting_2.emgtl"
    sound = emgtl.load_decoder(decoder, adapt=True, state=source)
    if saved_again:
        StreamDecoder(sound).push(gesture(1))
        sound.save_state(source := tmp_path / "today.state")
    for name, value in faults(Checkpoint.load(source).arrays):
        # A longer queue may be right, and earlier releases saved no labels, levels or belief.
        if not (name.endswith((".labels", ".levels", ".belief")) if value is None else name == "state.queue"):
            with pytest.raises(EmgtlError, match=r"a\.state is damaged.*start afresh"):
                emgtl.load_decoder(decoder, adapt=True, state=with_fault(source, tmp_path / "a.state", name, value))


def test_every_state_that_adapting_reaches_is_sound(decoder, tmp_path):
    adapting = emgtl.load_decoder(decoder, adapt=True)
    session = StreamDecoder(adapting)
    for at in range(12):  # the armband is turned half way
        for part in np.split(np.roll(gesture(at % 3, at), at // 6, axis=1), 2):
            adapting.save_state(tmp_path / "a.state")
            assert emgtl.load_decoder(decoder, adapt=True, state=tmp_path / "a.state").adapter
            session.push(part)


@pytest.mark.end_to_end
def test_predict_replaces_its_own_table_but_no_log(decoder, tmp_path):
    path, log = write(tmp_path / "a.edf", gesture(1)), tmp_path / "live.csv"
    running = RunningDecoder(StreamDecoder(emgtl.load_decoder(decoder)), [Log(log, Columns(effort=True))])
    running.follow(Replay("a", [gesture(1)], RATE, print, speed=1000), 1)
    running.close()
    kept = shutil.copy(log, tmp_path / "kept.csv")
    run("predict", f"decoder={decoder}", f"input={path}", f"out={log}").refused("log of a stream")
    assert log.read_bytes() == kept.read_bytes()
    for _ in range(2):
        pd.testing.assert_frame_equal(predict(decoder, path)[1], pd.read_csv(log), atol=2e-3)


@pytest.mark.parametrize(("command", "key"), [("predict", "input"), ("view", "input"), ("stream", "replay")])
def test_out_and_state_are_two_files(decoder, tmp_path, command, key):
    path, both = write(tmp_path / "a.edf", gesture(1)), tmp_path / "both"
    keys = f"decoder={decoder}", f"{key}={path}", "adapt=true", f"out={both}", f"state={tmp_path}/x/../both"
    run(command, *keys).refused("state=")
    assert not both.exists()

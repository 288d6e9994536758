"""A decoder of brief gestures, on simulated signals."""

from pathlib import Path

import numpy as np
import pytest
from event_support import ARM, GESTURES, NAMES, Arm, labels, usual_checkpoint
from hypothesis import given, settings
from hypothesis import strategies as st

import emgtl
from emgtl.errors import EmgtlError
from emgtl.models.checkpoint import Checkpoint

SERIES = NAMES * 2 + NAMES[::-1]
STORED = Path(__file__).parents[1] / "stored"
OTHER = GESTURES | {"other": [("d", 0.5)]}


def decoder(**options):
    return emgtl.Decoder(usual_checkpoint(), **options)


def whole(events):
    return [(*event, event.peak, event.effort, event.novelty) for event in events]


def test_each_gesture_gives_one_event_soon_after_its_peak():
    events, starts = decoder().events(ARM.stream(NAMES)), [0.5, 1.8, 3.2]
    assert labels(events) == NAMES
    for event, start in zip(events, starts, strict=True):
        assert start < event.peak < start + GESTURES[event.label][0][1]
        assert 0 < event.time - event.peak < 0.6 and 0.6 < event.effort <= 1


def test_rest_gives_no_event():
    assert decoder().events(ARM.signal([("", 60)])) == []


@settings(max_examples=5)
@given(st.lists(st.integers(0, 700), max_size=12), st.booleans())
def test_7_chunks_of_any_size_give_the_same_events(sizes, adapt):
    signal = ARM.stream(NAMES * 2, pause=0.4)[:-90]  # it ends within a gesture
    live = emgtl.StreamDecoder(decoder(adapt=adapt, gate=True))
    events = [event for chunk in np.split(signal, np.cumsum(sizes, dtype=int)) for event in live.push(chunk)]
    assert len(events) == 5
    assert whole(events + live.finish()) == whole(decoder(adapt=adapt, gate=True).events(signal))


def test_7_an_event_rests_on_no_later_sample():
    signal = ARM.stream(NAMES)
    events = decoder(adapt=True).events(signal)
    for count, event in enumerate(events, start=1):
        so_far = emgtl.StreamDecoder(decoder(adapt=True)).push(signal[: round(event.time * ARM.rate)])
        assert whole(so_far) == whole(events[:count])


@pytest.mark.parametrize("seconds", [0.2, 0.5, 1.0, 2.0])
def test_a_gesture_of_any_length_gives_one_event(seconds):
    paced = {name: [(parts[0][0], seconds)] for name, parts in GESTURES.items()}
    signal = ARM.stream(SERIES, paced)
    assert labels(ARM.fit(paced).events(signal)) == SERIES
    assert labels(decoder().events(signal)) == SERIES  # also at another pace than the calibration's


@pytest.mark.parametrize("series", [SERIES, ["snap"] * 6], ids=["different", "the same"])
def test_gestures_may_follow_each_other_quickly(series):
    assert labels(decoder().events(ARM.stream(series, pause=0.25))) == series


@pytest.mark.parametrize("delay", [0.0, 0.2, 0.5])
def test_letting_go_gives_no_event(delay):
    released = {name: [*parts, ("", delay), ("release", 0.25)] for name, parts in GESTURES.items()}
    assert labels(ARM.fit(released).events(ARM.stream(SERIES, released))) == SERIES


@pytest.mark.parametrize(
    "gestures",
    [
        {"tap": [("a", 0.2)], "double tap": [("a", 0.2), ("", 0.15), ("a", 0.2)], "flick": [("b", 0.4)]},
        {"left": [("a", 0.25), ("b", 0.25)], "right": [("b", 0.25), ("a", 0.25)]},
        {"short": [("a", 0.25)], "long": [("a", 1.2)]},
    ],
    ids=["count", "order", "length"],
)
def test_gestures_may_differ_in_their_course_alone(gestures):
    series = list(gestures) * 5
    assert labels(ARM.fit(gestures).events(ARM.stream(series, gestures))) == series


@pytest.mark.parametrize(
    ("arm", "keys"),
    [
        (Arm(rate=1000, channels=10), {}),
        (Arm(rate=2000, channels=3, gain=1e-5), {}),
        (Arm(offset=512), {}),
        (Arm(rate=1000, channels=4, offset=512), {"preprocess": {"band_pass": [20, 450]}}),
        (Arm(rate=50, channels=4, offset=30, envelope=True), {}),
    ],
    ids=["1 kHz", "volts", "offset", "filtered", "envelope"],
)
def test_other_devices(arm, keys):
    checkpoint, signal = arm.fit(**keys).checkpoint, arm.stream(SERIES)
    for options in ({}, {"gate": 0.5}, {"adapt": True, "gate": 0.5}):
        assert labels(emgtl.Decoder(checkpoint, **options).events(signal)) == SERIES, options


@pytest.mark.parametrize("repetitions", [1, 5])
def test_one_gesture_on_one_channel(repetitions):
    arm, snap = Arm(channels=1), {"snap": GESTURES["snap"]}
    checkpoint = arm.fit(snap, repetitions).checkpoint
    for options in ({}, {"adapt": True, "gate": True}):
        assert labels(emgtl.Decoder(checkpoint, **options).events(arm.stream(["snap"] * 5))) == ["snap"] * 5


def test_the_gate_rejects_what_is_no_known_gesture():
    signal = ARM.stream(["snap", "other", "fist", "other"], OTHER)
    assert len(decoder().events(signal)) > 2
    live = emgtl.StreamDecoder(decoder(gate=True))
    assert labels(live.push(signal)) == ["snap", "fist"] and live.ignored


def test_a_background_is_ignored_too(tmp_path):
    habit = GESTURES | {"habit": [("like a", 0.3)]}
    signal = ARM.stream(["habit", "fist"] * 4, habit)
    assert labels(decoder(gate=0.1).events(signal)).count("snap") > 1
    decoder().with_background([ARM.stream(["habit"] * 12, habit, seed=1)]).save(tmp_path / "d.emgtl")
    gated = emgtl.load_decoder(tmp_path / "d.emgtl", gate=0.1)
    assert labels(gated.events(signal)) == ["fist"] * 4 and labels(gated.events(ARM.stream(NAMES))) == NAMES
    with pytest.raises(EmgtlError, match="almost no bursts"):
        decoder().with_background([ARM.signal([("", 20)])])


def test_classes_limits_the_events():
    signal = ARM.stream(NAMES)
    assert labels(decoder(classes=["snap"], gate=True).events(signal)) == ["snap"]
    assert set(labels(decoder(classes=["snap", "fist"]).events(signal))) == {"snap", "fist"}
    assert labels(decoder(rest="flick", gate=True).events(signal)) == ["snap", "fist"]


@pytest.mark.parametrize("gate", [False, True])
def test_adapting_finds_the_turn_and_follows_another(gate):
    adapting, signal = decoder(adapt=True, gate=gate), ARM.stream(SERIES * 2)
    assert labels(decoder().events(np.roll(signal, 3, axis=1))) != SERIES * 2
    for turn in (3, -2):
        assert labels(adapting.events(np.roll(signal, turn, axis=1)))[-9:] == SERIES
        assert adapting.placement.rotation == pytest.approx(45 * turn, abs=16) and adapting.placement.certainty > 0.9


def test_what_the_gate_rejects_does_not_spoil_adapting():
    adapting = decoder(adapt=True, gate=True)
    adapting.events(ARM.stream(SERIES))
    assert adapting.events(ARM.stream(["other"] * 30, OTHER)) == []
    assert labels(adapting.events(ARM.stream(SERIES, seed=1))) == SERIES


def test_what_slips_through_the_gate_among_other_activity_teaches_nothing():
    adapting = decoder(adapt=True, gate=True)
    adapting.events(ARM.stream(SERIES))
    learnt = len(adapting.adapter.state()["bursts"])
    assert set(labels(adapting.events(ARM.stream((["other"] * 4 + ["snap"]) * 3, OTHER)))) == {"snap"}
    assert len(adapting.adapter.state()["bursts"]) == learnt > 0
    adapting.events(ARM.stream(SERIES, seed=1))
    assert len(adapting.adapter.state()["bursts"]) > learnt


@pytest.mark.filterwarnings("ignore:With fewer than 3")
@pytest.mark.parametrize("names", [["snap"], ["snap", "fist"]])
def test_behind_the_gate_an_unknown_gesture_is_not_taken_for_a_turn(names):
    adapting = emgtl.Decoder(ARM.fit({name: GESTURES[name] for name in names}).checkpoint, adapt=True, gate=True)
    assert "no turn" in adapting.adapting_warnings()[0]
    assert adapting.events(np.roll(ARM.stream(["snap"] * 8), 2, axis=1)) == []
    assert set(labels(adapting.events(ARM.stream(names * 3)))) == set(names)


def test_a_gap_in_a_held_contraction_gives_no_second_event():
    signal, live = ARM.signal([("", 1), ("c", 2), ("", 1)]), emgtl.StreamDecoder(decoder())
    signal[200:280] *= 2  # its peak is early, so it is decided before the gap
    events = live.push(signal[:480])
    live.restart(gap=0.1)
    assert labels(events + live.push(signal[500:]) + live.finish()) == ["fist"]


def test_a_saved_state_goes_on_exactly(tmp_path):
    first, second = (np.roll(ARM.stream(SERIES, seed=seed), 2, axis=1) for seed in (0, 1))
    adapting = decoder(adapt=True)
    adapting.events(first)
    adapting.save(tmp_path / "d.emgtl")
    adapting.save_state(state := tmp_path / "d.state")
    resumed = emgtl.load_decoder(tmp_path / "d.emgtl", adapt=True, state=state)
    assert whole(resumed.events(second)) == whole(adapting.events(second))

    saved = Checkpoint.load(state)
    state.write_bytes(Checkpoint({**saved.arrays, "state.placements": np.array([999])}, saved.about).to_bytes())
    with pytest.raises(EmgtlError, match="is damaged"):
        emgtl.load_decoder(tmp_path / "d.emgtl", adapt=True, state=state)


@pytest.mark.parametrize("name", [name for name in usual_checkpoint().arrays if name.startswith("bursts.")])
def test_a_decoder_with_a_wrong_array_is_refused(name):
    arrays, about = usual_checkpoint().arrays, usual_checkpoint().about
    with pytest.raises(EmgtlError, match=f"damaged: {name} has the wrong shape"):
        emgtl.Decoder(Checkpoint({**arrays, name: np.ones((2, 2, 2))}, about))


def test_a_dead_channel_is_decoded_round_and_a_lost_signal_gives_no_event():
    signal, faults = ARM.stream(SERIES), []
    dead = signal * (np.arange(8) != 2)
    assert labels(emgtl.StreamDecoder(decoder(), on_fault=faults.append).push(dead)) == SERIES
    assert "Channel 2 is flat" in faults[0]
    rest = ARM.signal([("", 3)])
    for lost in (0 * rest, 0 * rest + 127):
        assert emgtl.StreamDecoder(decoder(), on_fault=faults.append).push(np.vstack([rest, lost, rest])) == []


def test_settings_that_it_cannot_honour_are_refused():
    for smoothing in ({"smooth": True}, {"vote": 3}, {"lag": 0.1}):
        with pytest.raises(EmgtlError, match="nothing to filter"):
            emgtl.StreamDecoder(decoder(), emgtl.Smoothing(**smoothing))
    with pytest.raises(EmgtlError, match="adapt=true"):
        decoder().updated([ARM.stream(NAMES)])
    with pytest.raises(EmgtlError, match="cannot adapt"):
        emgtl.Decoder(ARM.fit(model="burst_lda").checkpoint, adapt=True)


def test_reject_drops_the_unsure():
    twins = ARM.fit({"one": GESTURES["snap"], "other": GESTURES["snap"], "fist": GESTURES["fist"]})
    live = emgtl.StreamDecoder(twins, emgtl.Smoothing(reject=0.999))
    assert labels(live.push(ARM.stream(["snap", "fist"]))) == ["fist"]


@pytest.mark.parametrize("model", ["burst_dtw", "burst_lda"])
def test_the_baselines_decode_once_saved(model, tmp_path):
    ARM.fit(model=model).save(tmp_path / "d.emgtl")
    assert labels(emgtl.load_decoder(tmp_path / "d.emgtl").events(ARM.stream(SERIES))) == SERIES


def test_a_stored_decoder_and_its_state_still_open():
    """Made from these simulated gestures on four channels. The state is from after a turn by one electrode."""
    path, signal = STORED / "decoder_events_2.emgtl", Arm(channels=4).stream(NAMES)
    assert labels(emgtl.load_decoder(path).events(signal)) == NAMES
    resumed = emgtl.load_decoder(path, adapt=True, state=STORED / "state_events_3.state")
    assert resumed.placement.rotation == 90
    assert labels(resumed.events(np.roll(signal, 1, axis=1))) == NAMES

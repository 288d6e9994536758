"""Events as C, and a regression as C and ONNX, against Python: event for event, and value for value."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from scipy.io import loadmat
from scipy.ndimage import uniform_filter1d
from support import require, run, save_samples

import emgtl
from benchmarks.firmware import STEM, STRICT, TOOLS, Program, call, events_of, needed_on_cortex_m4
from emgtl.datasets.kanoga import GESTURES
from emgtl.decoding.stream import Smoothing, StreamDecoder
from emgtl.export import _c
from emgtl.export._c import CFiles

CHECKED = "-O0", "-fsanitize=address,undefined,float-divide-by-zero", "-fno-sanitize-recover=all"
REJECTED, BAD_SAMPLE = -1, -3
MYO = "rate=200", "ring=true", "held_out=false"
TAKES = "pattern='R_{repetition}_C_{gesture}_EMG.csv'"
AXES = "axes={bend:[flexion,extension],turn:[pronation,supination],grip:[fist]}"
CUES = "task=regression", "pattern='{gesture}_{repetition}.csv'", AXES
NAMES = ('a");*/ #error\n\\', "??/%s{{1}}/*握")


@pytest.fixture(autouse=True)
def _compiler(monkeypatch):
    require("gcc")
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")  # there is no heap, and that search fails in some containers


def read(*files, columns=slice(None)):
    return np.concatenate([np.loadtxt(file, delimiter=",")[:, columns] for file in files]).astype(np.float32)


def envelope_of(signal):
    return np.rint(uniform_filter1d(10 * abs(signal), 20, axis=0))


def calibrated(folder, *keys, name="me"):
    run("calibrate", f"recordings={folder}", f"out={folder.parent}/{name}.emgtl", *keys).succeeded()
    return folder.parent / f"{name}.emgtl"


def another(grip, *keys):
    """A decoder of the same force."""
    return calibrated(grip[0].parent / "takes", "task=regression", "targets=force", *MYO, *keys, name="another")


def exported(decoder, folder, *keys):
    run("export", f"decoder={decoder}", f"out={folder}/{STEM}.c", *keys).succeeded()
    source, header = ((folder / f"{STEM}.{suffix}").read_text() for suffix in "ch")
    return Program(CFiles(source, header, STEM, re.findall(r'^ \*     \d+ "', header, re.MULTILINE), 0), folder)


def stream_of(decoder, **smoothing):
    """Python's, but like an export it rejects a window with one dead channel, which it would else repair."""
    stream = StreamDecoder(decoder, Smoothing(**smoothing), on_fault=len)
    stream._check._check.most_dead = 0
    return stream


def adapted(path, signal, state, **keys):
    """The decoder once it has learnt from that signal. Its state is saved, and it learns no more."""
    decoder = emgtl.load_decoder(path, adapt=True, **keys)
    stream_of(decoder).push(signal)
    assert abs(decoder.placement.rotation) > 45
    decoder.save_state(state)
    decoder.adapter.learn = decoder.adapter.learn_behind_gate = lambda *_: None
    decoder.adapter.rule_for = lambda burst: decoder.adapter.rule
    return decoder


def same_events(records, decoder, signal, at_least=10, **smoothing):
    """It returns the stream that Python decoded."""
    stream = stream_of(decoder, **smoothing)
    expected, found = stream.push(signal) + stream.finish(), events_of(records, decoder, len(signal))
    assert len(expected) >= at_least
    assert [(one.time, one.label) for one in found] == [(one.time, one.label) for one in expected]
    for name in ("confidence", "effort", "peak"):
        np.testing.assert_allclose(*([getattr(one, name) for one in own] for own in (found, expected)), atol=1e-3)
    assert ((records["gesture"] == REJECTED) & (records["confidence"] > 0)).sum() == stream.ignored
    last = records[records["gesture"] >= 0][-1]
    np.testing.assert_allclose(last["probabilities"], stream.probabilities[decoder.allowed], atol=1e-3)
    return stream


def same_values(values, effort, rejected, decoder, signal, tolerance=2e-4, **smoothing):
    decisions = stream_of(decoder, **smoothing).push(signal)
    expected = np.array([decision.values for decision in decisions]) / decoder.full_scale
    assert (np.ptp(expected, axis=0) > 0.3).all()
    np.testing.assert_allclose(values / decoder.full_scale, expected, atol=tolerance)
    np.testing.assert_allclose(effort, [decision.effort for decision in decisions], atol=tolerance)
    assert rejected.tolist() == [decision.label == "(rejected)" for decision in decisions]
    assert not values[rejected].any()


def of_c(records):
    return records["values"], records["effort"], records["gesture"] == REJECTED


def with_faults(signal, rate, level):
    """Lost, stuck and saturated in turn: briefly, and then for long enough to be named."""
    signal = signal.copy()
    for place, (seconds, kind) in enumerate([(0.3, 0), (0.3, 1), (1.5, 0), (1.5, 1), (1.5, 2)], start=1):
        part = signal[place * len(signal) // 6 :][: round(seconds * rate)]
        part[:] = (0, level, level * np.random.default_rng(0).choice([-1, 1], part.shape))[kind]
    return signal


@pytest.fixture(scope="module")
def daily(real_data):
    return real_data("daily") / "DiscoDataset/S1/ADL"


@pytest.fixture(scope="module")
def disco(real_data, tmp_path_factory):
    """A decoder from five takes of nine brief gestures, and six more takes of each."""
    day, folder = real_data("disco") / "S3/day1", tmp_path_factory.mktemp("disco") / "takes"
    folder.mkdir()
    for file in day.glob("R_[0-4]_C_[0-8]_EMG.csv"):
        shutil.copy(file, folder)
    later = (day / f"R_{take}_C_{gesture}_EMG.csv" for take in range(5, 11) for gesture in range(9))
    return calibrated(folder, "task=events", TAKES, *MYO), read(*later)


@pytest.fixture(scope="module")
def grip(real_data, tmp_path_factory):
    """A decoder of a force that rests at 5, from the first half of a recording, and the second half."""
    variables = loadmat(next(real_data("grip").rglob("recording_force_v2.mat")))
    force, folder = variables["Force"].ravel(), tmp_path_factory.mktemp("grip") / "takes"
    first, later = np.array_split(np.column_stack([variables["emg"], 5 + 20 * force / force.max()]), 2)
    folder.mkdir()
    np.savetxt(folder / "a.csv", first, "%g", ",", header="a,b,c,d,e,f,g,h,force", comments="")
    return calibrated(folder, "task=regression", "targets=force", *MYO), later[:, :8].astype(np.float32)


@pytest.fixture(scope="module")
def kanoga(real_data, tmp_path_factory):
    """A decoder of three axes from two trials of cued gestures, and two later trials."""
    files, folder = real_data("kanoga") / "data/sub2", tmp_path_factory.mktemp("kanoga") / "takes"
    for number in range(8):
        for trial in (1, 2):
            held = np.rint(128 * read(files / f"M{number + 1}T{trial}.csv"))[370:650]
            save_samples(folder / f"{GESTURES[number]}_{trial}.csv", held)
    path = calibrated(folder, *CUES, *MYO)
    return path, np.rint(128 * read(*(files / f"M{number}T{trial}.csv" for trial in (3, 4) for number in range(1, 10))))


@pytest.fixture(scope="module")
def envelopes(real_data, tmp_path_factory):
    """A folder with a labelled recording of four prosthesis electrodes at 50 Hz, and another recording."""
    day, folder = real_data("envelopes") / "user1/day1", tmp_path_factory.mktemp("envelopes") / "takes"
    folder.mkdir()
    shutil.copy(day / "posture1.csv", folder)
    return folder, read(day / "posture2.csv", columns=slice(4))


def test_events_are_pythons_on_gestures_and_on_any_other_burst(disco, daily, tmp_path):
    path, signal = disco
    other = read(daily / "other_EMG.csv", daily / "phone_EMG.csv", daily / "write_EMG.csv", columns=slice(1, None))
    loud = np.convolve(abs(signal).sum(1), np.ones(30), "same").argmax()
    signal = np.concatenate([signal[loud - 20 :], other, signal[: loud + 20]])  # it begins and ends within a gesture
    records, decoder = exported(path, tmp_path).on_host(signal, "-O1"), emgtl.load_decoder(path)
    same_events(records, decoder, signal, at_least=60)
    assert len(records) == len(decoder.window.starts(len(signal))) + 1


def test_weak_and_doubtful_bursts_wait_and_are_rejected_as_in_python(disco, tmp_path):
    checkpoint, signal = emgtl.load_decoder(disco[0]).checkpoint, disco[1]
    early = np.arange(9) > 1  # as if other gestures began like the first two
    decoder = emgtl.Decoder(type(checkpoint)({**checkpoint.arrays, "bursts.early": early}, checkpoint.about))
    decoder.save(tmp_path / "me.emgtl")
    signal = np.concatenate([0.45 * signal, signal + np.roll(signal, 1200, axis=0), np.roll(signal, 1, axis=1)])
    records = exported(tmp_path / "me.emgtl", tmp_path, "reject=0.9").on_host(signal, "-O1")
    assert same_events(records, decoder, signal, reject=0.9).ignored > 5


def test_the_gate_and_its_background_reject_the_same_bursts(disco, daily, tmp_path):
    path, signal = disco
    own, other = (read(daily / f"{name}_EMG.csv", columns=slice(1, None)) for name in ("phone", "other"))
    save_samples(tmp_path / "own.csv", own)
    keys = "gate=0.5", f"background={tmp_path}/own.csv", "classes=[1,2,3,4,5,7]", "rest=2"
    decoder = emgtl.load_decoder(path, gate=0.5, classes=[1, 2, 3, 4, 5, 7], rest=2).with_background([own])
    signal = np.concatenate([signal, other])
    records = exported(path, tmp_path, *keys).on_host(signal, *CHECKED)
    assert same_events(records, decoder, signal).ignored > 20


def test_events_are_exported_as_adapting_left_them(disco, tmp_path):
    path, signal = disco
    turned, classes = np.roll(signal, 3, axis=1), [0, 3, 4, 5, 7]
    decoder = adapted(path, turned[:8000], tmp_path / "state", classes=classes)
    program = exported(path, tmp_path, f"state={tmp_path}/state", "classes=[0,3,4,5,7]")
    same_events(program.on_host(turned, "-O0"), decoder, turned)


def test_behind_the_gate_a_state_that_has_learnt_nothing_changes_nothing(disco, tmp_path):
    def export(path):
        emgtl.load_decoder(path, adapt=True).save_state(tmp_path / "state")
        return run("export", f"decoder={path}", f"out={tmp_path}/{STEM}.c", f"state={tmp_path}/state", "gate=true")

    export(disco[0]).succeeded()
    with_state = (tmp_path / f"{STEM}.c").read_text()
    exported(disco[0], tmp_path, "gate=true")
    assert (tmp_path / f"{STEM}.c").read_text() == with_state
    own = emgtl.load_decoder(disco[0]).checkpoint
    of_others = own.with_signal_model(own.signal_model._replace(oriented=np.array(False)))
    emgtl.Decoder(of_others).save(tmp_path / "others.emgtl")
    export(tmp_path / "others.emgtl").refused("not found its wearer")


def test_a_bad_signal_gives_no_event(disco, tmp_path):
    path, signal = disco
    decoder, program, faulty = emgtl.load_decoder(path), exported(path, tmp_path), with_faults(signal, 200, 100)
    same_events(program.on_host(faulty, "-O1"), decoder, faulty)
    # Neither a gesture that a bad sample cuts in two, nor a long contraction with many, gives an event at the cuts.
    events = decoder.events(signal)
    peak = round(200 * events[3].peak)
    held = np.tile(np.vstack([np.full((1, 8), np.nan), *[signal[peak - 15 : peak + 15]] * 5]), (4, 1))
    records = program.again(np.concatenate([signal[:peak], held, signal]))
    bad, found = np.flatnonzero(records["gesture"] == BAD_SAMPLE), np.flatnonzero(records["gesture"] >= 0)
    assert len(bad) == 4 and (found < bad[0]).sum() == (found < bad[-1] + 12).sum() == 3
    stream = stream_of(decoder)
    for part in (signal[:peak], *(part[1:] for part in np.split(held, 4)[:3])):
        stream.push(part)
        stream.restart(gap=0.005)
    rest = np.concatenate([held[-150:], signal])
    expected = [event[:2] for event in stream.push(rest) + stream.finish()]
    assert [event[:2] for event in events_of(records[bad[-1] + 1 :], decoder, len(rest))] == expected != []


def test_envelopes_give_pythons_events_and_values(envelopes, tmp_path):
    folder, signal = envelopes
    keys = "rate=50", "label_column=4", "held_out=false", "rest=1"
    signal = np.concatenate([signal[:100] / 8, with_faults(signal, 50, 200)])  # it begins below its usual rest
    path = calibrated(folder, "task=events", *keys)
    same_events(exported(path, tmp_path).on_host(signal, *CHECKED), emgtl.load_decoder(path), signal)
    path = calibrated(folder, "task=regression", "axes={grip:[2,6]}", *keys)
    records = exported(path, tmp_path).on_host(signal, *CHECKED)
    same_values(*of_c(records), emgtl.load_decoder(path), signal)
    assert (records["gesture"] == REJECTED).any()


def test_both_fit_a_cortex_m4(disco, grip, tmp_path):
    require(*TOOLS)
    for path, signal in (disco, grip):
        decoder, signal = emgtl.load_decoder(path, gate=True), signal[:6000]
        records, footprint = exported(path, tmp_path, "gate=true").on_cortex_m4(signal)
        if decoder.task == "events":
            same_events(records, decoder, signal)
        else:
            same_values(*of_c(records), decoder, signal)
        assert 10_000 < footprint.flash <= 128_000 and 1000 < footprint.ram <= 16_000
        assert 50_000 < footprint.most_instructions <= 500_000
        # No heap, and no doubles.
        assert needed_on_cortex_m4(tmp_path) <= {"expf", "logf", "sqrtf", "memcpy", "memset"}


def test_a_force_is_pythons_and_zero_for_a_bad_signal(grip, tmp_path):
    path, signal = grip
    decoder, program = emgtl.load_decoder(path), exported(path, tmp_path, "lag=0.3")
    faulty = with_faults(signal, 200, 100)
    assert decoder.shaping.rest[0] > 4  # so that zero is not merely rest
    same_values(*of_c(program.on_host(faulty, *CHECKED)), decoder, faulty, lag=0.3)
    records = program.again(np.concatenate([signal[:900], np.full((1, 8), np.inf), signal]))
    (bad,) = np.flatnonzero(records["gesture"] == BAD_SAMPLE)
    assert records["values"][bad - 1] > 0 and records["values"][bad] == 0
    same_values(*of_c(records[bad + 1 :]), decoder, signal, lag=0.3)


@pytest.mark.parametrize(
    "keys",
    [("model=linear",), ("model=ridge", "preprocess.band_pass=[20,90]"), ("model=covnet", "model.hidden=[16,8]")],
    ids=["linear", "ridge", "covnet"],
)
def test_every_kind_of_regression_gives_pythons_values(grip, keys, tmp_path):
    decoder, signal = emgtl.load_decoder(path := another(grip, *keys)), grip[1]
    same_values(*of_c(exported(path, tmp_path).on_host(signal, "-O0")), decoder, signal)
    if decoder.dense:
        program = exported(path, tmp_path, "quantise=true")
        assert "int8_t weight1" in (tmp_path / f"{STEM}.c").read_text()
        same_values(*of_c(program.on_host(signal, "-O0")), decoder, signal, tolerance=0.02)


def test_axes_are_pythons_behind_the_gate(kanoga, daily, tmp_path):
    path, signal = kanoga
    own, other = (read(daily / f"{name}_EMG.csv", columns=slice(1, None))[:6000] for name in ("phone", "other"))
    save_samples(tmp_path / "own.csv", own)
    signal, decoder = np.concatenate([signal, other]), emgtl.load_decoder(path, gate=2).with_background([own])
    records = exported(path, tmp_path, "gate=2", f"background={tmp_path}/own.csv").on_host(signal, "-O1")
    same_values(*of_c(records), decoder, signal)
    assert (records["gesture"] == REJECTED).sum() > 20


def as_onnx(path, folder, *keys):
    said = run("export", f"decoder={path}", f"out={folder}/me.onnx", *keys).succeeded()
    return onnxruntime.InferenceSession(folder / "me.onnx"), said


def of_onnx(session, decoder, signal):
    """In calls of very different lengths, which carry the state."""
    state, parts = np.zeros(session.get_inputs()[1].shape, dtype=np.float32), []
    for windows in np.split(decoder.window.cut(signal), [1, 2, 4, 30, 31]):
        *outputs, state = session.run(None, {"windows": windows, "state": state})
        parts.append(outputs)
    return list(map(np.concatenate, zip(*parts, strict=True)))


def test_axes_are_exported_as_adapting_left_them(kanoga, tmp_path):
    path, turned = kanoga[0], np.roll(kanoga[1][:9000], 2, axis=1)
    decoder = adapted(path, turned, tmp_path / "state", gate=True)
    records = exported(path, tmp_path, f"state={tmp_path}/state", "gate=true").on_host(turned, "-O1")
    same_values(*of_c(records), decoder, turned, tolerance=1e-3)


def test_onnx_holds_axes_on_envelopes_as_adapting_left_them(kanoga, tmp_path):
    for file in (kanoga[0].parent / "takes").iterdir():
        save_samples(tmp_path / "takes" / file.name, envelope_of(read(file)))
    path, turned = calibrated(tmp_path / "takes", *CUES, *MYO), np.roll(envelope_of(kanoga[1][:9000]), 2, axis=1)
    decoder = adapted(path, turned, tmp_path / "state")
    session, said = as_onnx(path, tmp_path, f"state={tmp_path}/state")
    assert decoder.shaping.envelope and "carries its smoothing from" in said
    turned[3000:3060] = 0
    values, effort, rejected = of_onnx(session, decoder, turned)
    same_values(values, effort, rejected, decoder, turned, tolerance=1e-3)
    assert rejected.sum() == 2


def test_onnx_carries_memory_and_smoothing_and_survives_a_bad_signal(grip, tmp_path):
    path, signal = another(grip, "features=mav"), grip[1]  # torch takes long to write covariances
    decoder, (session, said) = emgtl.load_decoder(path), as_onnx(path, tmp_path, "lag=0.5")
    about = {key: json.loads(value) for key, value in session.get_modelmeta().custom_metadata_map.items()}
    assert about["targets"] == ["force"] and about["lag"] == 0.5
    assert "its memory and its smoothing" in about["usage"] and about["usage"] in said
    signal = signal.copy()
    signal[1000:1060], signal[2000:2060] = 0, 100 * np.random.default_rng(0).choice([-1, 1], (60, 8))
    values, effort, rejected = of_onnx(session, decoder, signal)
    same_values(values, effort, rejected, decoder, signal, lag=0.5)
    assert rejected.sum() == 4
    signal[619, 3] = np.nan  # in the windows 29 and 30, which end two of the calls
    values, effort, rejected = of_onnx(session, decoder, signal)
    assert rejected[28:32].tolist() == [False, True, True, False] and not values[29:31].any()
    same_values(values[31:], effort[31:], rejected[31:], decoder, signal[31 * decoder.window.step :], lag=0.5)


def test_onnx_without_a_state_has_no_such_input(grip, tmp_path):
    path = another(grip, "model=linear")
    decoder, (session, said) = emgtl.load_decoder(path), as_onnx(path, tmp_path)
    assert "no state to carry" in said
    same_values(*session.run(None, {"windows": decoder.window.cut(grip[1])}), decoder, grip[1])


def renamed(path, names):
    checkpoint = emgtl.load_decoder(path).checkpoint
    recipe = checkpoint.about["recipe"]
    recipe = recipe | {"classes": [*names, *recipe["classes"][len(names) :]]}
    return emgtl.Decoder(type(checkpoint)(checkpoint.arrays, checkpoint.about | {"recipe": recipe}), gate=True)


def test_names_stay_text_and_clash_with_nothing(disco, kanoga, tmp_path):
    templates = "".join(path.read_text() for path in (Path(_c.__file__).parent / "templates").iterdir())
    for stem, path in (("zq", disco[0]), ("zx", kanoga[0])):
        files = _c.to_c(renamed(path, NAMES), stem)
        (tmp_path / f"{stem}.c").write_text(files.source)
        (tmp_path / f"{stem}.h").write_text(files.header)
        names = set(re.findall(r"\b[A-Za-z]\w*", files.source + files.header + templates))
        public = {name for name in names if name.lower().startswith(f"{stem}_")}
        assert not [name for name in names - public if name.endswith(tuple(own[2:] for own in public))]
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "zq.h"\n#include "zx.h"\n'
        'int main(void) { for (int i = 0; i < 2; i++) printf("%s|%s|", zq_gestures[i], zx_targets[i]); }\n'
    )
    call("gcc", *STRICT, "main.c", "zq.c", "zx.c", "-lm", "-omain", folder=tmp_path)
    assert call("./main", folder=tmp_path) == "".join(f"{name}|{name}|" for name in NAMES)


def test_what_a_format_cannot_hold_is_refused(disco, grip, tmp_path):
    def export(decoder, suffix, *keys):
        return run("export", f"decoder={decoder}", f"out={tmp_path}/me.{suffix}", *keys)

    events, force = disco[0], grip[0]
    export(events, "onnx").refused("brief gestures", "Export to C")
    for key in ("smooth=true", "vote=3", "lag=0.1", "quantise=true"):
        export(events, "c", key).refused(key.partition("=")[0] + "=")
    baseline = calibrated(events.parent / "takes", "task=events", "model=burst_lda", TAKES, *MYO, name="b")
    export(baseline, "c").refused("baseline", "model=bursts")
    for key in ("smooth=true", "vote=3", "reject=0.5", "classes=[force]", "rest=force", "quantise=true"):
        export(force, "c", key).refused(key.partition("=")[0] + "=")
    export(force, "onnx", "gate=true").refused("gate=", ".c")
    export(force, "emgtl", "lag=0.1").refused("lag=", ".c or .onnx")
    for suffix in ("c", "onnx"):
        export("myo", suffix, "lag=0.1").refused("lag=", "names gestures")
    assert not list(tmp_path.iterdir())

"""Brief gestures through the commands and from Python."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from event_support import ARM, GESTURES, NAMES, labels
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from support import plan, run, save_samples

import emgtl
from emgtl.datasets._annotations import rest_class
from emgtl.errors import EmgtlError
from emgtl.features._kind import holds_envelopes
from emgtl.transfer._event_wearer import burst_advice, find_burst

PATTERN = "pattern={gesture}_{repetition}.csv"
PEOPLE = "dataset=synthetic_bursts", "dataset.subjects=4", "dataset.repetitions=6", "dataset.gestures=4"


def write_takes(root, gestures=GESTURES, repetitions=3):
    for at, (take, name) in enumerate(zip(*ARM.takes(gestures, repetitions), strict=True)):
        save_samples(root / f"{name}_{at // len(gestures)}.csv", take.round())
    return root


def calibrate(recordings, out, *keys):
    return run("calibrate", f"recordings={recordings}", "rate=200", "task=events", f"out={out}", *keys)


def predict(decoder, recording, *keys):
    out = decoder.with_suffix(".csv")
    said = run("predict", f"decoder={decoder}", f"input={recording}", f"out={out}", "rate=200", *keys).succeeded()
    return said, list(csv.DictReader(out.read_text().splitlines()))


@pytest.mark.parametrize("names", [NAMES, ["snap"]], ids=["three", "one"])
def test_calibrate_on_a_file_a_take_and_predict(names, tmp_path):
    takes = write_takes(tmp_path / "takes", {name: GESTURES[name] for name in names}, 5)
    said = calibrate(takes, decoder := tmp_path / "d.emgtl", PATTERN).succeeded()
    assert f"each of 5 repetitions in turn: {5 * len(names)} of {5 * len(names)} gestures (1.000)" in said
    assert "Warning" not in said and "envelope" not in said
    save_samples(tmp_path / "later.csv", ARM.stream(names * 2).round())
    rows = predict(decoder, tmp_path / "later.csv")[1]
    assert [row["label"] for row in rows] == names * 2
    assert all(0 < float(row["time"]) - float(row["peak"]) < 0.6 for row in rows)


def write_marked(path, names, style):
    """Each marker comes 0.4 s before its gesture."""
    signal = np.vstack([ARM.signal([("", 0.6), *GESTURES[name], ("", 2)], at)[:500] for at, name in enumerate(names)])
    idle, length = {"pulses": ("0", 1), "sparse": ("", 1), "runs": ("rest", 60), "bids": ("", 0)}[style]
    marks = np.full(len(signal), idle, dtype=object)
    for at, name in enumerate(names):
        marks[500 * at + 40 :][:length] = name
    rows = [[*own, *[mark] * bool(length)] for own, mark in zip(signal.round().astype(int), marks, strict=True)]
    header = [f"emg{at}" for at in range(8)] + ["label"] * bool(length)
    path.parent.mkdir()
    path.write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]))
    if style == "bids":
        events = "".join(f"{2.5 * at + 0.2}\t0\t{name}\n" for at, name in enumerate(names))
        path.with_name(path.name.replace("emg.csv", "events.tsv")).write_text(f"onset\tduration\ttrial_type\n{events}")
    return path


@pytest.mark.parametrize(
    ("style", "names"),
    [("pulses", sorted(NAMES * 3)), ("sparse", ["snap"] * 4), ("runs", NAMES * 3), ("bids", sorted(NAMES * 3))],
)
def test_calibrate_on_a_long_recording_with_markers(style, names, tmp_path):
    path = write_marked(tmp_path / "long" / "sub-01_task-taps_emg.csv", names, style)
    perfect = f"{len(names)} of {len(names)} gestures (1.000)"
    assert perfect in calibrate(path.parent, tmp_path / "d.emgtl").succeeded()
    said, rows = predict(tmp_path / "d.emgtl", path)
    assert [row["label"] for row in rows] == names and perfect in said


def test_takes_without_a_burst(tmp_path):
    takes = write_takes(tmp_path / "takes", GESTURES | {"ruhe": [("", 0.5)]})
    shutil.copy(takes / "ruhe_0.csv", takes / "snap_3.csv")
    said = calibrate(takes, out := tmp_path / "d.emgtl", PATTERN).succeeded()
    assert "ruhe have no burst, so it is taken for rest" in said and "teach nothing, such as snap_3.csv" in said
    assert emgtl.load_decoder(out).gestures == sorted(NAMES)
    assert "Events in 6 s of rest: 0." in predict(out, takes, PATTERN)[0]
    calibrate(takes, tmp_path / "none.emgtl", PATTERN, "classes=[ruhe]").refused("No take has a burst")


def test_calibrate_warns_of_gestures_that_the_gate_can_hardly_tell(tmp_path):
    for at, take in enumerate(ARM.takes({"snap": GESTURES["snap"]}, 3)[0]):
        tense = np.random.default_rng(at).normal(0, 18, len(take))
        save_samples(tmp_path / "takes" / f"snap_{at}.csv", (take[:, :1] + tense[:, None]).round())
    assert "expect false events" in calibrate(tmp_path / "takes", tmp_path / "d.emgtl", PATTERN).succeeded()


def test_calibrate_refuses_what_does_not_apply(tmp_path):
    takes = write_takes(tmp_path / "takes")
    for key, words in [
        ("class_weights=balanced", "class_weights= does not apply"),
        ("features=td", "Leave out features="),
        ("window.step=100", "at most 0.25 s apart"),
        ("model=lda", "is for task="),
        ("pretrained=myo", "made for task=classification"),
    ]:
        calibrate(takes, tmp_path / "d.emgtl", PATTERN, key).refused(words)


def test_a_calibration_of_held_gestures_notices_brief_ones(tmp_path):
    keys = "rate=200", "model=discriminant", "held_out=false", PATTERN, f"out={tmp_path / 'd.emgtl'}"
    assert "task=events" in run("calibrate", f"recordings={write_takes(tmp_path / 'brief')}", *keys).succeeded()
    held = write_takes(tmp_path / "held", {name: [(parts[0][0], 2)] for name, parts in GESTURES.items()})
    assert "task=events" not in run("calibrate", f"recordings={held}", *keys).succeeded()


def test_the_burst_of_one_take():
    onset, peak, end = find_burst(ARM.signal([("", 0.8), ("a", 0.5), ("", 0.7)]), 200)
    assert onset == pytest.approx(0.8, abs=0.1) and end == pytest.approx(1.3, abs=0.1) and onset < peak < end
    assert find_burst(ARM.signal([("", 2)]), 200) is None and find_burst(np.zeros((400, 8)), 200) is None


def test_a_population_decodes_a_new_wearer_and_lends_to_a_calibration(tmp_path):
    run("population", *PEOPLE, f"out={(people := tmp_path / 'people.emgtl')}").succeeded()
    corpus = emgtl.load_dataset("synthetic_bursts", subjects=5, repetitions=6, gestures=4)
    for r in corpus.by_subject[4]:
        turned = np.roll(corpus.samples(r), 3, axis=1)
        save_samples(tmp_path / "takes" / f"{corpus.classes[r.gesture]}_{r.repetition}.csv", turned)
    takes = [r for r in corpus.by_subject[4] if r.gesture]
    events = emgtl.load_decoder(people).events(np.roll(np.vstack([corpus.samples(r) for r in takes]), 3, axis=1))
    assert labels(events)[-9:] == [corpus.classes[r.gesture] for r in takes[-9:]]
    for start in ([f"pretrained={people}"], PEOPLE):
        said = calibrate(tmp_path / "takes", tmp_path / "d.emgtl", PATTERN, *start).succeeded()
        assert "Every gesture is matched" in said and "strategy=align" in said and "18 of 18 gestures" in said


def test_the_estimator(tmp_path):
    corpus = emgtl.load_dataset("synthetic_bursts", subjects=4, repetitions=4, gestures=4)
    X = np.array([corpus.samples(r) for r in corpus.recordings])
    y, people = np.array([(r.gesture, r.subject) for r in corpus.recordings]).T
    model = emgtl.EventClassifier(rate=200, ring=True, rest=0).pretrain(
        X[people > 0], y[people > 0], people[people > 0]
    )
    assert cross_val_score(model, X[people == 0], y[people == 0], cv=2).tolist() == [1, 1]
    with pytest.raises(EmgtlError, match="also pre-trained on"):
        clone(model).fit(X[people == 1], y[people == 1])
    with pytest.raises(EmgtlError, match="samples × channels"):
        model.fit(X.swapaxes(1, 2), y)
    model.fit(X[people == 0], y[people == 0]).save(tmp_path / "d.emgtl")
    assert model.predict([np.vstack(X[1:3])]).tolist() == [-1]
    assert labels(emgtl.load_decoder(tmp_path / "d.emgtl").events(np.vstack(X[:4]))) == ["1", "2", "3"]


def test_a_study_scores_events_and_counts_false_ones(study, tmp_path):
    for name, muscles in (("still", ""), ("busy", "d")):
        signal = ARM.signal([(muscles, 0.4), ("", 2.6)] * 6) * 60
        save_samples(tmp_path / "daily" / f"{name}_0.csv", signal.round())
    activity = ["dataset@protocol.activity=folder", f"protocol.activity.root={tmp_path / 'daily'}"]
    activity += ["protocol.activity.rate=200", "protocol.activity.pattern='{gesture}_{repetition}.csv'"]
    study.train("task=events", *PEOPLE, "protocol=interrupted", *activity, "gate=false,true").succeeded()
    plain, gated = (one.data.metrics for one in study.runs())
    assert plain["gestures"] == 9 and plain["right"] == plain["right.gesture_1"] == 1 and 0 < plain["peak_delay"] < 0.6
    assert plain["false_events"] == 6 and plain["false_an_hour"] == pytest.approx(600) and gated["false_events"] == 0
    assert plain["false_an_hour.still"] == 0 and plain["false_an_hour.busy"] == pytest.approx(1200)
    assert json.loads(study.runs()[0].data.tags["emgtl.event_confusion"])["counts"][0] == [3, 0, 0, 0, 0]


def test_1_a_fold_of_events_sees_no_test_take():
    planned = plan("task=events", *PEOPLE, "protocol=holdout", tiny=False)
    (task,) = planned.folds.values()
    corpus = planned.corpus(task.setup)
    spoilt = corpus.signal.copy()
    for r in task.split.test:
        spoilt[r.start : r.start + r.length] = 0
    first, second = (
        task.fitting(own).fit(task.split).checkpoint().to_bytes() for own in (corpus, replace(corpus, signal=spoilt))
    )
    assert first == second


def test_a_protocol_that_validates_leaves_the_takes_whole():
    fitted = []
    for protocol in ("holdout", "time_split"):
        planned = plan("task=events", *PEOPLE, f"protocol={protocol}", tiny=False)
        (task,) = planned.folds.values()
        fitted.append(task.fitting(planned.corpus(task.setup)).fit(task.split).checkpoint().to_bytes())
    assert task.split.val and fitted[0] == fitted[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["smooth=true"], "nothing to filter"),
        (["model=burst_dtw", "adapt=true"], "cannot adapt"),
        (["model=burst_lda", "strategy=align"], "cannot work with"),
        (["protocol=cross_session", "protocol.unlabelled=1"], "not updated from recordings"),
    ],
)
def test_a_study_refuses_what_does_not_apply(keys, words):
    with pytest.raises(EmgtlError, match=words):
        plan("task=events", *PEOPLE, *keys, tiny=False)


@pytest.fixture(scope="module")
def disco(real_data, tmp_path_factory):
    """A copy with two people, of whom one has limb positions."""
    root = tmp_path_factory.mktemp("disco")
    for person in ("S1", "S2"):
        shutil.copytree(
            real_data("disco") / person, root / person, ignore=lambda *_, own=person: ["positions"] * (own == "S2")
        )
    return root


def test_real_disco(disco, study):
    corpus = emgtl.load_dataset("disco", root=disco)
    assert [len(own) for own in corpus.sessions(0).values()] == [200] * 3 and len(corpus.by_subject[1]) == 400
    assert corpus.factor_values["position"] == ["static", "1", "2", "3", "4"] and not corpus.problems
    assert len(corpus.notes) == 2 and "the subjects with limb positions are: 0." in corpus.notes[1]
    assert burst_advice(corpus, rest_class(corpus.classes))

    keys = "task=events", "dataset=disco", f"dataset.root={disco}", "repetitions=5"
    study.train(*keys, "protocol=across", "protocol.factor=position", "protocol.train=1", "protocol.test=2").succeeded()
    study.train(*keys, "protocol=holdout", "protocol.rotation=3", "adapt=true").succeeded()
    right = {one.data.metrics["gestures"]: one.data.metrics["right"] for one in study.runs()}
    assert right.keys() == {45, 135} and right[45] > 0.6 and right[135] > 0.9


def test_real_held_gestures_are_not_taken_for_brief_ones(real_data):
    corpus = emgtl.load_dataset("ciil", root=real_data("ciil"))
    some = replace(corpus, recordings=corpus.recordings[::10])
    assert not burst_advice(some, rest_class(corpus.classes), holds_envelopes(corpus))

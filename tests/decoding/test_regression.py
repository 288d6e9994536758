"""Continuous control from the wearer's files, on simulated signals."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run, save_samples

import emgtl
from emgtl import TransferRegressor
from emgtl.datasets._targets import cue_of
from emgtl.errors import EmgtlError, InputError
from emgtl.evaluation._regression import REGRESSION
from emgtl.models.checkpoint import Checkpoint

STORED = Path(__file__).parents[1] / "stored"
SIMULATED = {"rate": 200, "samples": 400, "gestures": 5, "repetitions": 3, "drift": 0.1, "noise": 0.1}
GESTURES = "rest", "flexion", "extension", "pronation", "supination"
COMBINED = "flexion+pronation", "flexion_supination", "scoop", "extension and supination"
AXES = "axes={bend:[flexion,extension],turn:[pronation,supination]}"
CUES = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, -1], [-1, 1], [-1, -1]])
FILES = "pattern={gesture}-{repetition}.csv", "channels=0-7"  # at 200 Hz the simulation is too slow to pass for EMG


@pytest.fixture(scope="module")
def cued():
    return emgtl.load_dataset("synthetic", subjects=4, combinations=True, axes={"a": [1, 2], "b": [3, 4]}, **SIMULATED)


@pytest.fixture(scope="module")
def measured():
    return emgtl.load_dataset("synthetic", subjects=3, task="regression", **SIMULATED)


def samples(corpus, gesture=None, repetition=2):
    own = [r for r in corpus.by_subject[0] if r.repetition == repetition and gesture in (None, r.gesture)]
    return np.concatenate([corpus.samples(r) for r in own]).astype(float)


def write_measured(path, corpus, repetitions, header="x,y"):
    own = [r for r in corpus.by_subject[0] if r.repetition in repetitions]
    rows = np.concatenate([np.arange(r.start, r.start + r.length) for r in own])
    table = np.column_stack([corpus.signal[rows], corpus.targets.values[rows] * [40, 1] + [0, 5]])
    names = ",".join([*(f"ch{channel}" for channel in range(8)), header]) if header else ""
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, table, fmt="%.6g", delimiter=",", header=names, comments="")
    return table


def calibrate(recordings, out, *keys):
    return run("calibrate", f"recordings={recordings}", "rate=200", "task=regression", f"out={out}", *keys)


@pytest.fixture(scope="module")
def wrist(cued, tmp_path_factory):
    """A folder of two repetitions of every gesture, with the decoder of them."""
    root = tmp_path_factory.mktemp("wrist")
    for r in cued.by_subject[0]:
        if r.repetition < 2:
            save_samples(root / "takes" / f"{(GESTURES + COMBINED)[r.gesture]}-{r.repetition}.csv", cued.samples(r))
    keys = AXES, *FILES, "ring=true", "combined={scoop:[extension,pronation]}"
    return root, calibrate(root / "takes", root / "wrist.emgtl", *keys).succeeded()


@pytest.fixture(scope="module")
def grip(measured, tmp_path_factory):
    root = tmp_path_factory.mktemp("grip")
    write_measured(root / "takes" / "sitting.csv", measured, (0, 1))
    return root, calibrate(root / "takes", root / "grip.emgtl", "targets=[x,y]", "ring=true").succeeded()


def stream(decoder, signal, lag=None, **options):
    decisions = emgtl.StreamDecoder(decoder, emgtl.Smoothing(lag=lag), on_fault=lambda text: None, **options).push(
        signal
    )
    return np.array([decision.values for decision in decisions])


def r2_in(text):
    return float(re.search(r"R² (-?[\d.]+) on", text)[1])


def test_cues_and_their_combinations_become_points_on_the_axes(wrist, cued):
    root, said = wrist
    assert r2_in(said) > 0.85
    assert "each of 2 repetitions" in said
    assert "not against measured motion" in said
    decoder = emgtl.load_decoder(root / "wrist.emgtl")
    assert (decoder.targets, decoder.ranges.tolist()) == (("bend", "turn"), [[-1, 1], [-1, 1]])
    for gesture, cue in enumerate(CUES):
        np.testing.assert_allclose(np.median(stream(decoder, samples(cued, gesture)), axis=0), cue, atol=0.3)
    assert not stream(decoder, samples(cued, 0)).any()


@pytest.mark.parametrize("gesture", range(1, len(CUES)))
def test_less_effort_gives_less_in_the_same_direction(wrist, cued, gesture):
    decoder, signal, rest = emgtl.load_decoder(wrist[0] / "wrist.emgtl"), samples(cued, gesture), samples(cued, 0)
    outputs = [
        stream(decoder, share * signal + max(0, 1 - share**2) ** 0.5 * rest).mean(0) for share in (0.3, 0.5, 1, 2)
    ]
    sizes = np.linalg.norm(outputs, axis=1)
    assert (np.diff(sizes) > 0.05).all()
    assert 0.35 < sizes[1] / sizes[2] < 0.8
    assert (outputs[1] @ CUES[gesture]) / sizes[1] / np.linalg.norm(CUES[gesture]) > 0.9


def test_a_lone_file_is_scored_by_time_and_its_targets_are_never_emg(grip, measured, tmp_path):
    root, said = grip
    assert "5 stretches of time" in said
    assert "8 channels" in said
    table = write_measured(tmp_path / "later.csv", measured, (2,))
    tables = {}
    np.savetxt(tmp_path / "bare.csv", table[:, :8], fmt="%d", delimiter=",")
    write_measured(tmp_path / "swapped.csv", measured, (2,), "y,x")
    for name in ("later", "bare", "swapped"):
        out = tmp_path / f"{name}.out.csv"
        said = run("predict", f"decoder={root}/grip.emgtl", f"input={tmp_path}/{name}.csv", f"out={out}").succeeded()
        tables[name] = [(row["x"], row["y"]) for row in csv.DictReader(out.read_text().splitlines())]
        assert ("R²" not in said) if name == "bare" else (r2_in(said) > 0.7) == (name == "later")
    assert tables["later"] == tables["bare"] == tables["swapped"]
    values, true = np.array(tables["later"], float), table[39::20, 8:]
    assert np.median(values[(true == [0, 5]).all(1)], axis=0).tolist() == [0, 5]  # rest need not be 0


def test_targets_by_number_are_known_again_in_a_file_with_or_without_them(measured, tmp_path):
    table = write_measured(tmp_path / "takes" / "a.csv", measured, (0, 1), header="")
    calibrate(tmp_path / "takes", tmp_path / "a.emgtl", "targets=[-2,-1]", "held_out=false").succeeded()
    np.savetxt(tmp_path / "bare.csv", table[:, :8], fmt="%d", delimiter=",")
    for name, scored in (("takes/a", True), ("bare", False)):
        keys = f"decoder={tmp_path}/a.emgtl", f"input={tmp_path}/{name}.csv", f"out={tmp_path}/out.csv"
        assert ("R²" in run("predict", *keys).succeeded()) == scored


def test_numbered_labels_take_names_before_the_axes_place_them(cued, tmp_path):
    own = [r for r in cued.by_subject[0] if r.gesture in (0, 1, 2, 3)]
    save_samples(tmp_path / "a/a.csv", np.vstack([np.c_[cued.samples(r), np.full(r.length, r.gesture)] for r in own]))
    keys = "gestures={0:rest,1:up,2:down}", "axes={lift:[up,down]}"
    assert "Left out, being on no axis: 3." in calibrate(tmp_path / "a", tmp_path / "a.emgtl", *keys).succeeded()
    said = run("predict", f"decoder={tmp_path}/a.emgtl", f"input={tmp_path}/a/a.csv", f"out={tmp_path}/a.csv")
    assert r2_in(said.succeeded()) > 0.9


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(1, 799), max_size=6), lag=st.sampled_from([0, 0.3]), adapt=st.booleans())
def test_7_chunks_and_later_samples_change_no_value(grip, measured, cuts, lag, adapt):
    decoder, signal = emgtl.load_decoder(grip[0] / "grip.emgtl"), samples(measured)[:800]
    whole, session = (
        stream(decoder, signal, lag, adapt=adapt),
        emgtl.StreamDecoder(decoder, emgtl.Smoothing(lag=lag), adapt=adapt),
    )
    parts = [decision.values for part in np.split(signal, sorted(cuts)) for decision in session.push(part)]
    np.testing.assert_allclose(parts, whole, atol=1e-4)


def test_predict_remembers_through_windows_that_overlap_and_through_no_others(grip, measured):
    decoder, signal = emgtl.load_decoder(grip[0] / "grip.emgtl"), samples(measured)[:800]
    windows = decoder.window.cut(signal)
    one_by_one = np.concatenate([decoder.predict(window[None]) for window in windows])
    np.testing.assert_allclose(one_by_one, stream(decoder, signal), atol=1e-4)
    alone = np.concatenate([stream(decoder, window.T) for window in windows[::-1]])
    np.testing.assert_allclose(decoder.predict(windows[::-1]), alone, atol=1e-4)
    assert np.abs(alone[::-1] - one_by_one).max() > 0.1


@pytest.mark.parametrize("lag", [0.1, 0.3])
def test_the_lag_is_the_mean_delay_of_the_output(wrist, cued, lag):
    decoder = emgtl.load_decoder(wrist[0] / "wrist.emgtl")
    signal = np.vstack([samples(cued, 0), samples(cued, 1), samples(cued, 0), samples(cued, 0, 1)])
    plain, smooth = (stream(decoder, signal, own)[:, 0] for own in (0, lag))
    centres = [np.average(0.1 * np.arange(len(plain)), weights=output) for output in (plain, smooth)]
    assert centres[1] - centres[0] == pytest.approx(lag, abs=0.07)  # the dead zone cuts off its tail
    assert smooth[-1] == 0


def test_a_bad_signal_and_the_gate_give_zero(grip, wrist, cued, measured):
    decoder, signal = emgtl.load_decoder(grip[0] / "grip.emgtl"), samples(measured)[:600]
    signal[200:] = signal[200]
    last = emgtl.StreamDecoder(decoder, on_fault=lambda text: None).push(signal)[-1]
    assert (last.label, last.values) == ("(rejected)", (0, 0))
    decoder = emgtl.load_decoder(wrist[0] / "wrist.emgtl")
    strange = np.random.default_rng(0).normal(size=(600, 8)) * [900, 20, 900, 20, 20, 900, 20, 20]
    assert stream(decoder, strange).any(1).all()
    assert not stream(decoder, np.vstack([samples(cued, 1), strange]), 1.0, gate=True)[-20:].any()
    assert stream(decoder, samples(cued, 1), gate=True)[5:, 0].min() > 0.3


def test_a_background_makes_the_gate_ignore_that_activity(wrist, cued):
    decoder = emgtl.load_decoder(wrist[0] / "wrist.emgtl", gate=True)
    activity = np.vstack([samples(cued, 1, repetition) for repetition in (0, 1, 2)] * 2) * [1, 1, 2, 1, 1, 1, 1, 1]
    moving = [stream(one, activity).any(1).mean() for one in (decoder, decoder.with_background([activity]))]
    assert moving[0] > 0.8
    assert moving[1] < 0.2


def test_adapting_follows_a_turned_armband_and_its_state_is_kept(wrist, cued, tmp_path):
    path, turned = wrist[0] / "wrist.emgtl", [np.roll(samples(cued, gesture), 2, axis=1) for gesture in range(9)]
    decoder = emgtl.load_decoder(path, adapt=True)
    stream(decoder, np.vstack(turned * 2))
    assert decoder.placement.rotation == pytest.approx(90, abs=20)
    decoder.save_state(tmp_path / "state")
    errors = [
        np.abs([stream(one, signal).mean(0) for signal in turned] - CUES).mean()
        for one in (emgtl.load_decoder(path), emgtl.load_decoder(path, adapt=True, state=tmp_path / "state"))
    ]
    assert errors[1] < 0.15 < 0.4 < errors[0]


def test_other_people_give_the_combinations_of_a_wearer_who_recorded_none(cued, tmp_path):
    X, Y, meta = cued.windows(40, 20)
    others, single = meta.subject > 0, np.abs(Y).sum(1) < 2
    train, test = ~others & single & (meta.repetition < 2), ~others & ~single & (meta.repetition == 2)
    turned = np.roll(X, 3, axis=1)
    alone = TransferRegressor(rate=200, ring=True).fit(turned[train], Y[train])
    helped = TransferRegressor(rate=200, ring=True).pretrain(X[others], Y[others], meta[others])
    helped.fit(turned[train], Y[train]).save(tmp_path / "a.emgtl")
    assert helped.score(turned[test], Y[test]) > max(0.85, alone.score(turned[test], Y[test]))
    assert alone.score(turned[test], Y[test]) > 0.55  # one axis at a time could not pass 0.5
    reopened = emgtl.load_decoder(tmp_path / "a.emgtl")
    np.testing.assert_array_equal(reopened.predict(turned[test]), helped.predict(turned[test]))
    assert not any(name.startswith("others.") for name in reopened.checkpoint.arrays)
    assert stream(reopened, np.roll(samples(cued, 5), 3, axis=1), gate=True)[5:].mean(0).min() > 0.5
    with pytest.raises(InputError, match="also given to pretrain"):
        helped.fit(X[meta.subject == 1], Y[meta.subject == 1])


@pytest.mark.filterwarnings("ignore:This model is untrained")
def test_the_estimator_is_a_scikit_learn_regressor_and_takes_any_other(measured):
    from sklearn.base import is_regressor
    from sklearn.model_selection import GridSearchCV
    from sklearn.svm import SVR

    X, Y, meta = (part[measured.windows(40, 20)[2].subject == 0] for part in measured.windows(40, 20))
    search = GridSearchCV(TransferRegressor("ridge", rate=200), {"model__penalty": [1e-3, 100]}, cv=3).fit(X, Y[:, 0])
    assert is_regressor(search.best_estimator_)
    assert search.best_params_ == {"model__penalty": 1e-3}
    assert search.predict(X[:5]).shape == (5,)
    early = meta.repetition < 2
    assert TransferRegressor(SVR(), rate=200).fit(X[early], Y[early]).score(X[~early], Y[~early]) > 0.6
    for model, y, words in (("lda", Y, "not a regressor"), ("posterior", Y, "cued"), ("ridge", 0 * Y, "No target")):
        with pytest.raises(EmgtlError, match=words):
            TransferRegressor(model, rate=200).fit(X, y)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ((), "Give one of the two"),
        ((AXES, "targets=7"), "Give one of the two"),
        (("axes={bend:[flexion,wave]}",), "wave, which is no gesture"),
        (("axes={a:[flexion],b:[flexion]}",), "Name it once"),
        (("axes={bend:[flexion,extension,rest]}",), "its positive gesture"),
        (("axes=flexion",), "give each name its gestures"),
        ((AXES, "combined={scoop:[flexion,extension]}"), "two gestures of one axis"),
        ((AXES, "rest=none"), "needs recordings of rest"),
        ((AXES, "model=lda"), "is for task=classification"),
        ((AXES, "class_weights=balanced"), "Leave it out"),
        ((AXES, "task=classification"), "Set task=regression"),
    ],
)
def test_calibrate_refuses(wrist, tmp_path, keys, words):
    task = ["task=regression"] * ("task=classification" not in keys)
    run("calibrate", f"recordings={wrist[0]}/takes", "rate=200", *FILES, f"out={tmp_path}/a", *task, *keys).refused(
        words
    )
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("key", ["smooth=true", "vote=3", "reject=0.5", "classes=[bend,turn]", "rest=bend"])
def test_the_keys_of_gestures_are_refused(wrist, tmp_path, key):
    keys = f"decoder={wrist[0]}/wrist.emgtl", f"input={wrist[0]}/takes/rest-0.csv", f"out={tmp_path}/a.csv"
    run("predict", *keys, key).refused(key.partition("=")[0], "regression")


def test_a_name_is_split_into_the_gestures_that_it_combines():
    cues = {"rest": [0, 0], "radial_deviation": [1, 0], "fist": [0, 1]}
    for name in ("fist_radial_deviation", "Radial deviation + FIST", "fist-radial_deviation"):
        assert cue_of(name, cues).tolist() == [1, 1]
    assert cue_of("fist_radial", cues) is None


def test_the_scores_are_each_targets_own_and_the_delay_is_found():
    from sklearn.metrics import r2_score

    times = np.arange(300)[:, None] / 10
    true, late = (np.sin((times - delay) * [1, 2]) * [1, 50] for delay in (0, 0.25))
    assert REGRESSION.scores(late, true)["r2"] == pytest.approx(r2_score(true, late))
    found = REGRESSION.stream_scores(late, true, np.ones(300, bool), None, 0.1)
    assert found["output_delay"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("name", ["kernel", "posterior"])
def test_a_stored_regression_gives_the_values_that_it_gave(name, tmp_path):
    decoder = emgtl.load_decoder(STORED / f"decoder_{name}_2.emgtl")
    stored = json.loads((STORED / "regression_2.json").read_text())
    np.testing.assert_allclose(stream(decoder, np.array(stored["signal"])), stored[name], atol=1e-4)
    assert np.ptp(stored[name]) > 0.3
    arrays, about = dict(decoder.checkpoint.arrays), decoder.checkpoint.about
    shaping = about | {"shaping": about["shaping"] | {"span": [1.0]}}
    for damaged in (
        Checkpoint(arrays | {f"{name}.centres": np.ones((2, 3), "f4")}, about),
        Checkpoint(arrays, shaping),
    ):
        (tmp_path / "a.emgtl").write_bytes(damaged.to_bytes())
        with pytest.raises(EmgtlError, match="Restore it"):
            emgtl.load_decoder(tmp_path / "a.emgtl")


def test_levels_of_raw_emg_are_not_taken_for_an_envelope(cued):
    X, Y, meta = cued.windows(40, 20)
    early, late = ((meta.subject == 0) & side for side in (meta.repetition < 2, meta.repetition == 2))
    assert TransferRegressor(rate=200, features="level").fit(X[early], Y[early]).score(X[late], Y[late]) > 0.7

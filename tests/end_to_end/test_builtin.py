"""Decoders that need no calibration: the built-in one, a lab's own, and their place in a study."""

import numpy as np
import pandas as pd
import pytest
from support import plan, run, save_samples, write_folder

import emgtl
from emgtl.decoding import builtin
from emgtl.decoding.stream import StreamDecoder
from emgtl.errors import EmgtlError

PATTERN = "pattern={gesture}_{repetition}.csv"
SHARED = ("fist", "rest", "extension", "flexion")
SIMULATED = ("dataset=synthetic", "dataset.subjects=6", "dataset.gestures=4", "dataset.repetitions=3")
NO_CALIBRATION = ("protocol=no_calibration", "model=discriminant")


@pytest.fixture(scope="module")
def wearer(real_data):
    """The first session of a person of ciil, whom the built-in decoder has not seen: its signal, and its labels."""
    corpus = emgtl.load_dataset("ciil", root=real_data("ciil"), classes=SHARED)
    own = corpus.sessions(1)[0]
    names = np.repeat([corpus.classes[r.gesture] for r in own], [r.length for r in own])
    return np.concatenate([corpus.samples(r) for r in own]).astype(np.float32), names


def accuracy(decoder, signal, names):
    decisions = StreamDecoder(decoder).push(signal)
    return np.mean([one.label == names[round(one.time * decoder.rate) - 25] for one in decisions])


@pytest.mark.parametrize("order", [np.arange(8), np.roll(np.arange(8), 3), np.arange(8)[::-1]])
def test_it_works_in_any_rotation_and_on_either_arm(wearer, order):
    signal, names = wearer
    assert accuracy(emgtl.load_decoder("myo", classes=SHARED), signal[:, order], names) > 0.8


def test_it_reads_counts_and_fractions_alike(wearer):
    signal = wearer[0][:6000]
    counts, fractions = (StreamDecoder(emgtl.load_decoder("myo")).push(signal / scale) for scale in (1, 128))
    assert [one.label for one in counts] == [one.label for one in fractions]


def test_the_commands_take_it_by_name_and_refuse_another_device(wearer, tmp_path):
    save_samples(tmp_path / "me.csv", wearer[0][:300])
    files = "decoder=myo", f"input={tmp_path}/me.csv"
    assert "still unsure" in run("predict", *files, f"out={tmp_path}/p.csv").succeeded()
    assert len(pd.read_csv(tmp_path / "p.csv")) == emgtl.load_decoder("myo").window.count(300)
    run("view", *files, f"out={tmp_path}/v.html").succeeded()
    for name in ("myo.c", "myo.onnx"):
        run("export", "decoder=myo", f"out={tmp_path}/{name}").succeeded()
    save_samples(tmp_path / "me.csv", wearer[0][:3000] * 100)
    run("predict", *files, f"out={tmp_path}/p.csv").refused("not the raw signal of a Myo")


def test_it_starts_a_calibration_for_other_gestures(real_data, tmp_path):
    corpus = emgtl.load_dataset("ciil", root=real_data("ciil"))
    for r in corpus.sessions(1)[0]:
        save_samples(tmp_path / f"me/{corpus.classes[r.gesture]}_{r.repetition}.csv", corpus.samples(r))
    where = f"recordings={tmp_path}/me", PATTERN, "rate=200"
    said = run("calibrate", *where, "pretrained=myo", f"out={tmp_path}/me.emgtl").succeeded()
    alone = run("calibrate", *where, "ring=true", "model=discriminant", f"out={tmp_path}/alone.emgtl").succeeded()
    helped, unhelped = (float(text.partition("accuracy ")[2][:5]) for text in (said, alone))
    assert "strategy=align" in said and helped >= unhelped > 0.8


def test_it_is_small_and_its_command_rebuilds_it(real_data, tmp_path, monkeypatch):
    monkeypatch.setenv("EMGTL_DATA", str(real_data("kanoga").parent))
    out, window = tmp_path / "again.emgtl", ("window.size=50", "window.step=20")
    run("population", "dataset=myo_readings", "also=kanoga", *window, f"out={out}").succeeded()
    shipped, again = (emgtl.load_decoder(path).checkpoint for path in ("myo", out))
    assert builtin.resolve("myo").stat().st_size < 1_000_000
    assert shipped.about["sources"] == again.about["sources"]
    for name in ("signal.means", "signal.within", "signal.drift"):
        np.testing.assert_allclose(shipped.arrays[name], again.arrays[name], atol=1e-3)


def test_a_lab_makes_its_own_from_a_folder(tmp_path):
    gestures, pattern = ("a", "b", "c", "d"), "{subject}/{gesture}_{repetition}.csv"
    corpus = write_folder(tmp_path / "lab", pattern, gestures, subjects=7, samples=1500, drift=0.1)
    (tmp_path / "lab/6").rename(tmp_path / "new")
    lab = "dataset=folder", f"dataset.root={tmp_path}/lab", f"dataset.pattern={pattern}", "dataset.rate=1000"
    assert "6 of folder" in run("population", *lab, "dataset.ring=true", f"out={tmp_path}/lab.emgtl").succeeded()
    own = corpus.by_subject[6]
    names = np.repeat([gestures[r.gesture] for r in own], 1500)
    signal = np.concatenate([corpus.samples(r) for r in own]).astype(np.float32)
    assert accuracy(emgtl.load_decoder(tmp_path / "lab.emgtl"), signal, names) > 0.7


def test_a_study_scores_a_model_of_the_others_with_nothing_of_the_wearer(study):
    settings = *SIMULATED, *NO_CALIBRATION, "strategy=population", "subject=0,1,2", "adapt=false,true"
    study.train(*settings, "dataset.drift=0.1").succeeded()
    assert all(fold.split.train == () for fold in plan(*settings, tiny=False).folds.values())
    run("analyze", *study.where, "figures=false").succeeded()
    table = pd.read_csv(study.folder / "report/sessions.csv").set_index("saw")["mean"]
    assert table["the unlabelled stream so far"] > max(table["nothing"], 0.6)


def test_2_a_study_refuses_what_would_not_be_a_test_of_a_new_wearer(real_data):
    with pytest.raises(EmgtlError, match="needs recordings of the wearer"):
        plan(*SIMULATED, *NO_CALIBRATION, "strategy=align", tiny=False)
    for name, more, words in (
        ("kanoga", ["dataset.gestures=basic"], "was made from recordings of kanoga"),
        ("ciil", [], "window.size=50"),
        ("ciil", ["window.size=50"], "name each in strategy.gestures"),
    ):
        with pytest.raises(EmgtlError, match=words):
            plan(
                f"dataset={name}",
                f"dataset.root={real_data(name)}",
                *NO_CALIBRATION,
                "strategy=builtin",
                *more,
                tiny=False,
            )

"""Effort, on simulated contractions of a known strength."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import run, write_folder

import emgtl
from emgtl.decoding._effort import Effort
from emgtl.decoding._stages import NO_GESTURE, Windower
from emgtl.decoding.decoder import Decoder


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    home, names = tmp_path_factory.mktemp("effort"), ["rest", "fist", "open"]
    corpus = write_folder(home / "me", "{gesture}_{repetition}.csv", names, subjects=1, repetitions=2, drift=0.01)
    settings = "pattern={gesture}_{repetition}.csv", "rate=1000", "model=discriminant", "held_out=false"
    run("calibrate", f"recordings={home}/me", f"out={home}/me.emgtl", *settings).succeeded()
    return home, emgtl.load_decoder(home / "me.emgtl"), [corpus.samples(r).astype(float) for r in corpus.recordings]


def efforts(decoder, signal, label, meter=None):
    meter, classes, found = meter or Effort(decoder), decoder.recipe.classes, []
    for frame in Windower(decoder.window, decoder.recipe.preprocess, decoder.rate).push(signal):
        frame.gesture = np.full(len(frame.time), classes.index(label) if label in classes else NO_GESTURE)
        meter.push(frame)
        found += frame.effort.tolist()
    return np.array(found)


def test_effort_goes_with_the_strength_of_each_gesture(lab):
    _, decoder, (rest, fist, opened, *_) = lab
    for label, signal in (("fist", fist), ("open", opened)):
        full = efforts(decoder, signal, label)
        assert full.max() > 0.9 and full.mean() > 0.75
        for share in (0.3, 0.6):  # the noise of rest stays as it is
            weaker = share * signal + np.sqrt(1 - share**2) * rest
            assert efforts(decoder, weaker, label).mean() == pytest.approx(share * full.mean(), abs=0.06)
        assert (efforts(decoder, 5 * signal, label) == 1).all()
        assert efforts(decoder, np.roll(signal, 3, axis=1) + 5000, label) == pytest.approx(full, abs=1e-3)
    assert not efforts(decoder, fist, "rest").any() and not efforts(decoder, fist, "(rejected)").any()


def test_without_a_stored_scale_it_is_learnt_from_the_stream(lab):
    _, decoder, (rest, fist, *_) = lab
    about = {key: value for key, value in decoder.checkpoint.about.items() if key != "effort"}
    old = Decoder(replace(decoder.checkpoint, about=about))
    meter = Effort(old)
    efforts(old, 7 * rest, "rest", meter)
    assert efforts(old, 7 * fist, "fist", meter).max() == 1
    half = efforts(old, 7 * (0.5 * fist + 0.87 * rest), "fist", meter)
    assert half.mean() == pytest.approx(0.45, abs=0.08)


def test_it_is_one_more_column_after_those_that_predict_had(lab, tmp_path):
    home = lab[0]
    files = f"decoder={home}/me.emgtl", f"input={home}/me", "pattern={gesture}_{repetition}.csv"
    run("predict", *files, f"out={tmp_path}/new.csv").succeeded()
    run("predict", *files, f"out={tmp_path}/old.csv", "effort=false").succeeded()
    new, old = ((tmp_path / name).read_text().splitlines() for name in ("new.csv", "old.csv"))
    assert old[0] == "time,label,confidence,true,share,file"
    assert [line.rpartition(",")[0] for line in new] == old
    means = pd.read_csv(tmp_path / "new.csv").groupby("label")["effort"].mean()
    assert means["rest"] == 0 and means["fist"] > 0.75 and means["open"] > 0.75

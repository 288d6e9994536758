"""What earlier releases stored still opens, and counts as done unless its algorithm was revised.

Add samples here; never change one.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from mlflow.entities import Metric, Param
from support import plan, run

import emgtl
from emgtl._utils.revisions import REVISIONS
from emgtl.dsp.adaptation import _axes
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.cnn import CNN
from emgtl.models.covnet import CovNet

STORED = Path(__file__).parents[1] / "stored"
GAINS = {"rest": [1, 1, 1, 1], "fist": [9, 3, 1, 2], "open": [1, 2, 8, 6]}  # of the samples of format 3


@pytest.mark.parametrize(
    ("name", "shape", "build"),
    [
        ("cnn", (3, 12), lambda shape: CNN(input_shape=shape, classes=3, filters=(4, 2))),
        ("covnet", (6,), lambda shape: CovNet(input_shape=shape, classes=3, hidden=(4,))),
    ],
)
def test_weights_of_format_1(name, shape, build):
    checkpoint = Checkpoint.load(STORED / f"{name}_1.safetensors")
    network = build(shape).eval()
    checkpoint.restore(network)
    inputs = torch.arange(np.prod(shape), dtype=torch.float32).sin().view(1, *shape)
    expected = json.loads((STORED / "logits_1.json").read_text())[name]
    np.testing.assert_allclose(network(inputs)[0].detach(), expected, rtol=1e-4, atol=1e-5)
    assert checkpoint.prior.means.shape[0] == 3


def test_runs_of_format_1_count_as_done_and_are_analysed(study, real_data, monkeypatch):
    client = study.index.client
    experiment = client.get_experiment_by_name("emgtl").experiment_id
    runs = json.loads((STORED / "runs_1.json").read_text())
    for stored in runs:
        run_id = client.create_run(experiment, tags=stored["tags"]).info.run_id
        metrics = [Metric(name, value, 0, 0) for name, value in stored["metrics"].items()]
        client.log_batch(run_id, metrics, [Param(*item) for item in stored["params"].items()])
        client.set_terminated(run_id)

    where = f"dataset.root={real_data('3dc')}", "subject=1", "repetitions=3", "fold=0", "dry_run=true"
    for method in (["strategy=fc_reset"], ["strategy=scratch"], ["model=lda"]):
        assert "1 fold (1 already done)" in study.train(*where, *method).succeeded(), method
    # Alignment has since come to weigh the sources. That revision alone tells a new fold from the stored one.
    aligned = *where, "model=covnet", "strategy=align"
    assert not plan(*aligned, tiny=False).folds.keys() & study.index.finished().keys()
    monkeypatch.delitem(REVISIONS, "source_weight")
    assert len(plan(*aligned, tiny=False).folds.keys() & study.index.finished().keys()) == 1
    run("analyze", *study.where, "figures=false").succeeded()
    assert len((study.folder / "report/folds.csv").read_text().splitlines()) == 1 + len(runs)


@pytest.mark.parametrize("name", ["covnet", "cnn", "random_forest"])
def test_decoders_of_format_1(name):
    """Made from simulated recordings."""
    decoder = emgtl.load_decoder(STORED / f"decoder_{name}_1.emgtl")
    windows = np.sin(np.arange(240.0) ** 2).reshape(4, 2, 30) * np.reshape(
        [60, 60, 150, 400, 500, 150, 900, 900], (4, 2, 1)
    )
    expected = json.loads((STORED / "probabilities_1.json").read_text())[name]
    np.testing.assert_allclose(decoder.predict_proba(windows), expected, atol=1e-3)
    assert (decoder.rate, decoder.classes_.tolist()) == (1000, ["fist", "open", "rest"])


def test_a_decoder_and_its_state_of_weights_format_2():
    """Made from these simulated gestures. The state is from after the armband was rotated by one electrode."""
    gains = np.array([[1, 1, 1], [6, 2, 1], [1, 3, 8]])
    windows = 20 * np.sin(np.arange(360.0) ** 2).reshape(3, 3, 40) * gains[..., None]
    path, names = STORED / "decoder_adapting_2.emgtl", ["rest", "fist", "open"]
    assert emgtl.load_decoder(path).predict(windows).tolist() == names
    resumed = emgtl.load_decoder(path, adapt=True, state=STORED / "state_2.state")
    assert resumed.placement.rotation == 120
    assert resumed.predict(np.roll(windows, 1, axis=1)).tolist() == names


def held(gains, seconds=2):
    """Four simulated channels at 200 Hz."""
    return 20 * np.sin(np.arange(seconds * 800.0) ** 2).reshape(-1, 4) * gains


def test_a_decoder_with_a_background_and_axes_of_weights_format_3(monkeypatch):
    """Made from simulated gestures and this typing, as if its few features were many, so that it has axes."""
    monkeypatch.setattr(_axes, "MANY_FEATURES", 1)
    monkeypatch.setattr(_axes, "_kept", {})
    monkeypatch.delattr(_axes, "_eigh")  # so they can only come from the file
    decoder = emgtl.load_decoder(STORED / "decoder_background_3.emgtl", adapt=True, gate=True)
    session = emgtl.StreamDecoder(decoder)
    assert [session.push(held(gains))[-1].label for gains in GAINS.values()] == list(GAINS)

    arrays = {name: array for name, array in decoder.checkpoint.arrays.items() if not name.startswith("background.")}
    typed, unknown = (
        emgtl.StreamDecoder(emgtl.Decoder(checkpoint), gate=True).push(held([6, 3, 2, 2]))[-1]
        for checkpoint in (decoder.checkpoint, Checkpoint(arrays, decoder.checkpoint.about))
    )
    assert typed.label == "(rejected)" and typed.novelty > unknown.novelty


def test_a_state_from_behind_the_gate_of_weights_format_3():
    """It is from after the armband was rotated by one electrode."""
    state = STORED / "state_3.state"
    decoder = emgtl.load_decoder(STORED / "decoder_background_3.emgtl", adapt=True, gate=True, state=state)
    restored = decoder.adapter.state()
    for name, array in Checkpoint.load(state).arrays.items():
        np.testing.assert_array_equal(restored[name.removeprefix("state.")], array, name)
    assert decoder.placement.rotation == 90
    session = emgtl.StreamDecoder(decoder)
    assert [session.push(np.roll(held(gains), 1, axis=1))[-1].label for gains in GAINS.values()] == list(GAINS)

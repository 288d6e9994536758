"""The tuned paths compute what the plain one does."""

import copy
import functools

import pytest
import torch
import torch.nn.functional as F
from support import TINY

from emgtl._native import fused
from emgtl.models.checkpoint import Checkpoint
from emgtl.models.cnn import CNN
from emgtl.study._tracking import schema
from emgtl.training.compute import Compute, choose_compute

pytestmark = pytest.mark.end_to_end  # they compile the kernels

PLAIN = Compute(tuned=False)
FUSED = Compute(dtype=torch.bfloat16, fused=True)
needs_kernels = pytest.mark.skipif(not fused.is_available(), reason="needs AVX-512 bf16 and a C compiler")
PATHS = [
    pytest.param(Compute(), 2e-3, id="fp32"),
    pytest.param(Compute(dtype=torch.bfloat16), 0.03, id="bf16"),
    pytest.param(Compute(fused=True), 2e-3, id="winograd"),
    pytest.param(FUSED, 0.03, id="fused", marks=needs_kernels),
]
# Channels, samples, filters, kernel, batch: the paper's, then odd lengths, widths and a batch of one.
SHAPES = [(10, 200, (64, 32, 16), 5, 64), (8, 53, (48, 16), 4, 7), (2, 31, (128,), 1, 1)]


def example(channels, samples, filters, kernel, batch, shift=0.0):
    torch.manual_seed(0)
    network = CNN(input_shape=(channels, samples), classes=11, filters=filters, kernel_size=kernel)
    for name, value in network.state_dict().items():
        if name.endswith(("norm.weight", "running_var", "scale")):
            value.uniform_(0.5, 1.5)
        elif name.endswith(("norm.bias", "mean")):
            value.normal_(shift * name.endswith("bias"), 0.3)
    return network, torch.randn(batch, samples, channels).transpose(1, 2), torch.randint(11, (batch,))


def step(compute, network, inputs, labels):
    network = copy.deepcopy(network)
    logits = compute.logits(network, inputs)
    F.cross_entropy(logits, labels).backward()
    gradients = {name: parameter.grad for name, parameter in network.named_parameters()}
    return (
        logits.detach(),
        gradients,
        {name: value for name, value in network.named_buffers() if "running" in name},
    )


def error(value, reference):
    return float((value - reference).norm() / reference.norm())


@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("compute", "tolerance"), PATHS)
def test_outputs_gradients_and_statistics_agree(compute, tolerance, shape, training):
    network, *batch = example(*shape)
    network.train(training)
    logits, gradients, statistics = step(compute, network, *batch)
    plain_logits, plain_gradients, plain_statistics = step(PLAIN, network, *batch)
    assert error(logits, plain_logits) < tolerance
    with torch.no_grad():
        assert error(compute.logits(copy.deepcopy(network), batch[0]), plain_logits) < tolerance
    for name, value in statistics.items():
        assert error(value, plain_statistics[name]) < tolerance / 10, name
    # Rounding moves a few ReLUs across zero, each of which changes a gradient outright.
    for name, value in gradients.items():
        assert error(value, plain_gradients[name]) < 7 * tolerance, name


@needs_kernels
@pytest.mark.parametrize("shape", SHAPES)
def test_fused_weight_gradients_are_close_where_few_relus_flip(shape):
    network, *batch = example(*shape, shift=6.0)
    gradients, plain = step(FUSED, network, *batch)[1], step(PLAIN, network, *batch)[1]
    for name in gradients:
        if name.endswith("conv.weight"):
            assert error(gradients[name], plain[name]) < 0.04, name


@pytest.mark.parametrize("width", ["AVX2", "DEFAULT"])
@pytest.mark.parametrize("length", [22, 229])
def test_the_fp32_kernels_are_exact_at_narrower_vectors_and_any_length(width, length, monkeypatch):
    """229 samples take two chunks and end inside a tile."""
    if width == "AVX2" and not torch.cpu._is_avx2_supported():
        pytest.skip("needs AVX2")
    monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", lambda: width)
    monkeypatch.setattr(fused, "_library", functools.cache(fused._library.__wrapped__))
    network, *batch = example(3, length, (32, 16), 5, 3, shift=6.0)
    (logits, gradients, _), plain = step(Compute(fused=True), network, *batch), step(PLAIN, network, *batch)
    assert 0 < error(logits, plain[0]) < 2e-5
    assert max(error(gradients[name], plain[1][name]) for name in gradients if "norm.bias" not in name) < 1e-3


@pytest.mark.parametrize("compute", [Compute(fused=True), pytest.param(FUSED, marks=needs_kernels)])
def test_the_fused_path_does_not_hide_nan(compute):
    network, inputs, _ = example(*SHAPES[0])
    inputs[3, 2, 100] = torch.nan
    assert compute.logits(network, inputs).isnan().all()


def test_shapes_without_kernels_take_torchs():
    class Own(CNN):
        pass

    assert choose_compute(CNN(input_shape=(3, 50), classes=2), "fp32", "cpu").fused
    assert not choose_compute(Own(input_shape=(3, 50), classes=2), "fp32").fused
    assert not choose_compute(CNN(input_shape=(3, 50), classes=2, kernel_size=9)).fused
    assert not choose_compute(CNN(input_shape=(4, 50), classes=2, filters=(10,))).fused


def test_without_a_compiler_torchs_kernels_are_used_and_slow_choices_are_named_once(study, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    for name in ("_library", "is_available"):
        monkeypatch.setattr(fused, name, functools.cache(getattr(fused, name).__wrapped__))
    settings = *TINY, "strategy=scratch", "fold=0,1", "device=cpu"
    assert study.train(*settings, "compute=auto,fp32").succeeded().count("No C compiler") == 1
    assert {run.data.tags[schema.COMPUTE] for run in study.runs()} == {"tuned-fp32-cpu"}
    assert study.train(*settings, "compute=bf16", "dry_run=true").succeeded().count("is emulated") == 1


def test_each_run_records_its_path_and_its_weights_load_in_any(study):
    study.train(*TINY, "strategy=scratch", "fold=0", "device=cpu", "compute=auto,plain,fp32,bf16").succeeded()
    runs = {run.data.params["compute"]: run for run in study.runs()}
    network, inputs = CNN(input_shape=(8, 100), classes=3).eval(), 300 * torch.randn(5, 8, 100)
    assert {choice: run.data.tags[schema.COMPUTE] for choice, run in runs.items()} == {
        "auto": str(choose_compute(network, device="cpu")),
        "plain": "plain-fp32-cpu",
        "fp32": "fused-fp32-cpu",
        "bf16": "tuned-bf16-cpu",
    }
    for run in runs.values():
        Checkpoint.load(study.artifact(run, schema.CHECKPOINT_FILE)).restore(network)
        with torch.no_grad():
            assert error(choose_compute(network, device="cpu").logits(network, inputs), network(inputs)) < 0.03

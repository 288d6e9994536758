"""A decoder as one ONNX graph, from raw windows to probabilities."""

import io
import json
import logging
import math
import warnings
from contextlib import redirect_stdout

import numpy as np
import torch
from torch import Tensor, nn

from emgtl.decoding._stages import Read, run
from emgtl.decoding.decoder import Decoder
from emgtl.dsp import covariance, ring
from emgtl.dsp.adaptation._rest_level import LOUDEST, QUIETEST
from emgtl.dsp.adaptation.rule import Rule
from emgtl.errors import EmgtlError, require_extra
from emgtl.features.preprocess import Preprocessor
from emgtl.features.sets import MODELLED, Covariance

MAX_WINDOW = 2048  # a filter becomes a matrix of this size squared
_SERIES_TERMS = 16
_OPSET = 18  # torch's default rises with its releases, and would leave older runtimes behind

# Two things below keep the graph loading in ONNX Runtime from 1.20 on. The identity is a constant, since torch.eye
# exports to a comparison of bytes. And no matrix product has a transpose or a constant factor right next to it, since
# the runtime would fuse them into an operator that it lacks for float64.


def _matrix_logarithm(matrix: Tensor, identity: Tensor, smallest: float) -> Tensor:
    """For eigenvalues from `smallest` to 1, by products alone, since ONNX cannot decompose a matrix.

    Square roots (Newton-Schulz) bring it near the identity, where the logarithm's series converges fast.
    """
    factor = 1.0
    while smallest < 0.65:
        inverse = identity
        for _ in range(math.ceil(-math.log(smallest) / math.log(2.25)) + 5):
            step = identity + 0.5 * (identity - inverse @ matrix)
            matrix, inverse = matrix @ step, step @ inverse
        smallest, factor = math.sqrt(smallest), 2 * factor
    distance, series = identity - matrix, identity * -factor / _SERIES_TERMS
    for power in range(_SERIES_TERMS - 1, 0, -1):
        series = identity * -factor / power + distance @ series
    return distance @ series


class _LogCovariance(nn.Module):
    def __init__(self, features: Covariance, decoder: Decoder) -> None:
        super().__init__()
        channels, impulses = np.eye(decoder.channels), np.eye(decoder.window.size)[None]
        rows, columns, weights = covariance.triangle(decoder.channels)
        self.mix = torch.tensor(ring.sharpen(channels, features.sharpen) if decoder.recipe.ring else channels)
        filters = covariance.filter_bank(impulses, decoder.rate, features.band_count(decoder.info))
        self.filters = torch.tensor(filters / math.sqrt(decoder.window.size))  # so that the product is a mean
        self.places, self.weights = torch.tensor(rows * decoder.channels + columns), torch.tensor(weights)
        self.identity, self.all_flat = torch.tensor(channels), torch.tensor([covariance.ALL_FLAT], dtype=torch.float64)

    def forward(self, windows: Tensor) -> Tensor:
        banded, channels = (self.mix @ windows.double()).unsqueeze(1) @ self.filters, len(self.identity)
        transposed = banded.flatten(0, 1).transpose(1, 2).unflatten(0, (-1, banded.shape[1]))
        matrix = banded @ transposed
        trace = (matrix * self.identity).sum((2, 3), keepdim=True)
        floor = trace * (covariance.EIGENVALUE_FLOOR / channels) + self.all_flat
        scale = trace + floor * channels
        logarithm = _matrix_logarithm(
            (matrix + floor * self.identity) / scale, self.identity, 0.9 * covariance.EIGENVALUE_FLOOR / channels
        )
        logarithm = logarithm + scale.log() * self.identity
        return (logarithm.flatten(2).index_select(2, self.places) * self.weights).flatten(1).float()


class _Level(nn.Module):
    def forward(self, windows: Tensor) -> Tensor:
        return windows.abs().mean(2).sqrt()


class _Classifier(nn.Module):
    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        self.network, self.temperature = decoder.network, decoder.temperature
        self.excluded = torch.tensor(np.where(decoder.allowed, 0, -np.inf), dtype=torch.float32)

    def forward(self, inputs: Tensor) -> Tensor:
        return (self.network(inputs) / self.temperature + self.excluded).softmax(1)


class _FrozenAdapter(nn.Module):
    def __init__(self, rule: Rule) -> None:
        super().__init__()
        self.orders, self.sharpness, self.floor = torch.tensor(rule.orders), rule.sharpness, rule.floor
        self.basis, self.means, self.precisions, self.biases = (
            torch.tensor(array, dtype=torch.float32) for array in (rule.basis, rule.means, rule.precisions, rule.biases)
        )
        self.quietness = rule.quietness
        if rule.quietness:
            self.level = torch.tensor(rule.quietness.weights[:, None], dtype=torch.float32)
            self.is_rest = (torch.arange(self.biases.shape[1]) == rule.quietness.rest).float()

    def forward(self, features: Tensor) -> Tensor:
        seen = features.index_select(1, self.orders.flatten()).unflatten(1, self.orders.shape) @ self.basis
        distances = ((seen.unsqueeze(2) - self.means).square() * self.precisions).mean(3)
        logits = self.biases - self.sharpness / 2 * (distances + self.floor).log()
        if self.quietness:
            quietness = (features @ self.level + self.quietness.bias).clamp(LOUDEST, QUIETEST)
            logits = logits + (quietness * self.is_rest).unsqueeze(1)
        return logits.flatten(1).softmax(1).unflatten(1, self.biases.shape).sum(1)


class _Whole(nn.Module):
    def __init__(self, decoder: Decoder) -> None:
        super().__init__()
        # On one window, a linear filter is the matrix of its answers to each sample alone.
        steps, impulses = Preprocessor(decoder.recipe.preprocess, decoder.rate), np.eye(decoder.window.size)
        self.filter = torch.tensor(steps.filter(impulses).T.copy()) if len(steps.filter.sections) else None
        self.smooth = torch.tensor(steps.smooth(impulses).T.copy()) if steps.smooth else None
        features = decoder.features
        other = _Level() if features else nn.Identity()
        self.features = _LogCovariance(features, decoder) if isinstance(features, Covariance) else other
        self.classifier = _FrozenAdapter(rule) if (rule := decoder.rule) else _Classifier(decoder)

    def forward(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        if self.filter is not None:
            windows = (windows.double() @ self.filter).float()
        if self.smooth is not None:
            windows = (windows.abs().double() @ self.smooth).float()
        probabilities = self.classifier(self.features(windows))
        return probabilities, probabilities.argmax(1)


def to_onnx(decoder: Decoder) -> bytes:
    """Its input is `windows`, and its outputs are `probabilities` and `label`, a place in the metadata's `classes`.

    A decoder that adapts is written as it stands, and learns no more.
    """
    recipe = decoder.recipe
    if decoder.gate:
        raise EmgtlError("An ONNX model decides each window by itself, so it cannot hold the gate. Export to C.")
    if decoder.features and type(decoder.features) not in MODELLED:
        raise EmgtlError(
            f"features={decoder.features.name} cannot be written as ONNX. Use a CNN, or features=covariance or level."
        )
    if recipe.window.size > MAX_WINDOW and (decoder.features or recipe.preprocess.filters):
        raise EmgtlError(
            f"A filtered window of {recipe.window.size} samples is too long for ONNX; the limit is {MAX_WINDOW}."
        )
    for module in ("onnx", "onnxscript", "onnxruntime"):
        require_extra(module, "onnx", "Writing ONNX")
    for name in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(name).setLevel(logging.ERROR)
    scale = decoder.checkpoint.about.get("level") or 1.0
    probe = (scale * np.random.default_rng(0).normal(size=(5, recipe.channels, recipe.window.size))).astype(np.float32)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()), torch.no_grad():
            program = torch.onnx.export(
                _Whole(decoder).eval(),
                (torch.tensor(probe[:3]),),
                input_names=["windows"],
                output_names=["probabilities", "label"],
                dynamic_shapes=({0: torch.export.Dim("n")},),
                dynamo=True,
                opset_version=_OPSET,
                optimize=False,
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        raise EmgtlError(f"torch cannot write model={recipe.model['name']} as ONNX. Use a CNN or covnet.") from error
    assert program is not None
    model = program.model_proto
    for part in (*model.graph.node, *model.graph.value_info, model.graph):
        del part.metadata_props[:]  # stack traces, with the paths of this machine
    about = {
        "classes": recipe.classes,
        "rate": recipe.rate,
        "window": recipe.window.model_dump(),
        "channels": recipe.channel_names or recipe.channels,
    }
    for key, value in about.items():
        model.metadata_props.add(key=key, value=json.dumps(value, ensure_ascii=False))
    content = model.SerializeToString()
    _check(content, decoder, probe)
    return content


def _without_learning(decoder: Decoder, windows: np.ndarray) -> np.ndarray:
    if not decoder.adapter:
        return decoder.predict_proba(windows)
    frames = run([Read(decoder)], decoder._frames(windows))
    odds = np.array([decoder.adapter.decide(one) for frame in frames for one in frame.inputs]) * np.exp(
        decoder.log_priors
    )
    return odds / odds.sum(1, keepdims=True)


def _check(content: bytes, decoder: Decoder, probe: np.ndarray) -> None:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 3, 1
    found = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"]).run(None, {"windows": probe})[0]
    if not np.allclose(found, _without_learning(decoder, probe), atol=0.02):
        raise EmgtlError("ONNX Runtime does not reproduce this decoder, so nothing was written. Use a CNN or covnet.")

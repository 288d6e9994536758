"""A decoder as one ONNX graph, from raw windows to probabilities or to a regression's values."""

import io
import json
import logging
import warnings
from contextlib import redirect_stdout
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding._stages import Read, run
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError, require_extra
from emgtl.export._c import READS
from emgtl.export._c_regression import lag_of
from emgtl.export._onnx_parts import Classification
from emgtl.export._onnx_regression import Regression

MAX_WINDOW = 2048  # a filter becomes a matrix of this size squared
_OPSET = 18  # torch's default rises with its releases, and would leave older runtimes behind


class _Graph(NamedTuple):
    module: nn.Module
    probe: dict[str, np.ndarray]  # a value of each input
    outputs: list[str]
    expected: np.ndarray  # Python's first output for the probe
    tolerance: np.ndarray | float
    about: dict[str, Any]  # for the metadata
    usage: str


class OnnxFile(NamedTuple):
    content: bytes
    usage: str  # its inputs and outputs, in words


def to_onnx(decoder: Decoder) -> bytes:
    """Its input is `windows`, and its outputs are `probabilities` and `label`, a place in the metadata's `classes`.

    A regression gives `values`, `effort` and `rejected` for consecutive windows. If it has a memory or a lag, it takes
    a `state` too, and gives the `next_state`. A decoder that adapts is written as it stands, and learns no more.
    """
    return onnx_file(decoder, Smoothing()).content


def onnx_file(decoder: Decoder, smoothing: Smoothing) -> OnnxFile:
    """The same with the `lag` of that smoothing."""
    recipe = decoder.recipe
    if decoder.task == "events":
        raise EmgtlError(
            "An ONNX model cannot hold the search for bursts that a decoder of brief gestures makes. Export to C."
        )
    decoder._filters(smoothing, decoder.allowed)  # which refuses what Python would
    if decoder.gate:
        raise EmgtlError("An ONNX model cannot hold the gate. Export to C.")
    if decoder.features and type(decoder.features) not in READS:
        raise EmgtlError(
            f"features={decoder.features.name} cannot be written as ONNX. "
            "Use a CNN, or features=covariance, level or mav."
        )
    if recipe.window.size > MAX_WINDOW and (decoder.features or recipe.preprocess.filters):
        raise EmgtlError(
            f"A filtered window of {recipe.window.size} samples is too long for ONNX; the limit is {MAX_WINDOW}."
        )
    for module in ("onnx", "onnxscript", "onnxruntime"):
        require_extra(module, "onnx", "Writing ONNX")
    for name in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(name).setLevel(logging.ERROR)
    graph = _of_values(decoder, smoothing) if isinstance(decoder, RegressionDecoder) else _of_gestures(decoder)
    windows, *state = map(torch.tensor, graph.probe.values())
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()), torch.no_grad():
            program = torch.onnx.export(
                graph.module.eval(),
                (windows[:3], *state),
                input_names=list(graph.probe),
                output_names=graph.outputs,
                dynamic_shapes=({0: torch.export.Dim("n")}, *[None] * len(state)),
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
    about = graph.about | {
        "rate": recipe.rate,
        "window": recipe.window.model_dump(),
        "channels": recipe.channel_names or recipe.channels,
    }
    for key, value in about.items():
        model.metadata_props.add(key=key, value=json.dumps(value, ensure_ascii=False))
    content = model.SerializeToString()
    _check(content, graph)
    return OnnxFile(content, graph.usage)


def _noise(decoder: Decoder, *shape: int) -> np.ndarray:
    return (decoder.checkpoint.about.get("level") or 1.0) * np.random.default_rng(0).normal(size=shape)


def _input(decoder: Decoder) -> str:
    return f"Input: windows, float32, (n, {decoder.channels}, {decoder.window.size})"


def _of_gestures(decoder: Decoder) -> _Graph:
    windows = _noise(decoder, 5, decoder.channels, decoder.window.size).astype(np.float32)
    expected, about = _without_learning(decoder, windows), {"classes": decoder.recipe.classes}
    usage = f"{_input(decoder)}. Outputs: probabilities, label."
    return _Graph(
        Classification(decoder), {"windows": windows}, ["probabilities", "label"], expected, 0.02, about, usage
    )


def _without_learning(decoder: Decoder, windows: np.ndarray) -> np.ndarray:
    if not decoder.adapter:
        return decoder.predict_proba(windows)
    frames = run([Read(decoder)], decoder._frames(windows))
    odds = np.array([decoder.adapter.decide(one) for frame in frames for one in frame.inputs]) * np.exp(
        decoder.log_priors
    )
    return odds / odds.sum(1, keepdims=True)


def _of_values(decoder: RegressionDecoder, smoothing: Smoothing) -> _Graph:
    module, window = Regression(decoder, lag := lag_of(decoder, smoothing)), decoder.window
    signal = _noise(decoder, window.size + 7 * window.step, decoder.channels)
    signal *= np.linspace(0.5, 4, len(signal))[:, None]  # so that it leaves rest
    windows = np.ascontiguousarray(window.cut(abs(signal) if decoder.shaping.envelope else signal), dtype=np.float32)
    probe, outputs = {"windows": windows}, ["values", "effort", "rejected"]
    usage = f"{_input(decoder)}. Outputs: values, (n, {len(decoder.targets)}); effort; rejected, for a bad signal."
    if module.state_size:
        probe["state"], outputs = np.zeros(module.state_size, dtype=np.float32), [*outputs, "next_state"]
        usage += (
            f" It carries its {' and its '.join(module.kept)} from window to window, so they must be consecutive, "
            f"{window.step} samples apart. The input state, float32, ({module.state_size},), is zeros at the start "
            "and after a gap, and else the output next_state of the call before."
        )
    else:
        usage += " It has no memory and no smoothing, so there is no state to carry."
    if decoder.recipe.preprocess.filters:
        usage += " Each window is filtered by itself, so the values differ a little from a stream's."
    about = {"targets": decoder.targets, "lag": lag, "usage": usage}
    tolerance = 0.02 * np.array(decoder.shaping.span)
    return _Graph(module, probe, outputs, _frozen(decoder, lag).predict(windows), tolerance, about, usage)


def _frozen(decoder: RegressionDecoder, lag: float) -> RegressionDecoder:
    """A copy that starts afresh, and learns nothing."""
    new = RegressionDecoder(decoder.checkpoint)
    new.lag, new.adapter = lag, deepcopy(decoder.adapter)
    if new.adapter:
        vars(new.adapter)["learn"] = lambda *_: None
    return new


def _check(content: bytes, graph: _Graph) -> None:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.log_severity_level, options.intra_op_num_threads = 3, 1
    found = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"]).run(None, graph.probe)[0]
    if not (abs(found - graph.expected) <= graph.tolerance).all():
        raise EmgtlError("ONNX Runtime does not reproduce this decoder, so nothing was written. Use a CNN or covnet.")

"""The test of a regression's fold."""

import json
from math import isfinite

import numpy as np

from emgtl.datasets.corpus import Corpus
from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding._regression_streams import Traces, decode_recordings
from emgtl.decoding.stream import StreamDecoder
from emgtl.errors import EmgtlError
from emgtl.evaluation._regression import REGRESSION, at_rest, r_squared
from emgtl.study._fold import Tested
from emgtl.study._tasks import FoldTask
from emgtl.study._tracking import schema
from emgtl.transfer._fitting import Fitted
from emgtl.transfer._regression import with_targets

_TRACE_SECONDS, _TRACED_TARGETS = 30, 4


def test_fold(fitted: Fitted, task: FoldTask, corpus: Corpus) -> Tested:
    """Each test recording is decoded as `predict` decodes a file. With adapting, they come in a random order."""
    options = task.stream
    adapt, gate, rotation = (options.adapt, options.gate, options.rotation) if options else (False, 0.0, 0)
    decoder = RegressionDecoder(fitted.checkpoint(), adapt=adapt, gate=gate)
    session = StreamDecoder(decoder, on_fault=lambda text: None)
    traces = decode_recordings(session, corpus, task.split.test, task.seed, rotation)
    values, targets = traces.values[scored := traces.scored], traces.targets[scored]
    if not scored.any() or "r2" not in (metrics := REGRESSION.scores(values, targets)):
        raise EmgtlError(
            f"No target changes in the test part of {task.identity.name}, so it has no R². Use a protocol that tests "
            "on more, such as protocol=holdout."
        )
    metrics |= at_rest(values, targets, decoder.shaping) | {"lag": decoder.lag}
    if not decoder.shaping.cues:
        metrics |= REGRESSION.stream_scores(traces.values, traces.targets, scored, None, decoder.step_seconds)
    if not (adapt or gate or rotation):
        inputs = fitted.fitting.inputs
        if len(test := with_targets(inputs, inputs.cut(task.split.test))) and test.targets is not None:
            unshaped = REGRESSION.scores(decoder.shaping.in_units(fitted.logits(test)), test.targets)
            metrics |= {"model_r2": unshaped["r2"]} if "r2" in unshaped else {}
    columns = {"repetition": traces.repetitions[scored], "sample": traces.offsets[scored]}
    for kind, table in (("true", targets), ("predicted", values)):
        columns |= {f"{kind}_{place}": np.char.mod("%.5g", column) for place, column in enumerate(table.T)}
    if gate:
        columns["rejected"] = traces.rejected[scored].astype(int)
    pairs = zip(decoder.targets, r_squared(values, targets).tolist(), strict=True)
    each = {name: round(r2, 4) for name, r2 in pairs if isfinite(r2)}
    tags = {schema.TRACE: _trace(traces, decoder), schema.R2_BY_TARGET: _json(each)}
    return Tested(columns, metrics, tags)


def _trace(traces: Traces, decoder: RegressionDecoder) -> str:
    """The first seconds of the first targets, in hundredths of full scale, thinned until they fit in a tag."""
    shown, count = slice(_TRACED_TARGETS), round(_TRACE_SECONDS / decoder.step_seconds)
    scale, every = decoder.full_scale[shown], max(1, round(0.1 / decoder.step_seconds))
    while True:
        about = {"seconds": round(every * decoder.step_seconds, 4), "names": [n[:40] for n in decoder.targets[shown]]}
        about["full_scale"] = [float(f"{size:.5g}") for size in scale]
        for kind, table in (("target", traces.targets), ("output", traces.values)):
            columns = (100 * table[:count:every, shown] / scale).T.tolist()
            about[kind] = [[round(value) if isfinite(value) else None for value in column] for column in columns]
        if len(text := _json(about)) <= schema.MAX_TAG_LENGTH:
            return text
        every += 1


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))

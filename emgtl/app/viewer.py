"""One offline page that shows a recording beside the decisions on it."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from emgtl.app._rejection import rejection
from emgtl.decoding._events import EventDecoder, as_events
from emgtl.decoding._files import naming_key
from emgtl.decoding.stream import REJECTED, Decision
from emgtl.errors import EmgtlError
from emgtl.evaluation._events import Cue, by_cue
from emgtl.readers.file_index import natural
from emgtl.readers.recording import SignalFile

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

MAX_VALUES = 20_000_000
_VERDICTS = "✗ wrong", "✓ right"
_MOST_NAMED = 10  # of the labels that are not scored


def check_viewable(file: SignalFile) -> None:
    if file.signal.size > MAX_VALUES:
        raise EmgtlError(
            f"{file.path} has {file.signal.size:,} values; a page holds {MAX_VALUES:,}. View a part of it."
        )


def _unscored(true: Sequence[str], classes: Sequence[str], scored: Sequence[str]) -> dict[str, object]:
    """What the page says of the windows whose label the decoder could not have given."""
    counts = Counter(label for label in true if label and label not in scored)
    unknown = sorted((label for label in counts if label not in classes), key=natural)
    naming, by_place = naming_key(unknown, classes)
    return {
        "unknown": unknown[:_MOST_NAMED] + ["…"] * (len(unknown) > _MOST_NAMED),
        "unknown_windows": sum(counts[label] for label in unknown),
        "left_out": [label for label in classes if label in counts],
        "naming": naming,
        "by_place": by_place,
    }


def _of_events(
    decoder: EventDecoder, samples: int, events: Sequence[Decision], truth: Sequence[Cue] | None
) -> dict[str, Any]:
    """A value for each window. An event is drawn from its peak to its decision, and a label has one verdict."""
    window, classes, scored = decoder.window, decoder.recipe.classes, set(decoder.gestures)
    centres = (window.starts(samples) + window.size / 2) / decoder.rate
    predicted, true, verdicts = np.full((3, len(centres)), "", dtype=object)
    confidence, novelty = np.full((2, len(centres)), None)

    def during(start: float, stop: float) -> slice:
        first = min(int(np.searchsorted(centres, start)), len(centres) - 1)
        return slice(first, max(first + 1, int(np.searchsorted(centres, stop))))

    for event in events:
        rows = during((event.peak or 0) - decoder.step_seconds / 2, event.time)
        predicted[rows], confidence[rows] = event.label, round(event.confidence, 4)
        novelty[rows] = None if event.novelty is None else round(event.novelty, 1)
    for (start, stop, label), own in zip(truth or (), by_cue(as_events(events), truth or ()), strict=True):
        wanted = [] if decoder._is_idle(label) else [label]
        verdict = _VERDICTS[[event.label for event in own] == wanted]
        true[during(start, stop)] = label
        # The gap keeps two errors apart.
        verdicts[during(start + decoder.step_seconds, stop)] = verdict if {*wanted} <= scored else "not scored"
    arrays = {"predicted": predicted, "confidence": confidence, "novelty": novelty, "verdicts": verdicts}
    return {name: array.tolist() for name, array in arrays.items()} | {
        "classes": list(dict.fromkeys([*classes, *filter(None, true)])),
        "true": true.tolist() if truth else None,
        "rejections": [None] * len(centres),
        "rejectedCountsAs": None,
    }


def _traces(targets: Sequence[str], decisions: Sequence[Decision], truth: np.ndarray | None) -> list[dict[str, Any]]:
    def plain(values: np.ndarray) -> list[float | None]:
        return [None if np.isnan(value) else float(f"{value:.4g}") for value in values]

    output = np.array([decision.values for decision in decisions])
    return [
        {"name": name, "output": plain(output[:, at]), "target": None if truth is None else plain(truth[:, at])}
        for at, name in enumerate(targets)
    ]


def page(
    decoder: "Decoder",
    file: SignalFile,
    decisions: Sequence[Decision],
    true: Sequence[str] | None,
    summary: str,
    *,
    warnings: Sequence[str] = (),
    reject: float = 0.0,
    truth: Any = None,
) -> str:
    """`warnings` stand out from the `summary`. `reject` is the least confidence that was asked for.

    Events and a regression have the `truth` of their `Decoded` in place of `true`.
    """
    centred = file.signal - np.median(file.signal, axis=0)
    # One scale for all channels, so that they can be compared; the largest spikes are cut off.
    reach = float(np.percentile(np.abs(centred), 99.9)) or 1.0
    levels = np.clip(np.round(centred.T * (127 / reach)), -127, 127).astype(np.int8)
    classes = decoder.recipe.classes
    scored = [name for name, allowed in zip(classes, decoder.allowed, strict=True) if allowed]
    is_guarded = decoder.gate or any(decision.awake is False for decision in decisions)
    data = {
        "rate": decoder.rate,
        "size": decoder.window.size,
        "step": decoder.window.step,
        "channels": file.channels,
        "samples": len(file.signal),
        "signal": b64encode(levels.tobytes()).decode(),
        "classes": list(dict.fromkeys([*classes, *filter(None, true or ())])),
        "scored": scored,
        "rejected": REJECTED,
        "predicted": [decision.label for decision in decisions],
        "confidence": [round(decision.confidence, 4) for decision in decisions],
        "rejections": [rejection(decision, reject) for decision in decisions],
        "novelty": [None if decision.novelty is None else round(decision.novelty, 1) for decision in decisions],
        # Behind a gate or a wake gesture a rejected window counts as rest, as it does in the scores.
        "rejectedCountsAs": classes[decoder.rest] if is_guarded and decoder.rest is not None else None,
        "true": true,
    }
    if isinstance(decoder, EventDecoder):
        data |= _of_events(decoder, len(file.signal), decisions, truth)
    elif decoder.task == "regression":
        data |= {"classes": [], "rejectedCountsAs": None, "traces": _traces(classes, decisions, truth)}
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    template = environment.from_string(files(__package__).joinpath("viewer.html.jinja").read_text("utf-8"))
    about = {"name": file.path.name, "decoder": str(decoder), "summary": summary, "reach": f"{reach:.3g}"}
    return template.render(about | _unscored(true or (), classes, scored), data=data, warnings=warnings)

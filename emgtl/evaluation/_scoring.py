"""How decisions compare with the true gestures."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len

from emgtl.datasets.base import Window
from emgtl.datasets.corpus import MIXED, majority
from emgtl.datasets.runs import find_runs
from emgtl.decoding.stream import REJECTED
from emgtl.evaluation.metrics import class_f1, confusion, scores
from emgtl.evaluation.streams import delay, false_activations, rest_class

_WORTH_NAMING = 0.02  # of a gesture's windows
_REACTION_S = 1.0  # after a change of label, during which the muscles may lag the cue


def window_labels(labels: np.ndarray, window: Window) -> tuple[list[str], np.ndarray]:
    """Each window's most frequent label, and that label's share of it."""
    names = sorted(set(labels))
    places = {name: place for place, name in enumerate(names)}
    codes = np.fromiter(map(places.__getitem__, labels), np.int32, len(labels))
    first, share, _ = majority(codes, window.step * np.arange(window.count(len(labels))), window.size)
    return [names[code] for code in first], share


def score_lines(true: Sequence[str], predicted: Sequence[str], classes: Sequence[str]) -> list[str]:
    """Accuracy and weighted F1, then a line a gesture. A rejected window counts as wrong."""
    pairs, supports, calls = Counter(zip(true, predicted, strict=True)), Counter(true), Counter(predicted)
    rows = [("gesture", "windows", "right", "F1", "taken for")]
    places = {name: place for place, name in enumerate(dict.fromkeys([*classes, *true, *predicted]))}
    codes = np.array([places[name] for name in predicted]), np.array([places[name] for name in true])
    each_f1, overall = class_f1(np.array(confusion(*codes, len(places)))), scores(*codes, len(places))
    for name in (name for name in classes if supports[name]):
        support, hits = supports[name], pairs[name, name]
        f1 = each_f1[places[name]]
        wrong = [
            (other, n)
            for (own, other), n in pairs.most_common()
            if own == name != other and n >= _WORTH_NAMING * support
        ]
        mistaken = ", ".join(f"{other} ({n / support:.0%})" for other, n in wrong[:3])
        rows.append((name, str(support), f"{hits / support:.3f}", f"{f1:.3f}", mistaken))
    right = sum(pairs[name, name] for name in classes)
    lines = [f"accuracy {right / len(true):.3f}, F1 {overall['f1']:.3f}, over {len(true):,} windows"]
    if rejected := calls[REJECTED]:
        rest = f"; of the others, {right / (len(true) - rejected):.3f} are right" if rejected < len(true) else ""
        lines[0] += f" ({rejected / len(true):.1%} rejected{rest})"
    widths = [max(map(cell_len, column)) + 2 for column in zip(*rows, strict=True)]
    return lines + [
        "  " + "".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def control_lines(
    files: Sequence[tuple[Sequence[str], Sequence[str]]], classes: Sequence[str], window: Window, rate: float
) -> list[str]:
    """Delay and false activations, over the files in which the label changes. Each is true and predicted labels."""
    continuous = [(true, predicted) for true, predicted in files if len(set(true)) > 1]
    if not continuous:
        return []
    places, step = {name: place for place, name in enumerate(classes)}, window.step / rate
    # A window's label is that of its middle. Time counts from the window that ends on the cue.
    lead = window.size // (2 * window.step)
    columns = []
    for true, predicted in continuous:
        labels, decided = (np.array([places.get(name, MIXED) for name in names]) for names in (true, predicted))
        labels = np.pad(labels, (0, lead), mode="edge")[lead:]
        settled = np.ones(len(labels), dtype=bool)
        for run in find_runs(labels)[1:]:
            settled[run.start : run.start + round((_REACTION_S + window.size / rate) / step)] = False
        columns.append((decided, labels, settled))
    decided, labels, settled = map(np.concatenate, zip(*columns, strict=True))
    rest, lines = rest_class(classes), []
    if np.isfinite(seconds := delay(decided, labels, rest, step)):
        lines.append(f"The median delay from a change of label to the right gesture is {seconds:.2f} s.")
    if rest is None:
        lines.append("To count false activations, name the gesture that is no movement 'rest' when you calibrate.")
    elif np.isfinite(count := false_activations(decided, labels, settled, rest, step)):
        lines.append(f"There are {count:.1f} false activations a minute of rest, leaving out its first second.")
    return lines

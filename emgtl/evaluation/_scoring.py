"""Scores in words, as `calibrate` and `predict` print them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len

from emgtl.datasets._annotations import REJECTED, WindowLabels
from emgtl.evaluation._task import CLASSIFICATION
from emgtl.evaluation.metrics import class_f1, confusion

_WORTH_NAMING = 0.02  # of a gesture's windows


def score_lines(true: Sequence[str], predicted: Sequence[str], classes: Sequence[str]) -> list[str]:
    """Accuracy and weighted F1, then a line a gesture. A rejected window counts as wrong."""
    pairs, supports, calls = Counter(zip(true, predicted, strict=True)), Counter(true), Counter(predicted)
    rows = [("gesture", "windows", "right", "F1", "taken for")]
    places = {name: place for place, name in enumerate(dict.fromkeys([*classes, *true, *predicted]))}
    codes = np.array([places[name] for name in predicted]), np.array([places[name] for name in true])
    each_f1, overall = class_f1(np.array(confusion(*codes, len(places)))), CLASSIFICATION.scores(*codes)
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
    if REJECTED not in classes and (rejected := calls[REJECTED]):  # an old decoder may have a gesture of that name
        rest = f"; of the others, {right / (len(true) - rejected):.3f} are right" if rejected < len(true) else ""
        lines[0] += f" ({rejected / len(true):.1%} rejected{rest})"
    return lines + aligned(rows)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """An indented table."""
    widths = [max(map(cell_len, column)) + 2 for column in zip(*rows, strict=True)]
    return [
        "  " + "".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def stream_lines(predicted: np.ndarray, labels: WindowLabels, rest: int | None, step: float) -> list[str]:
    """Delay and false activations, for consecutive windows that are `step` seconds apart."""
    found, lines = CLASSIFICATION.stream_scores(predicted, labels.latest, labels.steady, rest, step), []
    if "delay" in found:
        lines.append(f"The median delay from a change of label to the right gesture is {found['delay']:.2f} s.")
    if rest is None:
        lines.append("To count false activations, name the gesture that is no movement with rest=.")
    elif (count := found.get("false_activations")) is not None:
        lines.append(f"There are {count:.1f} false activations a minute of rest, leaving out its first second.")
    return lines

"""How decisions compare with the true gestures."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len

from emgtl.datasets.base import Window
from emgtl.datasets.runs import majority
from emgtl.decoding.stream import REJECTED

_WORTH_NAMING = 0.02  # of a gesture's windows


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
    rows, weighted = [("gesture", "windows", "right", "F1", "taken for")], 0.0
    for name in (name for name in classes if supports[name]):
        support, hits = supports[name], pairs[name, name]
        f1 = 2 * hits / (support + calls[name])
        weighted += f1 * support / len(true)
        wrong = [
            (other, n)
            for (own, other), n in pairs.most_common()
            if own == name != other and n >= _WORTH_NAMING * support
        ]
        mistaken = ", ".join(f"{other} ({n / support:.0%})" for other, n in wrong[:3])
        rows.append((name, str(support), f"{hits / support:.3f}", f"{f1:.3f}", mistaken))
    right = sum(pairs[name, name] for name in classes)
    lines = [f"accuracy {right / len(true):.3f}, F1 {weighted:.3f}, over {len(true):,} windows"]
    if rejected := calls[REJECTED]:
        rest = f"; of the others, {right / (len(true) - rejected):.3f} are right" if rejected < len(true) else ""
        lines[0] += f" ({rejected / len(true):.1%} rejected{rest})"
    widths = [max(map(cell_len, column)) + 2 for column in zip(*rows, strict=True)]
    return lines + [
        "  " + "".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]

"""Numbers and lists as they appear in sentences and tables."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby

SIMULATED = "SIMULATED DATA"
LEAKS = "[leaks]"
MISSING = "–"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object]) -> str:
    texts = [str(item) for item in items]
    return " and ".join([", ".join(texts[:-1]), texts[-1]] if len(texts) > 1 else texts)


def warned(counts: Mapping[str, int], folds: int) -> str:
    """Such as "3 of 24 folds untrained"; empty if no fold has a warning."""
    states = {"warning": "with a warning"}
    return listed(f"{number} of {count(folds, 'fold')} {states.get(kind, kind)}" for kind, number in counts.items())


def ranges(numbers: Iterable[int]) -> str:
    """0, 1, 2, 5 as "0–2 and 5"."""
    parts: list[object] = []
    for _, group in groupby(enumerate(sorted(set(numbers))), key=lambda pair: pair[1] - pair[0]):
        run = [number for _, number in group]
        parts += [f"{run[0]}–{run[-1]}"] if len(run) > 2 else run
    return listed(parts)


def subjects(numbers: Iterable[int]) -> str:
    distinct = set(numbers)
    return f"subject{'' if len(distinct) == 1 else 's'} {ranges(distinct)}"


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:{'+' if signed else ''}z.{digits}f}".replace("-", "−")


def interval(low: float, high: float, digits: int = 3) -> str:
    return MISSING if math.isnan(low) else f"{number(low, digits)} to {number(high, digits)}"


def p_value(p: float) -> str:
    return MISSING if math.isnan(p) else f"{p:.2e}" if p < 1e-4 else f"{p:#.3g}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]

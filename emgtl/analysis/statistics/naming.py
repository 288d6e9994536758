"""Find the condition that a user names, as in fc_reset@4 or covnet/align@3/trainer.lr:0.01."""

import re
from collections.abc import Iterator, Sequence

from emgtl.analysis.conditions import Condition
from emgtl.analysis.folds.columns import CORE, NAMES, spelling
from emgtl.analysis.folds.nulls import NULL, unset_value
from emgtl.analysis.options import Selector, flattened
from emgtl.errors import EmgtlError

_SHOWN = 12


def _terms(selector: Selector) -> Iterator[tuple[str | None, object]]:
    """Pairs of a column and its value. None stands for any of data set, model, strategy and protocol."""
    if isinstance(selector, dict):
        yield from flattened(selector)
        return
    for term in re.findall(r"@?(?:\[[^\]]*\]|[^/\s,@])+", selector):
        if pair := re.fullmatch(r"([\w.]+)[:=](.*)", term):
            yield pair[1], pair[2]
        else:
            yield ("repetitions", term[1:]) if term.startswith("@") else (None, term)


def _has(condition: Condition, key: str | None, value: object) -> bool:
    values = condition.settings | {name: getattr(condition, name) for name in CORE}
    if key and value in (None, NULL):
        value = unset_value(key)
    return any(spelling(values.get(name, "")) == spelling(value) for name in ([key] if key else NAMES))


def find_condition(conditions: Sequence[Condition], selector: Selector) -> Condition:
    terms = list(_terms(selector))
    found = [c for c in conditions if c.name == selector] or [
        c for c in conditions if all(_has(c, key, value) for key, value in terms)
    ]
    # A label leaves the usual values unsaid, and so may the user.
    named = {key for key, _ in terms}
    plain = [c for c in found if c.variant.keys() <= named] or [
        c for c in found if all(key in named or value == NULL for key, value in c.variant.items())
    ]
    if len(plain) == 1 and len({(c.panel, c.model, c.strategy, c.repetitions) for c in found}) == 1:
        return plain[0]
    if len(found) == 1:
        return found[0]
    choices = found or conditions
    names = "".join(f"\n  {condition.name}" for condition in choices[:_SHOWN])
    more = f"\n  and {len(choices) - _SHOWN} more, which summary.csv lists" if len(choices) > _SHOWN else ""
    fault = f"fits {len(found)} conditions" if found else "fits no condition"
    raise EmgtlError(f"'{selector}' {fault}. Name one of these, or enough of its parts:{names}{more}")

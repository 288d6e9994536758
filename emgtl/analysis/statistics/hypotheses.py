"""Which conditions are compared: those the user names, and the study's standing questions."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emgtl.analysis import _names, words
from emgtl.analysis.conditions import Condition, conflicts, panels
from emgtl.analysis.folds.columns import CORE, FLAGS, NAMES, NULL, spelling, unset_value
from emgtl.analysis.options import Options, Selector, flattened
from emgtl.errors import EmgtlError
from emgtl.evaluation._measures import CLASSIFICATION, EVENTS, REGRESSION

_SHOWN = 12
_DEFAULT_MODELS = ("bursts", "regressor")
_BASELINES = {EVENTS: ("burst_lda", "burst_dtw"), REGRESSION: ("linear",)}  # every other model is tested against these


@dataclass(frozen=True)
class Hypothesis:
    """That a scores better than b; with a margin, that it is not worse by as much as that."""

    a: Condition
    b: Condition
    margin: float = 0.0
    named: bool = False

    @property
    def same_folds(self) -> bool:
        """Whether a fold's number means the same split on both sides."""
        return (self.a.protocol, self.a.repetitions) == (self.b.protocol, self.b.repetitions)

    @property
    def family(self) -> str:
        """Holm's correction runs over the hypotheses of one family."""
        return "named" if self.named else "/".join(self.a.panel)


def named_hypotheses(conditions: Sequence[Condition], options: Options) -> list[Hypothesis]:
    hypotheses = []
    for first, second in options.compare:
        a, b = find_condition(conditions, first), find_condition(conditions, second)
        if a is b:
            raise EmgtlError(f"'{first}' and '{second}' are both {a.name}. Name two different conditions.")
        if a.dataset != b.dataset:
            raise EmgtlError(
                f"{a.name} and {b.name} are on different data sets, so their subjects cannot be paired. "
                "Name two conditions of one data set."
            )
        if a.learns != b.learns:
            raise EmgtlError(
                f"{a.name} and {b.name} are of different tasks, {a.learns} and {b.learns}, so they share no score. "
                "Name two conditions of one task."
            )
        hypotheses += [Hypothesis(a, b, named=True), Hypothesis(a, b, options.margin, named=True)]
    return list(dict.fromkeys(hypotheses))


def _questions(a: Condition, margin: float) -> Iterator[tuple[str, str | None, int, float]]:
    """The model, strategy (None for any) and repetitions of each baseline of `a`, and the margin."""
    if a.strategy != "scratch":
        yield a.model, "scratch", a.repetitions, 0
    if a.strategy == "fc_reset":
        yield a.model, "no_reset", a.repetitions, 0
    if (a.strategy, a.protocol, a.repetitions) == ("fc_reset", "loo", 4):
        yield a.model, "scratch", 8, margin
    if a.learns != CLASSIFICATION:
        if a.model not in (*_BASELINES[a.learns], _names.LIBEMG):
            yield from ((model, "scratch", a.repetitions, 0) for model in _BASELINES[a.learns])
        if a.model == "regressor":
            yield _names.LIBEMG, "scratch", a.repetitions, 0
    elif (a.model, a.strategy) == ("covnet", "align"):
        yield "cnn", "fc_reset", a.repetitions, 0
        yield "lda", None, a.repetitions, 0


def without_adapting(a: Condition, others: Sequence[Condition]) -> Condition | None:
    """The condition that differs from `a` only in that it does not adapt."""
    method = (a.panel, a.model, a.strategy, a.repetitions)
    same = (b for b in others if (b.panel, b.model, b.strategy, b.repetitions) == method)
    return next((b for b in same if conflicts(a, b) == ["adapt"]), None) if a.adapts else None


def differences(a: Condition, b: Condition, keys: Sequence[str]) -> str:
    parts = (
        f"the version of the code for {what}"
        if (what := _names.code_of(key))
        else f"{key} ({a.settings.get(key, NULL)} against {b.settings.get(key, NULL)})"
        for key in keys
        # Two feature sets, say, have two codes.
        if not (_names.code_of(key) and key.partition(".")[0] in keys)
    )
    return words.listed(dict.fromkeys(parts))


def _urgency(hypothesis: Hypothesis) -> tuple[object, ...]:
    """The first ones open a report: those of a task's default model, with one thing changed at a time."""
    a, b = hypothesis.a, hypothesis.b
    if a.learns == CLASSIFICATION:
        return (hypothesis.margin,)
    two_changes = a.model != b.model and a.strategy != b.strategy
    return hypothesis.margin, a.model not in _DEFAULT_MODELS, b.model == _names.LIBEMG, two_changes


def standing_hypotheses(conditions: Sequence[Condition], margin: float) -> tuple[list[Hypothesis], list[str]]:
    """Those that the runs can answer like for like, and notes on those they cannot."""
    hypotheses, notes = [], []
    for panel in panels(conditions):
        found = []
        for a in panel:
            if fixed := without_adapting(a, panel):
                found.append(Hypothesis(a, fixed))
            elif a.adapts:
                notes.append(f"On {a.data_set}, {a.label} has no counterpart with adapt=false to be tested against.")
            for model, strategy, repetitions, allowed in _questions(a, margin):
                baselines = [
                    b
                    for b in panel
                    if (b.model, b.repetitions) == (model, repetitions) and strategy in (None, b.strategy)
                ]
                alike = [b for b in baselines if not conflicts(a, b)]
                found += [Hypothesis(a, b, allowed) for b in alike]
                if baselines and not alike:
                    b = min(baselines, key=lambda b: len(conflicts(a, b)))
                    if a.learns != CLASSIFICATION and model != a.model and set(conflicts(a, b)) & {*FLAGS, "lag"}:
                        continue  # these are options of our decoder, whose plain form meets the baselines
                    notes.append(
                        f"On {a.data_set}, {a.label} is not tested against {b.label}, because they also "
                        f"differ in {differences(a, b, conflicts(a, b))}. compare= tests any two conditions."
                    )
        hypotheses += sorted(found, key=_urgency)
    return hypotheses, list(dict.fromkeys(notes))


def _terms(selector: Selector) -> Iterator[tuple[str | None, object]]:
    """Pairs of a column and its value. None stands for any of data set, model, strategy, protocol and task."""
    if isinstance(selector, dict):
        yield from flattened(selector)
        return
    for term in re.findall(r"@?(?:\[[^\]]*\]|[^/\s,@])+", selector):
        if pair := re.fullmatch(r"([\w.]+)[:=](.*)", term):
            yield pair[1], pair[2]
        else:
            yield ("repetitions", term[1:]) if term.startswith("@") else (None, term)


def _has(condition: Condition, key: str | None, value: object) -> bool:
    values = condition.settings | {name: getattr(condition, name) for name in CORE} | {"task": condition.learns}
    if key and value in (None, NULL):
        value = unset_value(key)
    return any(spelling(values.get(name, "")) == spelling(value) for name in ([key] if key else [*NAMES, "task"]))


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

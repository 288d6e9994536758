"""From windows to decided bursts. Streams and the fitting both go through this."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from emgtl.dsp._events.adapter import BurstAdapter
from emgtl.dsp._events.bursts import Burst, BurstFinder, Stretch
from emgtl.dsp._events.rule import BurstModel, BurstRule, Shapes, Verdict, deliberate
from emgtl.dsp._gate import Background

# Chosen on the even-numbered subjects of disco and daily.
_THRESHOLD, _FOR_EACH_DOUBLING = 34.0, 5.0
_MOST_OF_USUAL = 0.7  # gestures on few or noisy channels have little evidence, and would never reach that threshold

Namer = Callable[[Burst], np.ndarray]  # each class's probability


class Outcome(NamedTuple):
    burst: Burst
    verdict: Verdict
    deliberate: bool  # if not, it is letting go or a twitch
    accepted: bool  # it is an event


def gate_scale(shapes: Shapes) -> float:
    """The share of the usual threshold that these gestures can reach."""
    return min(1, max(_MOST_OF_USUAL * float(shapes.usual) / _THRESHOLD, 0.1))


def gate_threshold(shapes: Shapes, strictness: float) -> float:
    """The least `Verdict.evidence` of an event. With the strictness 0 there is none."""
    if not strictness:
        return -math.inf
    return gate_scale(shapes) * (_THRESHOLD + _FOR_EACH_DOUBLING * math.log2(strictness))


class Detector:
    """Takes one window at a time, `step` seconds apart.

    Args:
        model: Of the gestures.
        backgrounds: What else a burst may be.
        step: The time between windows.
        allowed: The classes that give events. Behind the gate the others are rejected, and else never chosen.
        strictness: Of the gate, or 0.
        adapter: It says what to expect in the model's place, and learns from each burst once that is decided.
        namer: It names the bursts in the model's place, when they are due.
    """

    def __init__(
        self,
        model: BurstModel,
        backgrounds: Sequence[Background],
        step: float,
        allowed: np.ndarray | None = None,
        strictness: float = 0.0,
        adapter: BurstAdapter | None = None,
        namer: Namer | None = None,
    ) -> None:
        shapes, known = model.shapes, model.signal.known
        self._backgrounds, self._step, self._adapter, self._namer = backgrounds, step, adapter, namer
        self._allowed = known if allowed is None else known & allowed
        self._among, self._threshold = known if strictness else self._allowed, gate_threshold(shapes, strictness)
        self._rule, self._oriented = BurstRule.fixed(model), bool(model.signal.oriented)
        self._finder = BurstFinder(step, float(shapes.quiet), float(shapes.least))
        self._last: Burst | None = None

    def reset(self) -> None:
        self._finder.reset()
        self._last = None

    def push(self, features: np.ndarray, amplitude: float, first: bool = False) -> Outcome | None:
        """The burst that this window decides, if any. The arguments are those of `BurstFinder.push`."""
        burst = self._finder.push(features, amplitude, first)
        return self._decide(burst) if burst else None

    def finish(self) -> Outcome | None:
        burst = self._finder.pending()
        return self._decide(burst) if burst else None

    def over(self, stretch: Stretch) -> Iterator[Outcome]:
        """Those of one whole recording."""
        self.reset()
        for at, (features, amplitude) in enumerate(zip(stretch.features, stretch.amplitudes.tolist(), strict=True)):
            if outcome := self.push(features, amplitude, at == 0):
                yield outcome
        if outcome := self.finish():
            yield outcome

    def _decide(self, burst: Burst) -> Outcome | None:
        if self._namer and not burst.due:
            return None
        adapter, gated = self._adapter, self._threshold > -math.inf
        waits = bool(adapter and gated and not adapter.has_learnt)
        rule = adapter.rule_for(burst) if adapter and not waits else self._rule
        verdict = rule.judge(burst, self._backgrounds, self._among)
        if not (burst.due or verdict.early):
            return None
        self._finder.close()
        if meant := deliberate(burst, verdict, self._last, self._step) >= 0:
            self._last = burst
        # A model of other people does not know which way round the armband is until it has learnt.
        passed = meant and verdict.evidence >= self._threshold and (self._oriented or not waits)
        if adapter and meant and gated:
            adapter.learn_behind_gate(burst, verdict, self._backgrounds, self._threshold)
        elif adapter and meant:
            adapter.learn(burst, verdict, self._backgrounds)
        if self._namer and meant:
            odds = self._namer(burst) * self._among + 1e-30 * self._among
            verdict = verdict._replace(gesture=int(odds.argmax()), probabilities=odds / odds.sum())
        return Outcome(burst, verdict, meant, bool(passed and self._allowed[verdict.gesture]))

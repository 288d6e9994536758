"""What the page's tests share: trials on the signal's clock, which a gap or a bad signal does not count against."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgtl.app.live.cues import Cues
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say
from emgtl.live._running import RunningDecoder
from emgtl.live._sinks import Output

TEST_VERSION = 2  # of the files of brief gestures and continuous control. Those of held gestures keep the format 1
_LONGEST_GAP_S = 0.5  # a trial with a longer one is repeated


def in_rounds(names: Sequence[str], rounds: int) -> list[str]:
    """Each round has every name once, in an order that the wearer cannot foresee."""
    random = np.random.default_rng()
    return [names[at] for _ in range(rounds) for at in random.permutation(len(names))]


class DecoderTest(Cues):
    """Each trial is `rest_s` seconds of rest, and then a cue for up to `limit_s`. `classes` are the decoder's."""

    kind = "test"
    rest_s: float
    limit_s: float

    def __init__(self, running: RunningDecoder, classes: Sequence[str], rounds: int, say: Say) -> None:
        self._running, decoder = running, running.session.decoder
        self._rest = [name for name in classes if decoder.rest == decoder.recipe.classes.index(name)]
        self._cued, self._step = [name for name in classes if name not in self._rest], decoder.step_seconds
        super().__init__(self._order(rounds), decoder.rate, self.rest_s, self.limit_s, say)
        self.trials: list[Any] = []  # named tuples
        self._faults: list[str] = []  # of the signal, which the decoder went on in spite of
        self._begin()

    def _order(self, rounds: int) -> list[str]:
        return in_rounds(self._cued, rounds)

    def _begin(self) -> None:
        self._began, self._shown = self._running.time, 0.0
        self._outputs: list[Output] = []  # of this trial

    def _is_spoilt(self, chunk: Chunk) -> bool:
        return (chunk.gap or 0) > _LONGEST_GAP_S or not chunk.usable

    def push(self, chunk: Chunk, outputs: Sequence[Output]) -> None:
        if self._is_spoilt(chunk):  # that is no failure of the wearer
            self._again()
            self._begin()
            return
        if fault := self._running.session.fault:
            if self._running.session._check.rejects:  # it would pass for a test without false activations
                raise EmgtlError(f"The test has stopped. {fault}")
            self._faults += [fault] * (fault not in self._faults)
        self.time = self._running.time - self._began
        self._outputs += outputs
        if self.cue is None:
            return
        self._shown = self._shown or self.time  # the cue appears after this chunk
        if trial := self._ended(self.cue, self.time - self._shown >= self.limit_s):
            self.trials.append(trial)
            self._next()
            self._begin()

    def _from_cue(self, time: float) -> float:
        return round(time - self._began - self._shown, 4)

    def _ended(self, cue: str, is_late: bool) -> Any:
        """The trial's scores if it is over, which it is at the latest when it `is_late`. Otherwise None."""
        raise NotImplementedError

    def _scores(self) -> dict[str, Any]:
        """The `summary` and whatever else the file holds."""
        raise NotImplementedError

    def _protocol(self) -> dict[str, Any]:
        return {"rest_s": self.rest_s, "limit_s": self.limit_s}

    def results(self) -> dict[str, Any]:
        """Of the trials that were finished, of which there must be one."""
        protocol = self._protocol() | {"planned_trials": len(self.gestures)}
        trials = [trial._asdict() for trial in self.trials]
        return {**self._scores(), "protocol": protocol, "faults": self._faults, "trials": trials}

    def details(self) -> dict[str, Any]:
        """What the page shows in place of the trials."""
        return {"untested": sorted(set(self.gestures) - {trial.gesture for trial in self.trials})}

"""A wake gesture: a decoder stays asleep, deciding and learning nothing, until its wearer asks for it."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from emgtl.datasets._annotations import plain_name
from emgtl.decoding._stages import NO_GESTURE, Frame
from emgtl.errors import InputError

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder
    from emgtl.decoding.stream import StreamDecoder

QUIET_S, TWICE_WITHIN_S = 10.0, 2.0
_SETTLING_S = 0.5  # after waking, while the gesture dies away. A decoder of events knows that from a new one
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Wake:
    """Keeps a `StreamDecoder` asleep until a brief gesture. The same gesture, or a quiet time, sends it back to sleep.

    Args:
        decoder: One of events, from `load_decoder`, for the same armband. If it has no gate, it gets a strict one.
        gesture: Which of its gestures wakes. None if it has only one.
        quiet: The seconds without a gesture after which the stream sleeps again. With 0 it never does by itself.
        twice: Wake only on two of the gesture within two seconds. One is still enough to send it to sleep.
        on_change: Gets True on waking, and False on falling asleep.
    """

    decoder: "Decoder"
    gesture: str | None = None
    quiet: float = QUIET_S
    twice: bool = False
    on_change: Callable[[bool], object] | None = None

    def __post_init__(self) -> None:
        if self.decoder.task != "events":
            raise InputError("wake= takes a decoder of brief gestures. Make one with `emgtl calibrate task=events`.")
        if not self.quiet >= 0:
            raise InputError(f"The quiet time cannot be {self.quiet}. Give seconds, or 0 to stay awake.")
        rest, classes = self.decoder.rest, self.decoder.recipe.classes
        known = [name for name in self.decoder.gestures if rest is None or name != classes[rest]]
        named = [name for name in known if self.gesture is None or plain_name(name) == plain_name(self.gesture)]
        if len(named) != 1:
            fault = "Say which gesture wakes" if self.gesture is None else f"{self.gesture} cannot wake"
            raise InputError(f"{fault}: set wake_gesture= to one of {', '.join(known)}.")
        object.__setattr__(self, "gesture", named[0])

    def __str__(self) -> str:
        quiet = f", or {self.quiet:g} s without a gesture," * bool(self.quiet)
        return f"Asleep until {self.gesture}{' twice in a row' * self.twice}. Another{quiet} sends it back to sleep."


class Sleep:
    """Comes before the stages, and makes each window of a sleeping stream a gap to them.

    `listener` decodes the same samples with the wake gesture's decoder. `reject` decides a frame as rejected.
    """

    def __init__(
        self, wake: Wake, decoder: "Decoder", listener: "StreamDecoder", reject: Callable[[Frame], Frame]
    ) -> None:
        if not wake.decoder.info.like(decoder.info):
            raise InputError(
                f"The wake gesture was calibrated on {wake.decoder.info}, and the decoder on {decoder.info}. "
                "Calibrate both on the same armband."
            )
        self.wake, self._decoder, self._listener, self._reject = wake, decoder, listener, reject
        self.awake, self.wakes, self.seconds_awake = False, 0, 0.0
        self._heard: deque[float] = deque()  # when the gesture was decided, ahead of the windows
        self._first, self._wakes_at = -inf, inf  # the first of two; when it will have settled
        self._quiet_for, self._settling = 0.0, _SETTLING_S * (decoder.task != "events")

    def restart(self, gap: float | None) -> None:
        self._listener.restart(gap)
        self._heard.clear()
        self._first, self._wakes_at = -inf, inf
        if gap is None:
            self._set(False)
        else:
            self._pass(gap)

    def hear(self, samples: np.ndarray) -> None:
        self._heard.extend(event.time for event in self._listener.push(samples) if event.label == self.wake.gesture)

    def __call__(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """A waking window goes by itself, since its decision says whether the next is awake."""
        for frame in frames:
            first = 0
            while first < len(frame.time):
                now = frame.time[first] + _ROUNDING
                while self._heard and self._heard[0] <= now:
                    self._toggle(self._heard.popleft())
                if self._wakes_at <= now:
                    self._wakes_at = inf
                    self._set(True)
                change = min(self._wakes_at, self._heard[0] if self._heard else inf) - _ROUNDING
                last = first + 1 if self.awake else max(first + 1, int(np.searchsorted(frame.time, change)))
                part, first = frame.rows(slice(first, last)), last
                part.awake = self.awake
                yield part if self.awake and frame.usable else self._reject(part)
                if part.awake:
                    self._after(part)

    def _toggle(self, now: float) -> None:
        if self.awake or self._wakes_at < inf:
            self._first, self._wakes_at = -inf, inf
            self._set(False)
        elif not self.wake.twice or now - self._first <= TWICE_WITHIN_S:
            self._wakes_at = now + self._settling
        else:
            self._first = now

    def _after(self, window: Frame) -> None:
        self.seconds_awake += self._decoder.step_seconds
        if window.values is not None:
            is_used = bool(window.effort[0])  # its values at rest need not be 0
        else:
            is_used = window.gesture[0] not in (NO_GESTURE, self._decoder.rest)
        if is_used:
            self._quiet_for = 0.0
        else:
            self._pass(self._decoder.step_seconds)

    def _pass(self, seconds: float) -> None:
        self._quiet_for += seconds
        if 0 < self.wake.quiet <= self._quiet_for + _ROUNDING:
            self._set(False)

    def _set(self, awake: bool) -> None:
        if awake != self.awake:
            self.awake, self._quiet_for = awake, 0.0
            self.wakes += awake
            if self.wake.on_change:
                self.wake.on_change(awake)

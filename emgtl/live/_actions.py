"""From decisions to actions, so that nothing stays pressed."""

import atexit
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from math import inf
from os import PathLike
from typing import Any, Self

from emgtl._utils.interrupts import interruptible, uninterrupted
from emgtl._utils.settings import user_path
from emgtl.datasets._annotations import REJECTED
from emgtl.decoding._regression import RegressionDecoder
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Decision
from emgtl.errors import EmgtlError
from emgtl.live._base import Say
from emgtl.live._mapping import Action, ActionMap
from emgtl.live._receivers import Event, Receivers
from emgtl.live._sinks import Output, Sink

_MOVE_S, _WATCH_S = 1 / 60, 0.05
_PATIENCE_S, _PATIENT_STEPS = 0.5, 3  # without a decision; everything lets go after the longer of the two
_DOUBT_S = 0.5  # a gesture that is rejected for less than this is still the same one, and does not fire again
_LETS_GO = 0.8  # of the threshold, so that effort which wavers about it does not rattle a key
_ROUNDING = 1e-6


class _Trigger:
    """When one action fires. Its times are those of the signal."""

    def __init__(self, action: Action, step: float) -> None:
        self.action, self.gesture, self._step = action, action.gesture, step
        self.value, self.sign = 0.0, 1.0  # the shaped effort, and a target's direction
        self.is_on = False  # something is down or not zero, so a stop is owed
        self._since: float | None = None  # from when the gesture has been strong enough
        self._is_spent = self._ends = False  # it has had its turn in this gesture; its end will fire
        self._fired, self._seen = -inf, -inf

    def let_go(self, now: float) -> Iterator[Event]:
        """Without firing its end."""
        self._since, self._ends, self.value = None, False, 0.0
        if self.is_on:
            self._fired = now if self.action.moment == "hold" else self._fired
            yield self._event(now, "stop", 0.0)
            self.is_on = False  # only now, so that an interrupted stop is sent again

    def push(self, decision: Decision) -> Iterator[Event]:
        action, now = self.action, decision.time
        self._seen = min(self._seen, now)
        if decision.label == REJECTED and not decision.confidence:  # a bad signal says nothing about the wearer
            self._seen = now
            yield from self.let_go(now)
        elif decision.label != self.gesture:
            if self._ends:
                yield from self._fire(now, "end", 1.0)
            yield from self.let_go(now)
            self._is_spent &= decision.label == REJECTED and now - self._seen < _DOUBT_S
        elif decision.effort < action.threshold * (1 if self._since is None else _LETS_GO):
            self._seen, ends = now, self._ends
            yield from self.let_go(now)
            self._ends = ends
        else:
            self._seen, self._since = now, now if self._since is None else self._since
            if now - self._since + _ROUNDING >= action.min_hold:
                yield from self._held(now, decision.effort)

    def is_driven_by(self, decision: Decision) -> bool:
        return decision.label == self.gesture

    def after_gap(self) -> None:
        self._seen = inf  # it may have gone on meanwhile, so its absence counts from the next decision

    def _held(self, now: float, effort: float) -> Iterator[Event]:
        action = self.action
        # A signal's time starts again after `StreamDecoder.restart`.
        is_due = not 0 <= now - self._fired < action.pause_seconds - _ROUNDING
        if action.moment != "hold":
            is_due, self._is_spent = is_due and not self._is_spent, True
            self._ends |= is_due and action.moment == "end"
            if is_due and action.moment == "start":
                yield from self._fire(now, "start", 1.0)
        elif action.follows_effort and (self.is_on or is_due):
            wanted = min(1.0, max(0.0, action.gain * (effort - action.threshold) / (1 - action.threshold)))
            self.value = min(wanted, self.value + self._step / action.ramp) if action.ramp else wanted
            yield from self._fire(now, "hold", self.value)
        elif is_due and not self.is_on:
            yield from self._fire(now, "hold", 1.0)

    def _fire(self, now: float, phase: str, value: float) -> Iterator[Event]:
        self._fired, self.is_on = now, not self.action.is_brief
        yield self._event(now, phase, self.sign * value * self.action.scale)

    def _event(self, now: float, phase: str, value: float) -> Event:
        return Event(now, self.gesture, phase, value + 0.0, self.action.words)


class _EventTrigger(_Trigger):
    """An event is a gesture that begins and is over at once."""

    def push(self, decision: Decision) -> Iterator[Event]:
        yield from super().push(decision)
        yield from self.let_go(decision.time)
        self._is_spent = False


class _TargetTrigger(_Trigger):
    """A regression's target is a gesture. Its effort is its distance from rest, as a share of the calibration's.

    What follows effort follows both of its directions, and anything else the positive one. A minus turns it round.
    """

    def __init__(self, action: Action, decoder: RegressionDecoder) -> None:
        super().__init__(action, decoder.step_seconds)
        targets = decoder.recipe.classes
        is_turned = action.gesture not in targets
        self._place = targets.index(action.gesture[is_turned:])
        self._rest = decoder.shaping.rest[self._place]  # not 0 for the angle of a joint, say
        self._span = (-1 if is_turned else 1) * decoder.shaping.span[self._place]

    def _share(self, decision: Decision) -> float:
        if decision.label == REJECTED or decision.values is None:
            return 0.0
        return (decision.values[self._place] - self._rest) / self._span

    def is_driven_by(self, decision: Decision) -> bool:
        return self._share(decision) != 0

    def push(self, decision: Decision) -> Iterator[Event]:
        if decision.label != REJECTED:
            share = self._share(decision)
            if self.action.follows_effort and share * self.sign < 0:
                self.value, self.sign = 0.0, -self.sign
            decision = Decision(decision.time, self.gesture if share * self.sign > 0 else "", decision.confidence)
            decision.effort = min(1.0, abs(share))
        yield from super().push(decision)


def _trigger(action: Action, decoder: Decoder) -> _Trigger:
    if isinstance(decoder, RegressionDecoder):
        return _TargetTrigger(action, decoder)
    return (_EventTrigger if decoder.task == "events" else _Trigger)(action, decoder.step_seconds)


def describe(event: Event) -> str:
    return f"{event.time:9.2f} s  {event.gesture}  {event.phase}: {event.action}  ({event.value:.2f})"


def _print(text: str) -> None:
    print(text, flush=True)


class Actions(Sink):
    """Turns decisions into keys, pointer movement and messages. Use it in a `with` block, which ends with all released.

    Within that block SIGTERM and SIGHUP raise KeyboardInterrupt, as Ctrl-C does. Everything also lets go when
    no decision has come for `patience` seconds.

    Args:
        mapping: A YAML file, the same as a dict, or a list of its actions. An action may have `call`, a function
            that gets each `Event`.
        decoder: Whose decisions these will be.
        dry_run: Open nothing and do nothing, but print each event, unless `on_event` takes them.
        on_event: Gets each `Event` of every action, once that is done. It may be called from another thread.
        patience: None is half a second, or three of the decoder's steps if that is longer.
        say: Gets warnings.
    """

    def __init__(
        self,
        mapping: str | PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]] | ActionMap,
        decoder: Decoder,
        *,
        dry_run: bool = False,
        on_event: Callable[[Event], object] | None = None,
        patience: float | None = None,
        say: Say = _print,
    ) -> None:
        if isinstance(mapping, str | PathLike):
            mapping = ActionMap.read(user_path(str(mapping)))
        elif not isinstance(mapping, ActionMap):
            mapping = ActionMap.of({"actions": mapping} if isinstance(mapping, Sequence) else mapping)
        self._triggers = [_trigger(action, decoder) for action in mapping.for_decoder(decoder)]
        self._on_event = on_event or ((lambda event: _print(describe(event))) if dry_run else None)
        self.patience = patience or max(_PATIENCE_S, _PATIENT_STEPS * decoder.step_seconds)
        self._receivers = None if dry_run else Receivers(mapping, say)
        self._lock, self._closed, self._stack = threading.RLock(), threading.Event(), ExitStack()
        self._now, self._heard = 0.0, inf
        self._failure: Exception | None = None  # of the watching thread
        atexit.register(self.close)
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self) -> Self:
        self._stack.enter_context(interruptible())
        return self

    def __exit__(self, *_: object) -> None:
        with self._stack:
            self.close()

    def send(self, output: Output | Decision) -> None:
        """Act on the next decision."""
        decision = output.decision if isinstance(output, Output) else output
        with self._lock:
            if self._closed.is_set():
                raise EmgtlError("These actions are closed. Make new ones.")
            try:
                if self._failure:
                    raise self._failure
                self._now, self._heard = decision.time, time.perf_counter()
                # What ends goes first, or its zero would overwrite the next gesture's value at the same address.
                for trigger in sorted(self._triggers, key=lambda one: one.is_driven_by(decision)):
                    self._deliver(trigger, trigger.push(decision))
            except BaseException:
                self.reset()
                raise

    def reset(self) -> None:
        """The signal has a gap: release every key, and send zeros. Each is tried, even if another fails."""
        with uninterrupted(), self._lock, ExitStack() as stack:
            self._heard = inf
            for trigger in self._triggers:
                trigger.after_gap()
                stack.callback(self._deliver, trigger, trigger.let_go(self._now))

    def close(self) -> None:
        """The same for good."""
        with self._lock:
            if self._closed.is_set():
                return
            try:
                self.reset()
            finally:
                self._closed.set()
                atexit.unregister(self.close)
                if self._receivers:
                    self._receivers.close()

    def _deliver(self, trigger: _Trigger, events: Iterator[Event]) -> None:
        for event in events:
            if self._receivers:
                self._receivers.deliver(trigger.action, event)
            if self._on_event:
                self._on_event(event)

    def _watch(self) -> None:
        """Moves the pointer between decisions, and lets go when they stop coming, whatever the reason."""
        moving = [(one, one.action.move) for one in self._triggers if one.action.move]
        before = time.perf_counter()
        while not self._closed.wait(_MOVE_S if moving else _WATCH_S):
            with self._lock:
                now = time.perf_counter()
                seconds, before = min(now - before, _WATCH_S), now
                try:
                    if now - self._heard > self.patience:
                        self.reset()
                    for trigger, speed in moving:
                        if self._receivers and trigger.value:
                            self._receivers.desktop.move(
                                *(part * trigger.sign * trigger.value * seconds for part in speed)
                            )
                except Exception as error:
                    self._failure = error

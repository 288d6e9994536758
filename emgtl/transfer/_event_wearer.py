"""A decoder of brief gestures for one wearer's takes, outside any study."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from emgtl.datasets.base import WindowChoice
from emgtl.datasets.corpus import Corpus
from emgtl.decoding._events import EventDecoder, as_events
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import StreamDecoder
from emgtl.dsp._events.bursts import Stretch, amplitudes
from emgtl.dsp._events.detector import gate_scale
from emgtl.dsp._events.fitting import Scale
from emgtl.errors import EmgtlError
from emgtl.evaluation._events import EventStream, Tally, takes
from emgtl.evaluation.protocols import Split, repetitions_of
from emgtl.models.checkpoint import Checkpoint
from emgtl.transfer._events import EventFitting, Found, burst_window, no_burst
from emgtl.transfer._held_out import HeldOut
from emgtl.transfer._method import Method
from emgtl.transfer._wearer import Wearer
from emgtl.transfer.retarget import describe_match, was_seen

_MOST_TURNS = 8
_LONGEST_TAKE_S = 8.0
# A take is a brief burst if it is above half of its height for less than this time and this share of its length, and
# its peak is this many times its level of rest. Held gestures, also with rest before and after, stay clear of these.
_BRIEF_S, _BRIEF_SHARE, _BRIEF_RISE = 1.0, 0.45, 3.0
_HOLD_S = 3.5
_LOW_GATE = 0.7  # the share of its usual threshold below which a gate lets much through
_UNCLEAR = (
    "hard to tell from other activity, so expect false events behind the gate, and false wakes. Record more takes, "
    "firmly and from a relaxed arm, or give it a background="
)


class BurstTimes(NamedTuple):
    """Seconds from the start of a take."""

    onset: float
    peak: float
    end: float


def _amplitudes(signal: np.ndarray, rate: float, envelope: bool) -> tuple[np.ndarray, float, float]:
    """Of each window, with the windows' length and step in seconds."""
    window = burst_window(WindowChoice(), rate)
    return amplitudes(window.cut(np.asarray(signal)), envelope), window.size / rate, window.step / rate


def find_burst(signal: np.ndarray, rate: float, envelope: bool = False) -> BurstTimes | None:
    """The gesture in one take, raw samples × channels, or None if the signal never rises well above rest."""
    own, size, step = _amplitudes(signal, rate, envelope)
    if not len(own) or not own.any():
        return None
    scale = Scale.of([own], np.zeros(1), envelope)
    if (burst := scale.main_burst(Stretch(np.zeros((len(own), 1)), own), step)) is None:
        return None
    if envelope and burst.amplitude - burst.floor < 8 * np.median(np.abs(np.diff(own))):
        return None  # its scale comes from this take alone, so mere noise would pass
    if not envelope and burst.amplitude < 2 * scale.quiet:
        return None
    low = np.flatnonzero(own - scale.offset < burst.floor + 0.2 * (burst.amplitude - burst.floor))
    first, last = low[low < burst.peak].max(initial=-1) + 1, low[low > burst.peak].min(initial=len(own)) - 1
    return BurstTimes(*(float(at * step + size / 2) for at in (first - 0.5, burst.peak, last + 0.5)))


def looks_brief(signal: np.ndarray, rate: float, envelope: bool = False, *, rests: bool = False) -> bool:
    """Whether a take, raw samples × channels, is a brief burst with rest round it, and no gesture that is held.

    With `rests`, its quiet part is known to be rest.
    """
    own, _, step = _amplitudes(signal, rate, envelope)
    if not len(own) or own.max() <= _BRIEF_RISE * (quiet := np.quantile(own, 0.1)):
        return False
    if not rests and len(own) * step > _HOLD_S and own.argmax() * step < _BRIEF_S:  # a hold that starts hard and sags
        return False
    high = own > (quiet + own.max()) / 2
    return bool(high.sum() * step < _BRIEF_S and high.mean() < _BRIEF_SHARE)


def burst_advice(corpus: Corpus, rest: int | None, envelope: bool = False) -> list[str]:
    """For a calibration of held gestures: a warning if most of its takes look like brief bursts."""
    gestures = [] if corpus.ready_cut else [r for r in corpus.recordings if r.gesture != rest]
    brief = [looks_brief(corpus.samples(recording), corpus.rate, envelope) for recording in gestures]
    if 2 * sum(brief) <= len(brief):
        return []
    return [
        f"{sum(brief)} of the {len(brief)} takes look like brief bursts with rest round them, and this decoder is for "
        "gestures that are held. For taps, snaps and flicks, calibrate with task=events."
    ]


@dataclass(frozen=True)
class EventWearer(Wearer):
    """Each take holds one brief gesture somewhere. One gesture is enough, and no rest is needed."""

    @property
    def _events(self) -> EventFitting:
        return cast("EventFitting", self._fitting)

    @cached_property
    def found(self) -> Found:
        """The takes' bursts. Takes without any are refused."""
        if (found := self._events.find(self.corpus.recordings)) is None:
            raise no_burst()
        return found

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        yield from self.take_warnings()

    def take_warnings(self) -> Iterator[str]:
        """Those about the bursts."""
        found = self.found
        for name in found.still:
            yield (
                f"The takes of {name} have no burst, so it is taken for rest and gives no event. "
                "If it is a gesture, record it again, more firmly."
            )
        for name, count in Counter(self.corpus.classes[take.gesture] for take in found.empty).items():
            if count >= sum(self.corpus.classes[take.gesture] == name for take in found.takes):
                yield f"Most takes of {name} have no burst, so it may fire on noise. If it is rest, set rest={name}."
        if found.empty:
            yield (
                f"{len(found.empty)} of the takes have no burst and teach nothing, such as {found.empty[0].name}. "
                "Record those again."
            )
        if long := [take for take in found.takes if take.length > _LONGEST_TAKE_S * self.corpus.rate]:
            yield (
                f"{len(long)} of the takes last over {_LONGEST_TAKE_S:g} s, such as {long[0].name}, and only the first "
                "gesture in each is learnt. Give each gesture its own file, or its own marker."
            )

    def about_the_start(self) -> Iterator[str]:
        if (start := self.start) is None:
            return
        if start.about["recipe"].get("task") != "events":
            raise EmgtlError(
                "That model was not pre-trained on brief gestures. Start from dataset=disco, or from none."
            )
        if self.method.strategy.sees_wearer:
            yield describe_match(self.found.gestures, start, "none")
        if was_seen(start, self.corpus, self.corpus.recordings):
            yield "Warning: the model was pre-trained on these very recordings, so the held-out score is too high."
        yield from self._about_the_signal(start)

    @cached_property
    def tally(self) -> Tally:
        """Each repetition, decoded as a stream by a model of the others."""
        fitting, corpus, tally = self._events, self.corpus, Tally()
        idle, numbers = [*fitting.idle, *self.found.still], repetitions_of(self.found.takes)
        everything = takes(corpus, corpus.recordings, fitting.idle)
        for place, group in enumerate(np.array_split(numbers, min(len(numbers), _MOST_TURNS))):
            train, test = (tuple(r for r in everything if (r.repetition in group) == side) for side in (False, True))
            train = Split(tuple(r for r in train if corpus.classes[r.gesture] not in idle), (), test).guarded().train
            trained = {take.gesture for take in train if take in self.found.takes}
            test = tuple(take for take in test if take.gesture in trained or corpus.classes[take.gesture] in idle)
            if trained and test and fitting.find(train):
                decoder = Decoder(fitting.fit(Split(train, ())).checkpoint(), adapt=False)
                stream = EventStream.of(corpus, test, place, fitting.envelope)
                live = StreamDecoder(decoder, on_fault=lambda text: None)  # `warnings` has told of those
                tally.add(as_events(live.push(stream.signal) + live.finish()), stream.cues, idle, stream.peaks)
        return tally

    @property
    def how(self) -> str:
        """What the `tally` held out, in words."""
        count = len(repetitions_of(self.found.takes))
        return (
            f"each of {count} repetitions" if count <= _MOST_TURNS else f"{count} repetitions in {_MOST_TURNS} groups"
        )

    def held_out(self) -> HeldOut:
        """The `tally` in words."""
        if not self.tally.given:
            return HeldOut(
                ["With one repetition there is nothing to hold out, so the decoder cannot be scored. Record a second."]
            )
        first, *others = self.tally.lines(self.found.gestures)
        scored = {label for label, _ in self.tally.given}
        once = [name for name in self.found.gestures if name not in scored]
        unscored = [f"With one repetition, these cannot be scored: {', '.join(once)}."] * bool(once)
        return HeldOut([f"Held out, {self.how} in turn: {first}", *others, *unscored])

    def decoder(self, recorded_as: tuple[str, ...], temperature: float = 1.0) -> EventDecoder:
        """From all the takes. `recorded_as` is what their files call each of the corpus's classes."""
        checkpoint, names = (
            super().decoder(recorded_as).checkpoint,
            dict(zip(self.corpus.classes, recorded_as, strict=True)),
        )
        own = {
            "recorded_as": [names.get(name, name) for name in checkpoint.about["recipe"]["classes"]],
            "idle": sorted({one for name in checkpoint.about["idle"] for one in (name, names.get(name, name))}),
        }
        decoder = EventDecoder(Checkpoint(checkpoint.arrays, {**checkpoint.about, **own}))
        if gate_scale(decoder.model.shapes) < _LOW_GATE:
            return EventDecoder(Checkpoint(checkpoint.arrays, {**checkpoint.about, **own, "warning": _UNCLEAR}))
        return decoder


def people_decoder(corpus: Corpus, method: Method) -> EventDecoder:
    """One that needs no calibration, from all these people. `calibrate pretrained=` takes it too."""
    return EventDecoder(method.fitting(corpus).pretrain(Split(corpus.recordings, ())).checkpoint)

"""The decoders that the page offers, and the one that is in use."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.app.live._acting import Acting
from emgtl.app.live._axes import Control
from emgtl.app.live._feed import Feed
from emgtl.app.live._sessions import Sessions
from emgtl.app.live.decoding import Decoding
from emgtl.app.live.settings import LiveSettings
from emgtl.datasets._annotations import NO_REST
from emgtl.decoding import builtin
from emgtl.decoding._wake import Wake
from emgtl.decoding.decoder import Decoder, load_decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError
from emgtl.live._base import Chunk, Say
from emgtl.live._sinks import Output


def _aliases(decoder: Decoder) -> dict[str, str]:
    """What the files of its calibration call each gesture."""
    return dict(zip(decoder.recipe.classes, decoder.checkpoint.about.get("recorded_as", ()), strict=False))


class Decoders:
    """The switches outlast a change of decoder.

    `given` is the decoder of the command line, with its name. `gate` is a strictness, or 0 to start without it.
    """

    def __init__(
        self,
        settings: LiveSettings,
        sessions: Sessions,
        smoothing: Smoothing,
        adapt: bool,
        given: tuple[str, Decoder] | None,
        say: Say,
        gate: float,
        acting: Acting,
        wake: Wake | None = None,
    ) -> None:
        self._acting, self._wake = acting, wake
        self._keys = set(smoothing.model_dump(exclude_defaults=True)) - {"smooth"}  # the command line's filters
        self._sessions, self._say, self._outlet = sessions, say, settings.name
        self._smoothing, self._adapt, self._publish = smoothing, adapt, settings.publish
        self._gated, self._strictness = bool(gate), gate or 1.0
        self._given = dict([given] if given else [])
        self._decoding: Decoding | None = None
        self._path: Path | None = None  # of one that was calibrated on the page
        self._feed: Feed | None = None
        self._unfit: str | None = None  # why it cannot decode the source
        self._untestable: str | None = None
        self._caution: str | None = None
        if given:
            self.choose(given[0])

    def _names(self) -> list[str]:
        saved = [path.relative_to(self._sessions.root).as_posix() for path in self._sessions.takes.decoders()]
        return list(dict.fromkeys([*builtin.NAMES, *self._given, *saved]))

    @property
    def rate(self) -> float | None:
        return self._decoding.decoder.rate if self._decoding else None

    @property
    def _gate(self) -> float:
        return self._strictness * self._gated

    @property
    def unit(self) -> str:
        return self._decoding.decoder.info.unit if self._decoding else ""

    @property
    def session(self) -> str | None:
        """The one that it was calibrated on, if that is in the page's folder."""
        return self._path.parent.name if self._path and self._path.parents[1] == self._sessions.root else None

    def _name(self, decoding: Decoding) -> str:
        """Another folder may have a decoder of the same name."""
        return f"{self._path.parents[1].name}/{decoding.name}" if self._path and not self.session else decoding.name

    def choose(self, name: str) -> None:
        if name not in self._names():
            raise EmgtlError("There is no such decoder.")
        path = None if name in (*builtin.NAMES, *self._given) else self._sessions.root / name
        decoder = self._given[name] if name in self._given else load_decoder(path or name)
        switches = self._smoothing, self._adapt, self._say, self._gate
        decoding = Decoding(name, decoder, *switches, [self._acting], self._wake)
        self._acting.close()
        self._decoding, self._path = decoding, path
        for key in sorted(self._keys - decoding.task.filters):
            self._say(f"Warning: {key}= does not apply to a decoder of {decoding.task.words}, so it is left out.")
        self.fit()
        self._decoding.publish(self._outlet if self._publish else None)

    def switch(
        self, adapt: bool, smooth: bool, publish: bool, gate: bool | None, strictness: float | None, lag: float | None
    ) -> None:
        """None leaves that as it is. So does a decoder that cannot honour it."""
        if decoding := self._decoding:
            decoding.publish(self._outlet if publish else None)
            filters = {"smooth": smooth, "lag": self._smoothing.lag if lag is None else lag}
            own = {key: value for key, value in filters.items() if key in decoding.task.filters}
            self._smoothing = self._smoothing.model_copy(update=own)
            self._adapt, self._publish = adapt if decoding.can_adapt else self._adapt, publish
            if decoding.can_gate:
                self._gated = self._gated if gate is None else gate
                self._strictness = strictness or self._strictness
            decoding.switch(self._smoothing, adapt, self._gate)

    def act(self) -> None:
        """Turn the actions on. They go off again with any change of the decoder or the source."""
        if self._decoding is None or self._feed is None or self._unfit:
            raise EmgtlError(self._unfit or "Connect to a source and choose a decoder first.")
        self._acting.turn_on(self._decoding.decoder, self._feed)

    @property
    def takes_background(self) -> bool:
        """A decoder of other people has no calibration, with which the armband would have to sit alike."""
        return bool(self._decoding and self._decoding.of_others and not self._unfit)

    def ignore(self, activity: np.ndarray) -> None:
        if self._decoding and self.takes_background:
            self._decoding.ignore(activity)

    def forget(self) -> None:
        self._acting.close()
        if self._decoding:
            self._decoding.forget()

    def listen_to(self, feed: Feed | None, *, again: bool = False) -> None:
        """What adapting has learnt is kept only if the same electrodes are connected `again`."""
        self._feed = feed
        self._acting.close()
        if self._decoding and again:
            self._decoding.reconnect()
        elif feed:
            self.forget()
        self.fit()

    def fit(self) -> None:
        """Check the decoder against the source, and have a stand-in make its gestures."""
        decoding, feed = self._decoding, self._feed
        self._unfit = self._untestable = self._caution = None
        if decoding:
            decoding.stay_awake(False)
        if decoding is None or feed is None:
            return
        self._unfit = decoding.unfit(feed.source)
        if self._unfit:
            return
        session = self._sessions.saved.sessions.get(self.session or "")
        if feed.follows_cues and session and session.origin and (other := session.origin.difference(feed.origin)):
            self._caution = f"This decoder was calibrated on {other}."
        if feed.memory:
            self._teach(feed, decoding)

    def _teach(self, feed: Feed, decoding: Decoding) -> None:
        assert feed.memory is not None and feed.stand_in is not None
        decoder, own = decoding.decoder, feed.stand_in.gestures
        rest = NO_REST if decoder.rest is None else decoder.recipe.classes[decoder.rest]
        points = Control(decoder).points if decoder.task == "regression" else None
        names, aliases = (list(points), {}) if points else (decoding.classes, _aliases(decoder))
        try:
            made_up = feed.memory.teach(names, self._sessions, self.session, rest, aliases, decoder.task, points)
        except EmgtlError:
            feed.stand_in.learn(own)
            besides = "" if decoder.task == "classification" else " besides rest"
            self._untestable = (
                f"The stand-in can make {len(own)} gestures, and this decoder has {len(names)}{besides}. "
                "Choose another decoder, or start with decoder= and classes=."
            )
            return
        if made_up:
            pairs = ", ".join(f"{gesture} for {name}" for name, gesture in made_up.items())
            self._caution = f"The stand-in lacks some of this decoder's gestures, so it makes {pairs}."

    def for_test(self) -> Decoding:
        if self._decoding is None or self._unfit or self._untestable:
            raise EmgtlError(self._unfit or self._untestable or "Calibrate or choose a decoder first.")
        self._decoding.stay_awake(True)
        return self._decoding

    def make_wake_gesture(self) -> None:
        """Have the stand-in make it."""
        feed, wake = self._feed, self._wake
        if not (wake and wake.gesture and feed and feed.memory and feed.stand_in):
            raise EmgtlError("That takes a stand-in, and a start with wake=.")
        names = [wake.gesture, _aliases(wake.decoder).get(wake.gesture, wake.gesture)]
        if (own := feed.memory.own_gesture(names, self._sessions)) is None:
            raise EmgtlError(
                f"The stand-in cannot make {wake.gesture}. Give it recordings of that as stand_in=, or record the "
                "wake gesture with it."
            )
        feed.stand_in.interject(own, 2 if wake.twice and not self.awake else 1)

    @property
    def awake(self) -> bool | None:
        """None without a wake gesture, and during a test."""
        return self._decoding.running.session.awake if self._decoding else None

    def settings(self) -> dict[str, Any]:
        """All that a test's scores depend on, of the decoder."""
        if (decoding := self._decoding) is None:
            return {}
        gate = {"gate": decoding.gate, "background": decoding.decoder.checkpoint.background is not None}
        filters = decoding.smoothing.model_dump(include=set(decoding.task.filters))
        filters |= {key: value for key, value in decoding.state().items() if key in filters}  # it may have its own lag
        return {"name": self._name(decoding), "adapt": decoding.adapt, **gate, **filters}

    def push(self, chunk: Chunk) -> Sequence[Output]:
        return self._decoding.push(chunk) if self._decoding and not self._unfit else ()

    def decision(self) -> dict[str, Any] | None:
        return self._decoding.view() if self._decoding and not self._unfit else None

    def state(self) -> dict[str, Any]:
        decoding, limits = self._decoding, {"unfit": self._unfit, "untestable": self._untestable}
        own = {"caution": self._caution, "publish": self._publish, "strictness": self._strictness, **limits}
        return {
            "decoders": self._names(),
            "builtIn": builtin.NAMES,
            "decoder": decoding and decoding.state() | own | {"name": self._name(decoding)},
            "actions": self._acting.state(decoding.decoder if decoding else None, self._feed),
            "outlet": self._outlet,
            "wake": self._wake
            and {"gesture": self._wake.gesture, "twice": self._wake.twice, "quiet": self._wake.quiet},
        }

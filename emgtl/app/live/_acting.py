"""The page's actions. They come from the command line's file alone, and are off until the user turns them on."""

from pathlib import Path
from typing import Any

from emgtl.app.live._feed import Feed
from emgtl.decoding.decoder import Decoder
from emgtl.errors import EmgtlError
from emgtl.live._actions import Actions
from emgtl.live._base import Say
from emgtl.live._mapping import ActionMap
from emgtl.live._receivers import Event
from emgtl.live._sinks import Output, Sink


class Acting(Sink):
    """A `dry_run` of None acts only on a real wearer's signal."""

    def __init__(self, mapping: ActionMap | None, dry_run: bool | None, say: Say) -> None:
        self._mapping, self._dry_run, self._say = mapping, dry_run, say
        self._actions: Actions | None = None
        self._fired: dict[tuple[str, str], tuple[int, Event]] = {}  # how often each has, and its latest event

    def _is_dry(self, feed: Feed | None) -> bool:
        is_real = feed is not None and feed.signal.source == "device"
        return not is_real if self._dry_run is None else self._dry_run

    def turn_on(self, decoder: Decoder, feed: Feed) -> None:
        if self._mapping is None:
            raise EmgtlError("There are no actions. Start emgtl live with actions=FILE.")
        self.close()
        self._fired = {}
        dry_run = self._is_dry(feed)
        self._actions = Actions(self._mapping, decoder, dry_run=dry_run, on_event=self._note, say=self._say)

    def _note(self, event: Event) -> None:
        count, last = self._fired.get(key := (event.gesture, event.action), (0, None))
        goes_on = last is not None and last.phase == "hold" and not event.action.startswith(("tap", "click"))
        self._fired[key] = count + (event.phase != "stop" and not goes_on), event

    def send(self, output: Output) -> None:
        if self._actions:
            self._actions.send(output)

    def reset(self) -> None:
        if self._actions:
            self._actions.reset()

    def close(self) -> None:
        actions, self._actions = self._actions, None
        if actions:
            actions.close()

    def state(self, decoder: Decoder | None, feed: Feed | None) -> dict[str, Any] | None:
        if (mapping := self._mapping) is None:
            return None
        actions, unfit = mapping.content.actions, None
        try:
            actions = mapping.for_decoder(decoder) if decoder else actions
        except EmgtlError as error:
            unfit = str(error)
        rows = [[action.gesture, action.moment, action.words] for action in actions]
        own = {"on": self._actions is not None, "dry": self._is_dry(feed), "unfit": unfit}
        return own | {"file": Path(mapping.name).name, "rows": rows}

    def view(self) -> list[dict[str, Any]]:
        """What has fired since the actions were turned on."""
        return [event._asdict() | {"count": count} for count, event in list(self._fired.values())]

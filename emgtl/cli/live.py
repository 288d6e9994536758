"""The `live` command."""

import threading
import webbrowser

from threadpoolctl import threadpool_limits

from emgtl._utils.settings import Settings
from emgtl.app.live.controller import Controller
from emgtl.app.live.server import HOST, listen, serve
from emgtl.app.live.settings import LiveSettings
from emgtl.cli.calibrate import method_of
from emgtl.cli.outputs import check_live_keys, part
from emgtl.config.composer import Composer, Invocation
from emgtl.config.overrides import key_of
from emgtl.datasets.base import Folders
from emgtl.datasets.corpus import Corpus
from emgtl.decoding._opening import Adapting, Waking, open_decoder, open_wake
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.decoder import Decoder
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError, require_extra, unknown_choice
from emgtl.live._devices import MODELS
from emgtl.live._mapping import ActionMap
from emgtl.readers.table import ReadOptions
from emgtl.transfer._method import Method


class _Given(Settings):
    decoder: DecoderPath | None = None


def _check(settings: LiveSettings) -> None:
    if (
        len(named := [key for key in ("source", "device", "serial", "replay", "stand_in") if getattr(settings, key)])
        > 1
    ):
        raise EmgtlError(f"{named[0]}= and {named[1]}= both name what to connect to. Give one.")
    for path in (settings.replay, settings.stand_in):
        if path and not path.exists():
            raise EmgtlError(f"There is no file or folder {path}. Check the path.")
    if settings.device and settings.device not in MODELS:
        raise unknown_choice("device", settings.device, MODELS)
    if settings.device:
        require_extra("libemg", "libemg", "A device")
    if settings.serial or settings.baud:
        require_extra("serial", "live", "A serial port")
    if settings.source or settings.publish:
        require_extra("pylsl", "live", "Lab Streaming Layer")


def _check_filters(decoder: Decoder, smoothing: Smoothing, invocation: Invocation) -> None:
    """Refuse those that it cannot honour. Smoothing is on by default only where it can be."""
    is_asked = "smooth" in map(key_of, invocation.overrides)
    decoder._filters(smoothing.model_copy(update={"smooth": smoothing.smooth and is_asked}), decoder.allowed)


def live(invocation: Invocation) -> None:
    values = invocation.values()
    settings, options, folders = part(LiveSettings, values), part(ReadOptions, values), part(Folders, values)
    adapting, waking, path = part(Adapting, values), part(Waking, values), part(_Given, values).decoder
    smoothing = part(Smoothing, values)
    _check(settings)
    check_live_keys(values, "dry_run")
    actions = ActionMap.read(settings.actions) if settings.actions else None
    if adapting.classes and not path:
        raise EmgtlError("classes= chooses among the gestures of a decoder. Give decoder= as well.")
    if adapting.background and not (path or waking.wake):
        raise EmgtlError(
            "background= is what a decoder's gate ignores. Give decoder= as well, or record one on the page."
        )
    if adapting.background and adapting.gate is None:
        adapting = adapting.model_copy(update={"gate": 1.0})

    def method_for(corpus: Corpus, *overrides: str) -> Method:
        own = Composer("calibrate").values([*overrides, "strategy=scratch"])
        return method_of(own | dict(folders) | {"rest": None if own["task"] else adapting.rest}, corpus)

    threadpool_limits(1)  # a window is too small to share out
    with listen(settings.port) as listener:
        decoder = open_decoder(path, adapting, options, wakes=bool(waking.wake)) if path else None
        wake = open_wake(waking, adapting, options)
        if decoder:
            _check_filters(decoder, smoothing, invocation)
        if decoder and actions:
            actions.for_decoder(decoder)
        given, adapt = (str(values["decoder"]), decoder) if decoder else None, adapting.adapt is not False
        controller = Controller(
            settings, options, folders, method_for, smoothing, adapt, given, adapting.gate, actions, wake
        )
        address = f"http://{HOST}:{listener.getsockname()[1]}/"

        def ready() -> None:
            print(f"The page is at {address}\nCtrl-C stops it.", flush=True)
            if settings.browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

        serve(controller, listener, ready)

"""The `live` command."""

import threading
import webbrowser
from functools import partial

from threadpoolctl import threadpool_limits

from emgtl._utils.settings import Settings
from emgtl.app.live.controller import Controller
from emgtl.app.live.server import HOST, listen, serve
from emgtl.app.live.settings import LiveSettings
from emgtl.cli.calibrate import method_of
from emgtl.cli.outputs import check_live_keys, part
from emgtl.config.composer import Composer, Invocation
from emgtl.datasets.base import Folders
from emgtl.decoding._opening import Adapting, open_decoder
from emgtl.decoding.builtin import DecoderPath
from emgtl.decoding.stream import Smoothing
from emgtl.errors import EmgtlError, require_extra, unknown_choice
from emgtl.live._devices import MODELS
from emgtl.live._mapping import ActionMap
from emgtl.readers.table import ReadOptions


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


def live(invocation: Invocation) -> None:
    values = invocation.values()
    settings, options, folders = part(LiveSettings, values), part(ReadOptions, values), part(Folders, values)
    adapting, path = part(Adapting, values), part(_Given, values).decoder
    _check(settings)
    check_live_keys(values, "dry_run")
    actions = ActionMap.read(settings.actions) if settings.actions else None
    if adapting.classes and not path:
        raise EmgtlError("classes= chooses among the gestures of a decoder. Give decoder= as well.")
    if adapting.background and not path:
        raise EmgtlError(
            "background= is what a decoder's gate ignores. Give decoder= as well, or record one on the page."
        )
    if adapting.background and adapting.gate is None:
        adapting = adapting.model_copy(update={"gate": 1.0})
    threadpool_limits(1)  # a window is too small to share out
    with listen(settings.port) as listener:
        given = (str(values["decoder"]), open_decoder(path, adapting, options)) if path else None
        if actions and given:
            actions.gestures_among(given[1].gestures)
        method_for = partial(
            method_of, Composer("calibrate").values(["model=discriminant"]) | dict(folders) | {"rest": adapting.rest}
        )
        smoothing, adapt = part(Smoothing, values), adapting.adapt is not False
        controller = Controller(settings, options, folders, method_for, smoothing, adapt, given, adapting.gate, actions)
        address = f"http://{HOST}:{listener.getsockname()[1]}/"

        def ready() -> None:
            print(f"The page is at {address}\nCtrl-C stops it.", flush=True)
            if settings.browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

        serve(controller, listener, ready)

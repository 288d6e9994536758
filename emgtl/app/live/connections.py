"""What the page can connect to. It names a choice by its key, and never by a path."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgtl.app.live._replay import LoopingReplay, Track
from emgtl.app.live.settings import LiveSettings
from emgtl.app.live.simulator import simulate
from emgtl.app.live.stand_in import StandIn
from emgtl.app.live.takes import Takes
from emgtl.datasets.base import Folders
from emgtl.datasets.folder import Folder
from emgtl.datasets.loading import load_corpus
from emgtl.decoding.decoder import Decoder, load_decoder
from emgtl.errors import EmgtlError
from emgtl.live._base import Source
from emgtl.live._devices import MODELS, Device
from emgtl.live._hardware import Listening
from emgtl.live._lsl import Inlet, Stream, find_stream
from emgtl.live._serial import SerialSource, list_ports
from emgtl.readers.file_index import Placed, place_files
from emgtl.readers.recording import SignalFile, read_file
from emgtl.readers.table import ReadOptions
from emgtl.readers.timing import same_rate

MAX_CHANNELS = 64
_LOWEST_HZ, _HIGHEST_HZ = 20, 20_000


class Choice(NamedTuple):
    key: str
    kind: str  # stream, device, replay, stand-in or simulator
    title: str
    details: str
    open: Callable[[Listening], Source]

    def is_same(self, other: "Choice") -> bool:
        """A stream that is opened again gets a new key."""
        return (self.kind, self.title, self.details) == (other.kind, other.title, other.details)


def stream_key(stream: Stream) -> str:
    return f"stream {stream.info.uid()}"


def connect(choice: Choice, listening: Listening) -> tuple[Choice, Source]:
    """The choice as the page lists it, and its source, started and within the page's limits."""
    source = choice.open(listening)
    if isinstance(source, Inlet):  # source= gave only a name
        stream = source.stream
        choice = choice._replace(key=stream_key(stream), title=source.name, details=stream.details)
    try:
        if source.channels > MAX_CHANNELS:
            raise EmgtlError(f"{source.name} has {source.channels} channels; the limit is {MAX_CHANNELS}. Choose some.")
        source.start()
        if not 0.95 * _LOWEST_HZ <= source.rate <= _HIGHEST_HZ:
            raise EmgtlError(
                f"{source.name} is at {source.rate:g} Hz, and the page takes {_LOWEST_HZ} to {_HIGHEST_HZ:,} Hz. "
                "Change its rate, or choose another source."
            )
    except BaseException:
        source.close()
        raise
    return choice, source


class Connections:
    """`decoder` is the one that the command was given, which the simulator imitates."""

    def __init__(self, settings: LiveSettings, options: ReadOptions, folders: Folders, decoder: Decoder | None) -> None:
        self._settings, self._options, self._folders, self._decoder = settings, options, folders, decoder
        self.streams: Sequence[Stream] = ()
        self.ports = list_ports()
        self.missing = [name for name in ("pylsl", "libemg", "serial") if find_spec(name) is None]

    def choices(self) -> list[Choice]:
        settings = self._settings
        details = "Answers the cues with simulated signals"
        found = [Choice("simulator", "simulator", "Simulated wearer", details, self._simulator)]
        if settings.stand_in:
            details = f"Answers the cues with the recordings in {settings.stand_in.name}"
            found.append(Choice("stand-in", "stand-in", "Stand-in wearer", details, self._stand_in))
        for stream in self.streams:
            opener = partial(Inlet, stream, self.streams)
            found.append(Choice(stream_key(stream), "stream", stream.info.name(), stream.details, opener))
        if "libemg" not in self.missing:
            found += [Choice(f"device {n}", "device", m.title, "", partial(Device, n)) for n, m in MODELS.items()]
        for name, about in (dict.fromkeys(filter(None, [settings.serial]), "") | self.ports).items():
            found.append(Choice(f"serial {name}", "device", name, about, partial(SerialSource, name, settings.baud)))
        if settings.replay:
            found.append(Choice("replay", "replay", settings.replay.name, "", self._given_replay))
        return found

    def replays(self, takes: Takes, sessions: Sequence[str]) -> list[Choice]:
        return [
            Choice(f"replay {name}", "replay", name, takes.root.name, partial(self._session_replay, takes, name))
            for name in sessions
        ]

    def named(self) -> Choice | None:
        """What the command line asks to connect to."""
        settings = self._settings
        if name := settings.source:
            return Choice("source", "stream", name, "", lambda how: Inlet(*find_stream(name, how.wait), how))
        keys = (f"device {settings.device}", f"serial {settings.serial}", "replay", "stand-in")
        return next((choice for choice in self.choices() if choice.key in keys), None)

    def _simulator(self, listening: Listening) -> Source:
        decoder = self._decoder or load_decoder("myo")
        return StandIn("Simulated wearer", simulate(decoder), decoder.rate, self._settings.speed)

    def _stand_in(self, listening: Listening) -> Source:
        settings, root = self._settings, self._settings.stand_in
        assert root is not None
        first = read_file(place_files(root, settings.pattern, settings.manifest)[0][0].path, self._options)
        options = self._options.model_dump()
        if not first.rate:
            options["rate"] = _assumed_rate(first, listening)
        folder = WearerFolder(root=root, pattern=settings.pattern, manifest=settings.manifest, **options)
        corpus = load_corpus(folder, self._folders)
        signals = defaultdict(list)
        for recording in next(iter(corpus.sessions(corpus.subjects[0]).values())):
            signals[corpus.classes[recording.gesture]].append(corpus.samples(recording))
        return StandIn(root.name, signals, corpus.rate, settings.speed)

    def _given_replay(self, listening: Listening) -> Source:
        settings = self._settings
        assert settings.replay is not None
        places = place_files(settings.replay, settings.pattern, settings.manifest)[0]
        return self._replay(settings.replay, places, self._options, listening)

    def _session_replay(self, takes: Takes, session: str, listening: Listening) -> Source:
        rows = takes.sessions()[session]
        places = [Placed(takes.root / row["file"], gesture=row["gesture"]) for row in rows]
        options = ReadOptions(channels=(f"1-{rows[0]['channels']}",))  # any further columns are targets
        return self._replay(takes.root / session, places, options, listening)

    def _replay(self, root: Path, places: Sequence[Placed], options: ReadOptions, listening: Listening) -> Source:
        files = [read_file(place.path, options) for place in places]
        files = [file.in_unit(listening.unit or files[0].unit) for file in files]
        first, tracks = files[0], []
        rate = first.rate or _assumed_rate(first, listening)
        for place, file in zip(places, files, strict=True):
            if len(file.channels) != len(first.channels):
                raise EmgtlError(f"{file.path} has other channels than {first.path}. Replay one of them.")
            if file.rate and not same_rate(file.rate, rate, file.measured):
                raise EmgtlError(f"{file.path} has another rate than {first.path}. Replay one of them.")
            name = file.path.relative_to(root).as_posix() if root in file.path.parents else file.path.name
            labels = file.labels if place.gesture is None else np.full(len(file.signal), place.gesture, dtype=object)
            tracks.append(Track(name, file.signal.astype(np.float32), labels))
        for warning in first.warnings:
            listening.say(f"Warning: {warning}")
        return LoopingReplay(root.name, tracks, rate, listening.say, self._settings.speed)


def _assumed_rate(file: SignalFile, listening: Listening) -> float:
    """For a file that states none: the rate that was typed, or else the decoder's."""
    if not listening.rate:
        raise EmgtlError(
            f"{file.path} does not state its sampling rate. Type it in the field Rate of the step Connect, and choose "
            "the source again. Or start with it, as in rate=200."
        )
    listening.say(f"{file.path.name} does not state its sampling rate, which is taken to be {listening.rate:g} Hz.")
    return listening.rate


class WearerFolder(Folder):
    key_prefix = ""

    name: str = "folder"
    one_wearer: bool = True

"""All that the page can ask for.

Each is a JSON object whose `do` names a method of `Controller`, private if its class is.
"""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from emgtl._utils.settings import Settings
from emgtl.datasets._annotations import TaskName
from emgtl.decoding._gating import LOOSEST, STRICTEST

Short = Annotated[str, Field(max_length=1000)]


class Bare(Settings):
    do: Literal["look", "disconnect", "stop", "forget"]


class Connect(Settings):
    do: Literal["connect"]
    key: Short
    channels: Short = ""
    rate: float | None = Field(default=None, gt=0, le=1e6)


class ChooseSession(Settings):
    do: Literal["choose_session"]
    session: Short | None
    folder: str | None = None  # one of those that the page lists


class Record(Settings):
    do: Literal["record"]
    gestures: list[Short] = Field(max_length=1000)
    repetitions: int = Field(ge=1, le=20)
    rest: Short | None = None
    task: TaskName = "classification"


class _ChooseRest(Settings):
    do: Literal["choose_rest"]
    rest: Short


class _RecordBackground(Settings):
    do: Literal["record_background"]


class Redo(Settings):
    do: Literal["redo"]
    repetition: int
    gesture: Short


class Calibrate(Settings):
    do: Literal["calibrate"]
    ring: bool
    background: bool = True  # use the session's daily activity, if it has any


class ChooseDecoder(Settings):
    do: Literal["choose_decoder"]
    name: Short


class Switch(Settings):
    do: Literal["switch"]
    adapt: bool
    smooth: bool
    publish: bool
    gate: bool | None = None
    strictness: float | None = Field(default=None, ge=LOOSEST, le=STRICTEST)
    lag: float | None = Field(default=None, ge=0, le=10)


class _Act(Settings):
    do: Literal["act"]
    on: bool


class Test(Settings):
    do: Literal["test"]
    rounds: int = Field(ge=1, le=20)


class Direct(Settings):
    do: Literal["direct"]
    gesture: Short | None
    strength: float = Field(ge=0, le=1)
    rotation: int = Field(ge=-64, le=64)


class _MakeWakeGesture(Settings):
    do: Literal["make_wake_gesture"]


class _Seen(Settings):
    """The page has shown the notices up to this one."""

    do: Literal["mark_seen"]
    notice: int


class _Visible(Settings):
    """The page has been hidden, or is in view again."""

    do: Literal["visible"]
    visible: bool


Command = (
    Bare
    | Connect
    | ChooseSession
    | Record
    | Redo
    | Calibrate
    | ChooseDecoder
    | Switch
    | Test
    | Direct
    | _Act
    | _ChooseRest
    | _MakeWakeGesture
    | _RecordBackground
    | _Seen
    | _Visible
)
COMMANDS: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="do")])

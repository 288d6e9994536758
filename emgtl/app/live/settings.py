"""The settings of `emgtl live`."""

from pydantic import Field, PositiveFloat, PositiveInt

from emgtl._utils.settings import Settings, Text, UserPath


class LiveSettings(Settings):
    recordings: UserPath | None = None
    subject: Text = Field(min_length=1, max_length=100, pattern=r"^\S(.*\S)?$")
    source: Text | None = None
    device: Text | None = None
    serial: Text | None = None
    baud: PositiveInt | None = None
    actions: UserPath | None = None
    dry_run: bool | None = None
    replay: UserPath | None = None
    stand_in: UserPath | None = None
    pattern: Text | None = None
    manifest: UserPath | None = None
    rest: Text | None = None
    ring: bool | None = None
    speed: float = Field(gt=0, le=100)
    countdown: float = Field(ge=0.5, le=60)
    reaction: float = Field(ge=0, le=10)
    take: float = Field(ge=1, le=60)
    follow: float | None = Field(default=None, ge=2, le=60)
    publish: bool
    name: Text = Field(min_length=1)
    stall: PositiveFloat
    wait: PositiveFloat
    port: int = Field(ge=0, le=65535)
    browser: bool

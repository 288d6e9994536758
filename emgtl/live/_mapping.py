"""The file that maps gestures to actions. Each mistake in it is named with its line."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, AliasChoices, Field, ValidationError, model_validator

from emgtl._utils.settings import Settings, Text
from emgtl.datasets._annotations import plain_name
from emgtl.errors import EmgtlError, unknown_choice
from emgtl.live._serial import USUAL_BAUD

if TYPE_CHECKING:
    from emgtl.decoding.decoder import Decoder

KINDS = ("tap", "press", "click", "drag", "move", "osc", "udp", "serial", "call")
# Those of pynput's names that every system has. It cannot be asked, since it does not import without a display.
KEYS = (
    *("alt", "alt_gr", "backspace", "caps_lock", "cmd", "ctrl", "delete", "down", "end", "enter", "esc", "home"),
    *("left", "page_down", "page_up", "right", "shift", "space", "tab", "up", *(f"f{n}" for n in range(1, 13))),
    *(f"media_{name}" for name in ("next", "play_pause", "previous", "volume_down", "volume_mute", "volume_up")),
)
_LARGEST_FILE = 100_000  # bytes
_PLACEHOLDER = re.compile(r"\{(?:gesture|value(?::\.(\d)f)?)\}")
Place = tuple[str | int, ...]


def keys_in(text: str) -> list[str]:
    """The keys of a combination such as ctrl+shift+t."""
    return [key.strip() if len(key) > 1 else key for key in re.split(r"(?<=[^+])\+(?=.)", text)]


def _known_keys(text: str) -> str:
    for key in keys_in(text):
        if key not in KEYS and not (len(key) == 1 and key.isprintable()):
            raise ValueError(f"{unknown_choice('key', key, KEYS)} Or give one character")
    return text


def _osc_address(text: str) -> str:
    if not re.fullmatch(r"(/[^\s/#*,?\[\]{}]+)+", text) or not text.isascii():
        raise ValueError("an OSC address looks like /hand/close")
    return text


def _one_line(text: str) -> str:
    if not text.isprintable() or re.search("[{}]", _PLACEHOLDER.sub("", text)):
        raise ValueError("it should be one line, with nothing in braces but {gesture}, {value} or {value:.0f}")
    return text


def filled(template: str, gesture: str, value: float) -> str:
    return _PLACEHOLDER.sub(lambda m: gesture if m[0] == "{gesture}" else f"{value:.{m[1] or 3}f}", template)


Keys = Annotated[Text, AfterValidator(_known_keys)]
Template = Annotated[Text, Field(min_length=1), AfterValidator(_one_line)]
Button = Literal["left", "middle", "right"]
Seconds = Annotated[float, Field(ge=0, le=60)]
Speed = Annotated[float, Field(ge=-10_000, le=10_000)]


class Action(Settings):
    """One entry of the file. docs/reference/actions.md describes its keys."""

    gesture: Text = Field(validation_alias=AliasChoices("gesture", "target"))
    when: Literal["start", "hold", "end"] | None = None
    tap: Keys | None = None
    press: Keys | None = None
    click: Button | None = None
    drag: Button | None = None
    move: tuple[Speed, Speed] | None = None
    osc: Annotated[str, AfterValidator(_osc_address)] | None = None
    udp: Text | None = None
    serial: Template | None = None
    call: Callable[..., object] | None = None
    stop: Template | None = None
    min_hold: Seconds = 0.2
    pause: Seconds | None = None
    threshold: float = Field(default=0, ge=0, lt=1)
    gain: float = Field(default=1, gt=0, le=100)
    ramp: Seconds = 0
    scale: float = 1

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def is_brief(self) -> bool:
        return self.kind in ("tap", "click")

    @property
    def moment(self) -> str:
        return self.when or ("start" if self.is_brief else "hold")

    @property
    def pause_seconds(self) -> float:
        """What lasts as long as its gesture needs no pause."""
        return 0.5 * (self.is_brief or self.moment != "hold") if self.pause is None else self.pause

    @property
    def follows_effort(self) -> bool:
        return self.moment == "hold" and self.kind not in ("tap", "press", "click", "drag")

    @property
    def words(self) -> str:
        own = getattr(self, self.kind)
        what = f"{own[0]:g}, {own[1]:g} px/s" if self.move else getattr(own, "__name__", own)
        return f"{self.kind} {what}"

    @model_validator(mode="after")
    def _is_one_action(self) -> Self:
        if len(kinds := [kind for kind in KINDS if getattr(self, kind) is not None]) != 1:
            found = f"has {' and '.join(kinds)}" if kinds else "does nothing"
            raise ValueError(f"this action {found}. Give each action one of: {', '.join(KINDS[:-1])}")
        if self.kind in ("press", "drag", "move") and self.moment != "hold":
            raise ValueError(f"{self.kind} lasts while the gesture is held. Leave out when, or use tap or click")
        if not self.follows_effort and (unused := self.model_fields_set & {"gain", "ramp"}):
            raise ValueError(f"{min(unused)} shapes effort, which only move and a held message follow. Leave it out")
        if "scale" in self.model_fields_set and self.kind not in ("osc", "udp", "serial", "call"):
            raise ValueError("scale multiplies a message's value. Leave it out")
        if self.stop and not self.serial:
            raise ValueError("stop is the line that ends a serial action. Leave it out")
        if self.serial and self.moment == "hold" and not (self.stop or "{value" in self.serial):
            raise ValueError(
                "nothing would tell the board to stop. Put {value} in the line, give a line as stop, or set when: start"
            )
        return self


class Address(Settings):
    host: Text = "127.0.0.1"
    port: int = Field(ge=1, le=65535)


class Board(Settings):
    port: Text
    baud: int = Field(default=USUAL_BAUD, gt=0)


class _Content(Settings):
    actions: list[Action] = Field(min_length=1, max_length=200)
    osc: Address | None = None
    udp: Address | None = None
    serial: Board | None = None


@dataclass(frozen=True)
class ActionMap:
    """The actions, where their messages go, and where in the file each stands."""

    content: _Content
    name: str
    tree: yaml.Node | None = None

    @classmethod
    def read(cls, path: Path) -> Self:
        if not path.is_file():
            raise EmgtlError(f"There is no file {path}. actions= names a YAML file, such as examples/slides.yaml.")
        if path.stat().st_size > _LARGEST_FILE:
            raise EmgtlError(f"{path} is too large for a file of actions. Name a YAML file.")
        try:
            content = path.read_bytes()
            tree, values = yaml.compose(content, yaml.SafeLoader), yaml.safe_load(content)
        except yaml.MarkedYAMLError as error:
            mark = error.context_mark if error.context and "flow" in error.context else error.problem_mark
            raise EmgtlError(
                f"{path}, line {mark.line + 1 if mark else 1}: this is not YAML: {error.problem}. "
                "Check the indentation and the brackets, and put text with braces or colons in quotes."
            ) from None
        except (yaml.YAMLError, RecursionError, ValueError):
            raise EmgtlError(f"{path} cannot be read as YAML. Save it as plain text in UTF-8.") from None
        _refuse_repeated_keys(tree, path)
        return cls.of(values, str(path), tree)

    @classmethod
    def of(cls, values: object, name: str = "The mapping", tree: yaml.Node | None = None) -> Self:
        if not isinstance(values, Mapping):
            raise _mistake(name, tree, (), "it should have the key actions, with a list of them below it")
        try:
            content = _Content.model_validate(values)
        except ValidationError as error:
            faults = error.errors()  # a misspelt key also makes the right one missing
            fault = next((one for one in faults if one["type"] in ("extra_forbidden", "invalid_key")), faults[0])
            raise _mistake(name, tree, fault["loc"], _in_words(fault)) from None
        for at, action in enumerate(content.actions):
            if (kind := action.kind) in ("osc", "udp", "serial") and getattr(content, kind) is None:
                where = f"{kind}: {{port: {'COM3' if kind == 'serial' else 9000}}}"
                raise _mistake(name, tree, ("actions", at, kind), f"say where it goes, with a line such as {where}")
        return cls(content, name, tree)

    def for_decoder(self, decoder: "Decoder") -> list[Action]:
        """Its actions, with that decoder's spelling and defaults. One that the decoder cannot drive is refused."""
        names, actions = self.gestures_among(decoder.gestures, targets=decoder.task == "regression"), []
        for at, (action, name) in enumerate(zip(self.content.actions, names, strict=True)):
            own: dict[str, object] = {"gesture": name}
            if decoder.task == "events":
                if lasting := _lasting_key(action):
                    words = f"{lasting} is for a gesture that is held, and this decoder's are brief. Use tap, click "
                    raise _mistake(self.name, self.tree, ("actions", at, lasting), f"{words}or a message without it")
                own |= {"when": "start", "min_hold": 0.0, "pause": action.pause or 0.0}
            elif decoder.task == "regression" and action.follows_effort and "min_hold" not in action.model_fields_set:
                own["min_hold"] = 0.0
            actions.append(action.model_copy(update=own))
        return actions

    def gestures_among(self, known: Sequence[str], targets: bool = False) -> list[str]:
        """Each action's gesture as a decoder spells it. One that it lacks is refused. `targets` may have a minus."""
        names = [*(f"-{name}" for name in known if targets), *known]
        spelt = {plain_name(name): name for name in names}
        found, noun = [], "target" if targets else "gesture"
        for at, action in enumerate(self.content.actions):
            if (name := action.gesture if action.gesture in names else spelt.get(plain_name(action.gesture))) is None:
                words = f"the decoder has no {noun} {action.gesture}. It has {', '.join(known)}"
                raise _mistake(self.name, self.tree, ("actions", at, noun), words)
            found.append(name)
        return found


def _lasting_key(action: Action) -> str | None:
    """The first of its keys that an event cannot honour."""
    given = [key for key in ("press", "drag", "move", "min_hold", "gain", "ramp") if key in action.model_fields_set]
    return next(iter(given), "when" if action.when in ("hold", "end") else None)


def _in_words(fault: Any) -> str:
    place = fault["loc"]
    key = next((part for part in place[::-1] if isinstance(part, str)), "")
    if fault["type"] == "invalid_key":  # YAML reads the word on as true
        return "this key is no name. To say when an action fires, write when: start, hold or end"
    if fault["type"] == "extra_forbidden" and key == "target" and len(place) == 3:
        return "gesture and target both say what drives this action. Give one"
    if fault["type"] == "extra_forbidden":
        owner = _Content if len(place) == 1 else {"actions": Action, "serial": Board}.get(place[0], Address)
        return str(unknown_choice("key", key, {*owner.model_fields, *["target"] * (owner is Action)} - {"call"}))  # type: ignore[attr-defined]
    if fault["type"] == "missing":
        return "move takes two speeds, as in [600, 0]" if key == "move" else f"{key} is missing. Add it"
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "callable_type":
        return "call takes a function, so it is for Python only. A file runs no code"
    if fault["type"] == "model_type":
        example = {"actions": "gesture: fist, tap: space", "serial": "port: COM3"}.get(key, "port: 9000")
        return f"this should be keys with values, as in {{{example}}}"
    return f"{key} is not valid. {fault['msg']}"


def _mistake(name: str, node: yaml.Node | None, place: Place, words: str) -> EmgtlError:
    where = f"{name}, action {place[1] + 1}" if place[1:] and isinstance(place[1], int) else name
    if node is not None:
        line = node.start_mark.line
        for part in place:
            if isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
                line = (node := node.value[part]).start_mark.line
            elif isinstance(node, yaml.MappingNode):
                named = (pair for pair in node.value if pair[0].value == part or pair[0].tag.endswith(":bool"))
                key, node = next(named, (None, node))
                line = key.start_mark.line if key else line
        where = f"{name}, line {line + 1}"
    return EmgtlError(f"{where}: {words.rstrip('.')}.")


def _refuse_repeated_keys(tree: yaml.Node | None, path: Path) -> None:
    """YAML would keep the last of them without a word, as when an action's dash is forgotten."""
    waiting, seen = [tree], set()
    while waiting:
        if id(node := waiting.pop()) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, yaml.SequenceNode):
            waiting += node.value
        elif isinstance(node, yaml.MappingNode):
            for at, (key, value) in enumerate(node.value):
                if any(key.value == earlier.value for earlier, _ in node.value[:at]):
                    raise EmgtlError(
                        f"{path}, line {key.start_mark.line + 1}: {key.value} is given twice. Begin each action with "
                        "a dash, and give each key once."
                    )
                waiting.append(value)

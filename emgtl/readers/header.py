"""What the lines above a table say of its columns: names, units, rates and devices, in any order."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from emgtl.readers import names as words
from emgtl.readers._units import voltage
from emgtl.readers.cells import number, split

_MOST_ROWS = 16
_UNIT = re.compile(
    r"[\[(].*[\])]|[muµμn]?(v|volts?|s|sec)|min|hz|%(mvc)?|-|\*|a\.?u\.?|counts?|samples?|frames?|bits?|adc|lsb|no.?units?|none|n/a|"
    + words.OTHER_UNIT.pattern,
    re.I,
)
_RATE = re.compile(r"(\d[\d.,]*(?:e[+-]?\d+)?)\s*(k?)(?:hz|s/s|samples?/s(?:ec)?)", re.I)
_QUANTITY = re.compile(r"(±|\+/?-)?\s*[-+]?\d[\d.,]*\s*((\.\.+|to|-|…)\s*[-+]?\d[\d.,]*)?\s*(?P<unit>\D{0,8})")
_KEYS = {
    "names": r"(channel|column|signal)?[ _]?(title|name|label)s?|columns?|channels?|fields",
    "units": r"units?([ _]?names?)?",
    "rates": r"((sampl(e|ing)|channel)[ _]?)?(rate|freq\w*)s?( ?[\[(]hz[\])])?|fs",
    "other": r"ranges?|gains?|offsets?|(top|bottom) ?value|resolution|counts?|points|samples|min(imum)?|max(imum)?",
}


@dataclass
class Header:
    """Each list has an entry a column, or is empty."""

    names: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rates: list[float | None] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)


def read_header(above: Sequence[str], separator: str, numeric: Sequence[int], needed: int, width: int) -> Header:
    """From the lines `above` a table.

    `numeric` are the columns that hold numbers. Every row has `needed` cells, and the first rows have `width`.
    """
    header, texts, sparse = Header(), list[list[str]](), list[list[str]]()
    for line in reversed(above[-_MOST_ROWS:]):
        cells = split(line.lstrip("#% "), separator)
        if _read_description(header, cells, width):
            continue
        if 2 * sum(index < len(cells) and cells[index] != "" for index in numeric) > len(numeric) and not sparse:
            # Only a row such as EMG, EMG, ACC leaves the names still to be found.
            if texts and not (_repeats(texts[0]) and len(texts) == 1 and len(cells) == len(texts[0])):
                sparse.append(cells)
                break
            texts.append(cells)
        elif texts and len(cells) == len(texts[0]) and len(sparse) < 2:
            sparse.append(cells)
        else:
            break
    if len(texts) > 1 and (
        _repeats(texts[1]) or not all(texts[1][index] for index in numeric if index < len(texts[1]))
    ):
        sparse.insert(0, texts.pop())
    if not header.names and texts:
        header.names = _fitted(texts[-1], separator, needed)
        header.groups = texts[0] if len(texts) > 1 else _groups(header.names, sparse)
    if not any(header.names):
        _read_keyed_names(header, above, separator, width)
    _read_lists(header, above, width)
    _read_json(header, above, width)
    header.names = _told_apart(header.names, header.groups)
    return header


def _repeats(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return len(set(filled)) < len(filled)


def _fitted(names: list[str], separator: str, needed: int) -> list[str]:
    names = [re.sub(rf"^({_KEYS['names']})\s*[:=]\s*(?=\S)", "", names[0], flags=re.I), *names[1:]]
    if len(names) == needed - 1:  # as R writes its row numbers
        return ["", *names]
    return [] if len(names) < needed or (separator == " " and len(names) > needed) else names


def _hertz(cell: str) -> float | None:
    found = _RATE.fullmatch(cell)
    value = number(found[1] if found else cell)
    return value[0] * (1000 if found and found[2] else 1) if value and value[0] > 0 else None


def _read_description(header: Header, cells: list[str], width: int) -> bool:
    """Takes in a row of units, rates, ranges or counts, or one that starts with what it holds. False for other rows."""
    while cells and not cells[-1]:
        cells = cells[:-1]
    if not cells:
        return True
    marked = cells[0].endswith(("=", ":")) and not (len(cells) > 1 and cells[-1].endswith(":"))
    key = next((key for key, form in _KEYS.items() if re.fullmatch(form, cells[0].rstrip("=: "), re.I)), None)
    if key == "other" and not marked and len(cells) == width and any(map(voltage, cells[1:])):
        key = "units"  # samples, mV: the first is the clock's unit
    elif key and len(cells) >= width and (marked or len(cells) == width + 1):
        # The key stands above the time column, if there is one.
        cells = cells[1:] if len(cells) == width + 1 else ["", *cells[1:]]
    elif key in ("units", "rates", "other") and len(cells) == width > 1 and _kind_of(cells[1:]):
        cells = ["", *cells[1:]]
    elif marked:
        return len(cells) > 1
    elif (
        len(cells) >= max(width, 2)
        and not number(cells[0])
        and len({number(cell) for cell in cells[1:]} - {None}) == 1
        and all(map(number, cells[1:]))
        and len(cells) > 2
    ):
        return True  # one setting for all channels
    else:
        key = _kind_of(cells)
        if 2 * len(cells) <= width and not (key == "units" and len(cells) > 1):  # the last columns may have no unit
            key = None
    if key == "names" and not any(map(number, cells)):
        header.names = header.names or cells
    elif key == "units":
        header.units = ["" if cell == "*" else cell for cell in cells]
    elif key == "rates":
        header.rates = [_hertz(cell) for cell in cells]
    return key is not None


def _read_keyed_names(header: Header, above: Sequence[str], separator: str, width: int) -> None:
    """A row such as CHANNEL_NAMES, Biceps, Triceps may stand anywhere above the table."""
    for line in above:
        key, *cells = split(line.lstrip("#% ").rstrip(separator), separator) or [""]
        if (
            len(cells) == width > 1
            and re.fullmatch(_KEYS["names"], key.rstrip("=: "), re.I)
            and not any(map(number, cells))
        ):
            header.names = cells


def _kind_of(cells: Sequence[str]) -> str | None:
    filled = [cell for cell in cells if cell and cell not in "-*"]
    # Muscles are abbreviated too, but V or mV is no muscle.
    if all(_UNIT.fullmatch(cell) for cell in filled):
        return "units"
    if all(_RATE.fullmatch(cell) for cell in filled):
        return "rates"
    if 2 * sum(bool(re.fullmatch(r"[muµμ]V|[muµμ]s", cell)) for cell in filled) >= len(filled):
        return "units"
    units = [found["unit"].strip() if (found := _QUANTITY.fullmatch(cell)) else "?" for cell in filled]
    return "other" if all(unit in ("", "samples", "points") or _UNIT.fullmatch(unit) for unit in units) else None


def _groups(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """A heading over several columns stands in the first of them. A title does too, so that needs another sign."""
    for at, row in enumerate(rows):
        headings = [cell for cell in row if cell]
        apart = _repeats(names) and len(headings) > 1 and not _repeats(headings)
        if names and len(row) == len(names) and (apart or (at == 0 and not row[0])):
            filled: list[str] = []
            for cell in row:
                filled.append(cell or (filled[-1] if filled else ""))
            return filled
    return []


def _told_apart(names: list[str], groups: Sequence[str]) -> list[str]:
    """Sensors that call their columns alike lend them their own names, less the serial number."""
    if not _repeats(names) or len(groups) < len(names):
        return names
    sensors = [re.sub(r"\s*\(\d+\)$", "", group) for group in groups]
    if len(set(sensors)) < len(set(groups)):
        sensors = list(groups)
    return [
        f"{name} of {own}" if name and own and names.count(name) > 1 else name
        for name, own in zip(names, sensors, strict=False)
    ]


def _read_lists(header: Header, above: Sequence[str], width: int) -> None:
    """Names that stand in a list: on one line, a line each, or as AcqKnowledge writes them, each above its unit."""
    lines = [line.lstrip("#% ").strip(' \t,;"') for line in above]
    for at, line in enumerate(lines):
        count = int(found[1]) if (found := re.fullmatch(r"(\d{1,3}) channels?", line, re.I)) else 0
        pairs = lines[at + 1 : at + 1 + 2 * count]
        if (
            count
            and width - count in (0, 1)
            and len(pairs) == 2 * count
            and all(len(unit) < 16 for unit in pairs[1::2])
        ):
            clock = (header.names or [""])[: width - count]
            header.names, header.units = [*clock, *pairs[::2]], [*("" for _ in clock), *pairs[1::2]]
            return
    if any(header.names):
        return
    listed = [re.fullmatch(rf"(?:{_KEYS['names']})\s*[:=]\s*(.+)", line, re.I) for line in lines]
    numbered = [re.fullmatch(r"(?:column|channel|ch)\s*\d+\s*[:=]\s*([^,]+).*", line, re.I) for line in lines]
    lists = [re.split(r"\s*[,;\t|]\s*", found.groups()[-1].strip("[] ")) for found in listed if found]
    for names in (*lists, [found[1] for found in numbered if found]):
        if len(names) == width and not any(map(number, names)):
            header.names = [name.strip("'\" ") for name in names]


def _entries(value: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict) and depth < 5:
        yield {key.lower(): inner for key, inner in value.items()}
        for inner in value.values():
            yield from _entries(inner, depth + 1)


def _read_json(header: Header, above: Sequence[str], width: int) -> None:
    """A JSON object in the comments, with an entry for each device whose columns the table has."""
    text = "\n".join(line.lstrip("#%") for line in above)
    start = re.search(r'\{\s*"', text)
    try:
        about = json.JSONDecoder().raw_decode(text, start.start())[0] if start else None
    except (ValueError, RecursionError):
        return
    found = Header()
    for device in _entries(about):
        lists = {
            k: v for k, v in device.items() if isinstance(v, list) and v and all(isinstance(one, str) for one in v)
        }
        names = max((v for key, v in lists.items() if re.fullmatch(_KEYS["names"], key)), key=len, default=[])
        rates = [v for key, v in device.items() if words.RATE.fullmatch(key) and isinstance(v, int | float) and v > 0]
        # Sensors and units are listed for the last columns, which are the analogue ones.
        sensors, units = (
            ([""] * len(names) + lists.get(key, []))[len(lists.get(key, [])) :] for key in ("sensor", "units")
        )
        found.names += names
        found.units += units
        found.kinds += map(words.stated_kind, sensors)
        found.rates += [float(rates[0]) if rates else None for _ in names]
    if len(found.names) == width:
        own_row = any(header.names) and not re.search(r'[{}"]', "".join(header.names))
        header.names = header.names if own_row else found.names
        header.kinds, header.rates, header.units = found.kinds, found.rates, header.units or found.units

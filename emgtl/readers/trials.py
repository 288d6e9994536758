"""Files of named arrays that hold several trials. Side by side, these would pass for channels."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers import names
from emgtl.readers.content import profile
from emgtl.readers.table import ReadOptions, Table, choose_table

MOST_CELLS = 2000
_NUMBERED = "trials?|reps?|repetition|run|take|idx|block|session|day|subject|gesture|class|movement"
_TRIAL = re.compile(
    rf"(?<![a-z])(?:({_NUMBERED})[ _.-]?\d+|train|test|rest|relax|fist|open|closed?|pinch)(?![a-z])"
    r"|[a-z_]\w*\.\d+(?=\.|$)",
    re.I,
)


def _size(value: Any) -> int:
    """How many numbers it holds, at any depth."""
    if isinstance(value, Mapping):
        return sum(map(_size, value.values()))
    if _is_cells(value):
        return sum(map(_size, value))
    return value.size if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" else 0


def _is_cells(value: Any) -> bool:
    if isinstance(value, np.ndarray) and (value.dtype.kind != "O" or value.ndim != 1):
        return False
    return isinstance(value, list | np.ndarray) and 0 < len(value) <= MOST_CELLS


def opened(variables: Mapping[str, Any]) -> dict[str, Any]:
    """With the entries of MATLAB's cells and struct arrays as trials.1, trials.2, where they hold most of the file."""
    variables = {
        name: value.ravel() if isinstance(value, np.ndarray) and value.dtype.kind == "O" else value
        for name, value in variables.items()
    }
    plain = max((_size(value) for value in variables.values() if not _is_cells(value)), default=0)

    def entries(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, Mapping):
            for key, inner in value.items():
                yield from entries(f"{name}.{key}", inner)
        elif _is_cells(value) and _size(value) > plain:
            for number, inner in enumerate(value, start=1):
                yield from entries(f"{name}.{number}", inner)
        else:
            yield name, value

    return dict(pair for name, value in variables.items() for pair in entries(name, value))


def _trial(name: str) -> str:
    return ".".join(found[0] for found in _TRIAL.finditer(name))


def one_trial(table: Table, arrays: Mapping[str, np.ndarray], options: ReadOptions) -> dict[str, np.ndarray]:
    """The arrays of the trial that `table=` names, with those that belong to no trial."""
    numeric = {n: a for n, a in arrays.items() if a.dtype.kind in "iuf" and a.size > 50 and a.ndim <= 2}
    named = [name for name in numeric if names.says_emg(name)]
    # Side by side they are channels only if the user says so. Labels and clocks may have such names too.
    signals = (
        name
        for name in named or numeric
        if _trial(name) and (own := profile(numeric[name].ravel()[:20_000].astype(float))).held < 0.9 and own.step
    )
    trials = list(dict.fromkeys(map(_trial, signals)))
    whole = any(not _trial(name) and numeric[name].size > max(_sizes(numeric), default=0) for name in named or numeric)
    if len(trials) < 2 or ((options.channels or whole) and not options.table):
        return dict(arrays)
    if options.table is None:
        raise EmgtlError(
            f"{table.path} holds several trials: {', '.join(trials[:20])}. Choose one, as in table={trials[0]}, or "
            "save each as a file. If they are the channels of one recording, list their variables in channels=."
        )
    chosen = choose_table(table, trials, trials, options, "trial")
    return {name: array for name, array in arrays.items() if _trial(name) == chosen or _trial(name) not in trials}


def _sizes(numeric: Mapping[str, np.ndarray]) -> Iterator[int]:
    return (array.size for name, array in numeric.items() if _trial(name))


def labchart_channels(table: Table, arrays: Mapping[str, np.ndarray], options: ReadOptions) -> dict[str, np.ndarray]:
    """LabChart writes all channels and blocks end to end in `data`, with the place of each in `datastart`."""
    if not {"data", "datastart", "dataend", "titles", "samplerate"} <= arrays.keys():
        return dict(arrays)
    titles = [title.strip() for title in arrays["titles"].ravel().tolist()]

    def by_channel(name: str, absent: float = 0) -> np.ndarray:
        return arrays.get(name, np.full(arrays["datastart"].shape, absent)).reshape(len(titles), -1)

    blocks = [str(number + 1) for number in range(by_channel("datastart").shape[1])]
    block = blocks.index(choose_table(table, blocks, blocks, options, "block"))
    units, channels = np.ravel(arrays.get("unittext", [])), dict[str, Any]()
    for at, title in enumerate(titles):
        start, end, rate, unit, offset = (
            by_channel(name)[at, block] for name in ("datastart", "dataend", "samplerate", "unittextmap", "scaleoffset")
        )
        if start > 0:  # -1 stands for a channel that was off
            values = (arrays["data"].ravel()[int(start) - 1 : int(end)] + offset) * by_channel("scaleunits", 1)[
                at, block
            ]
            fields = {"values": values, "title": title, "rate": rate}
            fields["units"] = units[int(unit) - 1] if 0 < unit <= len(units) else ""
            channels |= {f"channel{at + 1}.{field}": np.asarray(value) for field, value in fields.items()}
    return channels

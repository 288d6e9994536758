"""From named arrays, as NumPy, MATLAB, HDF5 and JSON files hold them, to a table. The longest are the recording."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers import names
from emgtl.readers._trial_rows import are_stamps
from emgtl.readers._units import voltage, voltage_in
from emgtl.readers.cells import label_text, number
from emgtl.readers.content import profile
from emgtl.readers.table import Column, ReadOptions, Table, check_unpacked, damage_named, finite_floats
from emgtl.readers.trials import labchart_channels, one_trial

_MOST_COLUMNS = 2048
_MOST_UNEVEN = 5  # samples
_LONGEST_LIST = 100  # of settings or channels. A longer array is a signal
_CHANNEL_NAMES = (
    r"(.*[._])?((ch|chan|channel|column|signal)_?)?(labels?|names?|titles?|channels|columns|items|muscles)|description"
)
_INTERVAL = r"(?:.*\.)?(?:isi|dt|interval|sampl(?:e|ing)[ _]?(?:interval|period))(?:[ _]?[\[(]?([a-zµ]{1,7})[\])]?)?"
_UNIT = r"((emg|signal|data|y)[ _]?)?(units?|physical[ _]?dimension)"
_SCALE = r"conversion|(scal(e|ing)|conversion)([ _]?factor)?|resolution|lsb"
_OWN_SAMPLES = r"(.+)\.(values|samples|data|signal)"
_LENGTH = r"(.*\.)?(n|num|number[_ ]of)[_ ]?samples"
_FACTS = {"subject": names.SUBJECT, "session": names.SESSION, "gesture": "gesture|label|class|movement"}


def table_of(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Table:
    """Matrices give columns. Single values give the rate, the subject and the gesture, and lists of text give names."""
    table = Table(path, from_arrays=True)
    arrays = {name: _array(value) for name, value in variables.items()}
    with damage_named(path, "LabChart"):
        arrays = labchart_channels(table, arrays, options)
    arrays = one_trial(table, arrays, options)
    scalars = {name: array.item() for name, array in arrays.items() if array.size == 1 and array.dtype.kind in "iufU"}
    usable = {
        n: array for n, array in arrays.items() if array.size > 1 and array.ndim <= 2 and array.dtype.kind in "iufbU"
    }
    check_unpacked(path, 8 * sum(array.size for array in usable.values()))
    _check_stacks(path, arrays, usable, options)
    targets = _take_targets(usable, scalars, options)
    fields = {name: own for name, array in usable.items() if array.ndim == 1 and (own := _own_fields(name, scalars))}
    titled = {name: str(fields[name]["title"]).strip() for name in fields}
    by_sample = {name: _by_sample(array, options) for name, array in usable.items()}
    # Channels that state their own rate may differ in length, as in EDF.
    if len(fields) > 1 and all(_rate(own) for own in fields.values()):
        matrices = _cut_to_shortest(table, {name: by_sample[name] for name in fields}, list(fields))
    else:
        matrices = _signal_matrices(table, by_sample, options)
    texts = {
        n: [cell.strip() for cell in a.ravel().tolist()]
        for n, a in arrays.items()
        if a.dtype.kind == "U" and n not in matrices
    }
    wide = [name for name, matrix in matrices.items() if matrix.shape[1] > 1]
    # Where each channel is an array, its label is its name and no gesture.
    vectors = {
        n for n, own in by_sample.items() if own.shape[1] == 1 and (len(matrices) > 1 or f"{n}.sensor" in scalars)
    }
    for name, matrix in matrices.items():
        if matrix.shape[1] > _MOST_COLUMNS and options.layout in (None, "samples", "channels"):
            raise EmgtlError(f"{path} has an array of shape {matrix.shape}. Say what a row is with layout=.")
        if name in wide and options.layout is None and matrix.shape != usable[name].shape:
            table.notes.append(f"{name or 'The array'} has a row a channel, since it is wider than long.")
        width, described = matrix.shape[1], name in wide and not names.says(name, names.TIME)
        titles, units = (
            _listed(texts, form, name, width) if described else [] for form in (_CHANNEL_NAMES, r"(.*[._])?units?")
        )
        rates: list[float | None] = next(
            (
                a.ravel().tolist()
                for n, a in usable.items()
                if names.RATE.fullmatch(n) and a.size == width and a.dtype.kind != "U"
            ),
            [],
        )
        if name in fields:
            titles, units, rates = [titled[name]], [str(fields[name].get("units", "")).strip()], [_rate(fields[name])]
        scopes = _scopes(name, scalars, [n for n, own in by_sample.items() if len(matrix) != len(own) > _LONGEST_LIST])
        rate = next(filter(None, map(_rate, scopes)), None)
        unit = _unit(name, scopes)
        kind = names.stated_kind(_field(scopes[0], "sensor|modality")) if width == 1 else ""
        if name in vectors and (label := _field(scopes[0], "label|name")):
            titles = titles or [label]
        for place, cells in enumerate(matrix.T):
            words = cells.astype(object) if cells.dtype.kind == "U" else None
            values = finite_floats(cells) if words is None else np.full(len(cells), np.nan)
            unnamed = name if name not in wide else f"{name} {place}" if len(wide) > 1 else ""
            title = titles[place] if titles else unnamed
            own_rate = rates[place] if rates and (rates[place] or 0) > 0 else rate
            own_unit = units[place] if units else unit
            table.columns.append(Column(len(table.columns), title, values, words, name, own_unit, own_rate, kind))
    table.columns += [replace(column, index=at) for at, column in enumerate(targets, start=len(table.columns))]
    lengths = {value for name, value in scalars.items() if re.fullmatch(_LENGTH, name, re.I)}
    sizes = {size for array in usable.values() for size in (*array.shape, array.size)}
    if len(lengths) == 1 and not lengths & sizes and isinstance(stated := lengths.pop(), int | float) and stated >= 1:
        table.check_length(int(stated), len(table.columns[0].values))
    scalars = {n: value for n, value in scalars.items() if n.removesuffix(".label") not in vectors}
    for fact, form in _FACTS.items():
        found = {label_text(value) for name, value in scalars.items() if names.is_exactly(name, form)}
        if len(found) == 1 and found != {""}:
            table.facts[fact] = found.pop()
    return table


def _take_targets(arrays: dict[str, np.ndarray], scalars: dict[str, Any], options: ReadOptions) -> list[Column]:
    """Remove the arrays that `targets=` names, with their own times and rates, so that none passes for the EMG's."""
    taken = {n: arrays[n] for n in arrays if options.names_target(n) and arrays[n].dtype.kind != "U"}
    signals = {n: array for n, array in arrays.items() if n not in taken and array.dtype.kind != "U"}
    if not (taken and signals):
        return []
    named = [name for name in signals if name in (options.channels or ()) or names.says_emg(name)]
    length, columns = max(max((signals[name] for name in named or signals), key=np.size).shape), []
    for name, array in taken.items():
        matrix, stem = _by_sample(arrays.pop(name), ReadOptions()), re.escape(name.removesuffix(".data"))
        bare = {key: re.sub(rf"^{stem}[._]?|[._]?{stem}$", "", key, flags=re.I) for key in scalars}
        own = {bare[key]: scalars.pop(key) for key in bare if bare[key] != key and names.RATE.fullmatch(bare[key])}
        clocks = [n for n, a in signals.items() if a.size == len(matrix) != length and names.says(n, f"{names.TIME}|t")]
        times = finite_floats(signals[clocks[0]].ravel()) if len(clocks) == 1 else None
        for clock in clocks:
            arrays.pop(clock, None)
        for place, cells in enumerate(matrix.T):
            title = name if array.size == len(matrix) else f"{name} {place}"
            columns.append(Column(0, title, finite_floats(cells), group=name, rate=_rate(own), times=times))
    return columns


def _scopes(name: str, scalars: Mapping[str, Any], unrelated: Sequence[str]) -> list[dict[str, Any]]:
    """The single values that may describe an array, nearest first: its own, each enclosing group's, and then the rest.

    The rest leaves out those of the `unrelated` arrays, such as an accelerometer's rate.
    """
    parts = name.split(".")
    prefixes = ["".join(f"{part}." for part in parts[:depth]) for depth in range(len(parts), -1, -1)]
    within = [{key.removeprefix(p): value for key, value in scalars.items() if key.startswith(p)} for p in prefixes]
    foreign = {f"{other}." for other in unrelated} | {f"{other.rpartition('.')[0]}." for other in unrelated}
    others = tuple(foreign - set(prefixes))
    rest = {key: value for key, value in scalars.items() if not key.startswith(others)}
    return [*({key: value for key, value in own.items() if "." not in key} for own in within), rest]


def _unit(name: str, scopes: Sequence[Mapping[str, Any]]) -> str:
    """An array's own unit, of any kind, else the nearest voltage. None where its values must first be scaled to it."""
    if any(re.fullmatch(_SCALE, key, re.I) and value not in (1, -1) for key, value in scopes[0].items()):
        return ""
    about_file = rf"((meta\w*|info|header|attrs|config|settings)\.){_UNIT}"
    further = [*(_field(scope, _UNIT) for scope in scopes[1:-1]), _field(scopes[-1], about_file)]
    return _field(scopes[0], _UNIT) or voltage_in(name) or next(filter(None, map(voltage, further)), "")


def _field(scope: Mapping[str, Any], form: str) -> str:
    """The text of the one value with such a name."""
    found = {value.strip() for key, value in scope.items() if isinstance(value, str) and re.fullmatch(form, key, re.I)}
    return found.pop() if len(found) == 1 else ""


def _own_fields(name: str, scalars: Mapping[str, Any]) -> dict[str, Any]:
    """The title, units and rate beside a channel's samples, where each channel is a struct, as Spike2 writes them."""
    found = re.fullmatch(_OWN_SAMPLES, name, re.I)
    if not found or f"{found[1]}.title" not in scalars:
        return {}
    return {key.removeprefix(f"{found[1]}."): value for key, value in scalars.items() if key.startswith(f"{found[1]}.")}


def _cut_to_shortest(table: Table, matrices: Mapping[str, np.ndarray], among: Sequence[str]) -> dict[str, np.ndarray]:
    """Channels that are stored apart often end a sample or two apart."""
    longest = max(len(matrices[name]) for name in among)
    close = [name for name in among if longest - len(matrices[name]) <= min(_MOST_UNEVEN, longest // 100)]
    shortest = min(len(matrices[name]) for name in close)
    if shortest == longest or any(matrices[name].shape[1] > 1 for name in close):
        return dict(matrices)
    table.notes.append(f"The channels end up to {longest - shortest} samples apart, and are cut to the shortest.")
    return {n: matrix[:shortest] if shortest < len(matrix) <= longest else matrix for n, matrix in matrices.items()}


def _array(value: Any) -> np.ndarray:
    array = np.asarray(value, dtype=object if isinstance(value, list) else None)
    if array.dtype.kind == "S":
        return np.char.decode(array, errors="replace")
    if array.dtype.kind == "O" and array.size and all(isinstance(cell, str) for cell in array.flat):
        return array.astype(str)
    return array


def _by_sample(array: np.ndarray, options: ReadOptions) -> np.ndarray:
    matrix = array.reshape(len(array), -1)
    if options.layout is None or 1 in matrix.shape:
        return matrix.T if matrix.shape[1] > len(matrix) else matrix
    return matrix.T if options.layout == "channels" else matrix


def _check_stacks(
    path: Path, arrays: Mapping[str, np.ndarray], usable: Mapping[str, np.ndarray], options: ReadOptions
) -> None:
    """Where the largest array is a stack of trials or windows, a small one beside it is not the recording."""
    numeric = {name: array for name, array in arrays.items() if array.dtype.kind in "iuf"}
    largest = max(numeric, key=lambda name: numeric[name].size, default=None)
    if largest is not None and numeric[largest].ndim > 2 and not (options.channels or any(map(names.says_emg, usable))):
        raise EmgtlError(
            f"In {path}, {largest or 'the array'} has the shape {numeric[largest].shape}, and nothing tells its axes. "
            "Save each trial as samples × channels, or each window as a row for layout=windows."
        )


def _signal_matrices(table: Table, matrices: Mapping[str, np.ndarray], options: ReadOptions) -> dict[str, np.ndarray]:
    """Those as long as the EMG."""
    numeric = [name for name, matrix in matrices.items() if matrix.dtype.kind != "U"]
    if not numeric:
        raise EmgtlError(f"{table.path} has no array of samples × channels. Save the signal as one.")
    given = [name for name in numeric if name in (options.channels or ())]
    named = given or [name for name in numeric if names.says_emg(name)]
    matrices = _cut_to_shortest(table, matrices, named) if named else matrices
    longest = max(named or numeric, key=lambda name: len(matrices[name]))
    length, width = matrices[longest].shape
    others = [name for name, matrix in matrices.items() if len(matrix) != length]
    # Matrices of as many channels and another length are further trials, and none may be lost unnoticed.
    trials = [
        name
        for name in others
        if name in (named or numeric)
        and matrices[name].shape[1] == width
        and 5 * len(matrices[name]) > length
        and (width > 1 or _is_like_emg(name, matrices[name][:, 0]))
    ]
    alike = [name for name, matrix in matrices.items() if len(matrix) == length and not names.says(name, names.TIME)]
    wide = [name for name in alike if matrices[name].shape[1] > 1]
    if len(wide) > 1 and not named:
        wide = [n for n in wide if n not in numeric or not any(map(are_stamps, (matrices[n], matrices[n].T)))]
    if options.channels is None and (trials or (len(wide) > 1 and not named)):
        every = [*(wide or [longest]), *trials]
        raise EmgtlError(
            f"{table.path} has several signals: {', '.join(every)}. Name the EMG, as in channels={every[0]}."
        )
    if others := [name for name in others if name in numeric]:
        table.notes.append(f"Left out for their other length: {', '.join(others)}.")
    return {name: matrix for name, matrix in matrices.items() if len(matrix) == length}


def _is_like_emg(name: str, values: np.ndarray) -> bool:
    other = names.says(name, f"{names.OTHER}|{names.MOTION}|{names.LABEL}|{names.ENVELOPE}|filt\\w*")
    return not other and len(values) > 100 and profile(values.astype(np.float64)).raw


def _listed(texts: Mapping[str, list[str]], form: str, matrix: str, width: int) -> list[str]:
    """The list of text that has an entry for each column of the matrix."""
    fitting = {name: own for name, own in texts.items() if len(own) == width and re.fullmatch(form, name, re.I)}
    stem = re.sub(r"[._][^._]*$", "", matrix)
    fitting = {name: own for name, own in fitting.items() if name.startswith(stem)} or fitting
    return next(iter(fitting.values())) if len(fitting) == 1 else []


def _rate(scalars: Mapping[str, Any]) -> float | None:
    texts = {name: str(value).lower().strip() for name, value in scalars.items()}
    cells = {name: number(re.sub(r"\s*k?hz$", "", text)) for name, text in texts.items()}
    numbers = {name: found[0] for name, found in cells.items() if found and found[0] > 0}
    rates = {
        name: value * (1000 if "khz" in name.lower() + texts[name] else 1)
        for name, value in numbers.items()
        if names.RATE.fullmatch(name)
    }
    distinct = {rate for name, rate in rates.items() if names.says_emg(name)} or set(rates.values())
    if distinct:
        return distinct.pop() if len(distinct) == 1 else None
    for name, value in numbers.items():
        if interval := re.fullmatch(_INTERVAL, name, re.I):
            # Without a unit, only an interval too short for milliseconds is taken for seconds.
            unit = interval[1] or str(scalars.get(f"{name}_units", "s" if value <= 0.02 else ""))
            for words, factor in names.SECONDS.items():
                if re.fullmatch(words, unit):
                    return round(1 / (value * factor), 6)
    return None

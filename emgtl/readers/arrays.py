"""NumPy, MATLAB, HDF5 and JSON files, as named arrays. Nested names are joined with points."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from emgtl.errors import EmgtlError
from emgtl.readers._mat_structure import check_structure
from emgtl.readers.cells import decode
from emgtl.readers.names import says_emg
from emgtl.readers.table import MAX_FILE_BYTES, ReadOptions, Table, check_size, check_unpacked, damage_named
from emgtl.readers.trials import MOST_CELLS, opened
from emgtl.readers.variables import table_of

MAX_UNPACKED_BYTES = 4 * MAX_FILE_BYTES
MAX_JSON_BYTES = 200_000_000
_MOST_COMPRESSION, _MOST_UNSTORED = 1100, 10_000_000  # gzip reaches 1,032 times; bytes
_MATLAB_NUMBERS = (
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)


class MatlabObject(NamedTuple):
    """A table, timetable or other object, whose content only MATLAB can read."""

    kind: str


def read_numpy(path: Path, options: ReadOptions) -> Table:
    check_size(path)
    try:
        loaded = np.load(path, allow_pickle=False, mmap_mode="r")
        if isinstance(loaded, np.memmap):
            table = table_of(path, {name: loaded[name] for name in loaded.dtype.names or ()} or {"": loaded}, options)
            if unread := path.stat().st_size - loaded.offset - loaded.nbytes:
                table.warnings.append(f"{path} has {unread:,} bytes after the array that it states. They are not read.")
            return table
        with loaded:
            check_unpacked(path, sum(member.file_size for member in loaded.zip.infolist()), MAX_UNPACKED_BYTES)
            return table_of(path, dict(loaded), options)
    except (ValueError, EOFError, MemoryError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error) as error:
        raise EmgtlError(f"{path} is damaged or holds Python objects ({error}). Save plain arrays again.") from None


def read_mat(path: Path, options: ReadOptions) -> Table:
    check_size(path)
    variables = opened(mat_variables(path))
    objects = {name: value.kind for name, value in variables.items() if isinstance(value, MatlabObject)}
    plain = {name: value for name, value in variables.items() if name not in objects}
    tables = [name for name, kind in objects.items() if kind in ("table", "timetable", "timeseries")]
    signal = options.channels or any(
        says_emg(name) and np.size(value) > 1 for name, value in plain.items() if isinstance(value, np.ndarray)
    )
    if tables and not signal:
        raise EmgtlError(
            f"In {path}, {tables[0]} is a MATLAB {objects[tables[0]]}, which only MATLAB can read. "
            "Export it with writetable or writetimetable, or save its numbers as a matrix."
        )
    table = table_of(path, plain, options)
    table.warnings += [f"{path}: {name} is a MATLAB {kind}, and is not read." for name, kind in objects.items()]
    return table


def mat_variables(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """The variables of a MAT file of any version, or those with these `names`."""
    import h5py
    import scipy.io

    with damage_named(path, "MAT"):
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                every = _datasets(file)
                found = {name: one for name, one in every.items() if name[0] != "#" and (not names or name in names)}
                _check_datasets(path, found | {name: one for name, one in every.items() if name[0] == "#"})
                return {name: _matlab_value(dataset) for name, dataset in found.items()}
        check_structure(path, names, MAX_UNPACKED_BYTES)
        variables = {}
        for name, value in _flattened(scipy.io.loadmat(path, variable_names=names, simplify_cells=True)):
            if isinstance(value, scipy.io.matlab.MatlabOpaque):  # its name and class are among its fields
                fields = [
                    f.decode() if isinstance(f, bytes) else f
                    for f in value.ravel()[0].tolist()
                    if isinstance(f, bytes | str)
                ]
                variables[fields[0] if name == "None" and fields[0] else name] = MatlabObject(fields[-1])
            elif not name.startswith("__"):
                variables[name] = value
        return variables


def _matlab_value(dataset: Any, depth: int = 0) -> Any:
    """Version 7.3 stores text and objects as numbers, so only a variable's class tells what it is."""
    if isinstance(dataset, Mapping):  # a struct within a cell
        return {key: _matlab_value(dataset[key], depth + 1) for key in dataset} if depth < 3 else np.empty(0)
    # The fields of a struct array have no class, and hold references as a cell does.
    kind = _plain(dataset.attrs.get("MATLAB_class", "cell" if dataset.dtype.kind == "O" else "double"))
    if "MATLAB_empty" in dataset.attrs or "MATLAB_sparse" in dataset.parent.attrs:
        return np.empty(0)
    if kind in _MATLAB_NUMBERS:
        return np.squeeze(dataset[()].T)
    if kind == "char":
        rows = np.atleast_2d(dataset[()].T).astype("<u2")
        return np.squeeze(np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows]))
    if kind == "cell" and depth < 3 and dataset.size <= MOST_CELLS:
        cells = [dataset.file[reference] for reference in dataset[()].ravel()]
        check_unpacked(
            Path(dataset.file.filename), sum(getattr(cell, "nbytes", 0) for cell in cells), MAX_UNPACKED_BYTES
        )
        if all(_plain(cell.attrs.get("MATLAB_class")) == "char" and cell.size < 1000 for cell in cells):
            return np.array([" ".join(np.ravel(_matlab_value(cell))) for cell in cells])
        return [_matlab_value(cell, depth + 1) for cell in cells]
    return MatlabObject(kind)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _plain(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _datasets(file: Any) -> dict[str, Any]:
    """Those in the file itself. Links and storage that lead to other files are not followed."""
    import h5py

    found = {}

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape is not None and not (node.external or node.is_virtual):
            found[name.replace("/", ".")] = node

    file.visititems(visit)
    return found


def _check_datasets(path: Path, datasets: Mapping[str, Any]) -> None:
    """HDF5 makes up the values that a file declares and does not hold."""
    declared = sum(dataset.nbytes for dataset in datasets.values())
    check_unpacked(path, declared, MAX_UNPACKED_BYTES)
    if declared > _MOST_COMPRESSION * path.stat().st_size + _MOST_UNSTORED:
        raise ValueError(f"it declares {declared / 1e6:,.0f} MB of values that it does not hold")


def read_hdf5(path: Path, options: ReadOptions) -> Table:
    """Data sets and attributes both count as variables."""
    import h5py

    check_size(path)
    with damage_named(path, "HDF5"), h5py.File(path) as file:
        datasets, variables = _datasets(file), dict[str, Any]()
        _check_datasets(path, datasets)
        for name, dataset in datasets.items():
            value = dataset.asstr(errors="replace")[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]
            variables |= {f"{name}.{field}": value[field] for field in dataset.dtype.names or ()} or {name: value}
        groups = [
            file[name]
            for name in sorted({str(up) for one in datasets.values() for up in PurePosixPath(one.name).parents})
        ]
        for node in (*groups, *datasets.values()):
            for key, value in node.attrs.items():
                variables |= _attribute(node.name.replace("/", ".").lstrip("."), key, _plain(value))
    return _with_short_names(table_of(path, variables, options))


def _attribute(owner: str, key: str, value: Any) -> dict[str, Any]:
    """One that holds a JSON object stands for an attribute for each of its entries."""
    if isinstance(value, str) and value.startswith("{"):
        with suppress(ValueError, RecursionError):
            return dict(_json_variables(json.loads(value), owner))
    return {f"{owner}.{key}".lstrip("."): value}


def read_json(path: Path, options: ReadOptions) -> Table:
    """Lists of numbers, lists of rows, or an object a sample, at any depth. Also an object a line."""
    check_size(path, MAX_JSON_BYTES)
    text, guessed = decode(path, options.encoding)
    with damage_named(path, "JSON"):
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
        variables = dict(_json_variables(content, ""))
    table = _with_short_names(table_of(path, variables, options))
    table.guessed_encoding = guessed
    return table


def _json_variables(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        keys = dict.fromkeys(key for entry in value for key in entry)
        titles = next(
            (own for key in ("name", "channel", "label") if all(own := [entry.get(key) for entry in value])), []
        )
        lists = [key for key in keys if isinstance(value[0].get(key), list) and len(value[0][key]) > len(value)]
        if lists and len(set(map(str, titles))) == len(value):  # an object a channel
            value = dict(zip(map(str, titles), value, strict=True))
        elif lists:  # an object a trial
            value = {f"{'' if name else 'trial.'}{number}": entry for number, entry in enumerate(value, start=1)}
        elif len(keys) > 1000:
            raise ValueError("its objects have over 1,000 different keys")
        else:
            value = {key: [entry.get(key) for entry in value] for key in keys}
    if (
        isinstance(value, dict) and len(value) > 50 and all(key.isdecimal() for key in value)
    ):  # as pandas writes a column
        yield from _json_variables(list(value.values()), name)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _json_variables(inner, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        try:
            yield name, np.array(value, dtype=np.float64)
        except (ValueError, TypeError):
            if any(isinstance(entry, list) for entry in value) and len(value) > 50:
                raise ValueError(f"the rows of {name or 'its list'} differ in length, or hold text") from None
            yield name, np.array(["" if entry is None else str(entry)[:200] for entry in value], dtype=object)
    elif value is not None:
        yield name, value


def _with_short_names(table: Table) -> Table:
    """data.EMG0 becomes EMG0, and biceps.values biceps, where that confuses none."""
    paths = [
        column.name.removesuffix(".values").removesuffix(".samples").removesuffix(".data") for column in table.columns
    ]
    short = [path.rpartition(".")[2] for path in paths]
    if len(set(filter(None, short))) == len(list(filter(None, short))):
        table.columns = [
            replace(c, name=name) if c.name == c.group else c for c, name in zip(table.columns, short, strict=True)
        ]
    return table

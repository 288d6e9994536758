"""The `inspect` command. It shows a file's columns even when it must refuse the file, since that is when they help."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from emgtl._utils.files import write_atomic
from emgtl._utils.settings import Settings, Text, UserPath
from emgtl.app.signal_picture import PICTURE_MARK, Trace, draw_signals
from emgtl.cli.outputs import check_output, part
from emgtl.config.composer import Invocation
from emgtl.datasets.base import Folders, ranges
from emgtl.datasets.corpus import MIXED, Corpus
from emgtl.datasets.folder import Folder
from emgtl.datasets.runs import file_of, find_runs
from emgtl.errors import EmgtlError
from emgtl.readers._targets import target_name
from emgtl.readers.file_index import place_files
from emgtl.readers.people import grouped
from emgtl.readers.recording import SignalFile, interpret, read_table, without_unused
from emgtl.readers.roles import Role, judge
from emgtl.readers.table import Column, ReadOptions, Table, check_size

_MOST_COLUMNS, _MOST_FILES = 48, 24  # that are listed
_FILE_KEYS = "channels=, label_column=, rate=, layout=, table=, separator=, decimal= and encoding="
_FOLDER_KEYS = "pattern=, manifest= and one_wearer="


class InspectSettings(Settings):
    input: UserPath
    out: UserPath | None = None
    pattern: Text | None = None
    manifest: UserPath | None = None
    one_wearer: bool = False


class _InspectedFolder(Folder):
    key_prefix = ""


def _aligned(rows: Sequence[Sequence[object]], most: int, what: str) -> Iterator[str]:
    """A heading and its first rows."""
    shown = [[str(cell) for cell in row] for row in rows[: most + 1]]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    for row in shown:
        yield "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    if len(rows) > len(shown):
        yield f"  and {len(rows) - len(shown):,} more {what}"


def _own_rates(clocks: Sequence[Column], table: Table, file: SignalFile | None) -> dict[Column, float]:
    """Where each sensor follows a time column of its own, the slower ones end early. That column tells their rate."""
    step, steps = 0.0, {}
    for column in table.columns:
        if column in clocks and len(times := column.values[np.isfinite(column.values)]) > 2:
            step = float(np.median(np.diff(times)))
        steps[column] = step
    if not (file and file.rate):
        return {}
    usual = next(step for column, step in steps.items() if column.index == file.columns[0])
    ends_early = [column for column in table.columns if np.isnan(column.values[-1])]
    return {column: file.rate * usual / steps[column] for column in ends_early if usual > 0 < steps[column]}


def _traces(table: Table, file: SignalFile | None, options: ReadOptions) -> list[tuple[Trace, str]]:
    """Each column as it was taken, with the reason. Without a `file`, as it would have been."""
    traces, verdicts = [], judge(table)
    rates = _own_rates([c for c, (verdict, _) in verdicts.items() if verdict.role == Role.TIME], table, file)
    for column, (verdict, content) in verdicts.items():
        role, why = verdict.role, verdict.why
        if verdict != content and content.role != Role.TIME and column.texts is None:
            why += f"; {content.why}"
        used = bool(file and column.index in file.columns)
        if used:
            taken, why = "EMG", "channels= names it" if options.channels else why
        elif file and column.index == file.label_column:
            taken, why = "labels", why if options.label_column is None else "label_column= names it"
        elif file and target_name(column) in (file.targets or ()):
            taken, why = "a target", "targets= names it"
        elif file and role in (Role.EMG, Role.SIGNAL):
            taken = "left out"
            why = "channels= does not name it" if options.channels else why
            if not options.channels and not column.profile.constant:
                why += ", and other columns are named EMG"
        else:
            taken = {Role.SIGNAL: "a signal", Role.COUNTER: "a counter", Role.DIGITAL: "a digital line"}.get(role, role)
        traces.append((Trace(column, str(taken), used, None if used else column.rate or rates.get(column)), why))
    return traces


def _inspect_file(path: Path, options: ReadOptions, out: Path | None) -> SignalFile:
    table, file, refusal = read_table(path, options), None, None
    try:
        (file,) = without_unused([interpret(table, options)], options)
    except EmgtlError as error:
        refusal = error
    traces = _traces(table, file, options)
    rows = [(trace.column.index, trace.column.name, trace.taken, why) for trace, why in traces]
    print(*(file.report() if file else [f"{path}:"]), "", sep="\n")
    print(*_aligned([("Column", "Name", "Taken for", "Why"), *rows], _MOST_COLUMNS, "columns"), sep="\n")
    runs = find_runs(file.labels) if file and file.labels is not None else []
    if runs:
        lengths = grouped((run.label or "(none)", run.stop - run.start) for run in runs)
        counts = [(label, len(own), f"{sum(own):,}") for label, own in lengths.items()]
        print("", *_aligned([("Label", "Runs", "Samples"), *counts], _MOST_FILES, "labels"), sep="\n")
    if out:
        write_atomic(out, draw_signals(path.name, [trace for trace, _ in traces], file.rate if file else None, runs))
        print(f"\nThe picture is {out}")
    if refusal:
        raise refusal
    assert file is not None
    return file


def _placement(corpus: Corpus) -> Iterator[str]:
    rows: list[tuple[object, ...]] = [("File", "Subject", "Session", "Repetitions", "Gestures")]
    for name, own in grouped((file_of(one), one) for one in corpus.recordings).items():
        gestures = [corpus.classes[gesture] for gesture in sorted({one.gesture for one in own} - {MIXED})]
        places = (ranges(getattr(one, field) for one in own) for field in ("subject", "session", "repetition"))
        rows.append((name, *places, ", ".join(gestures) or "none"))
    # An even choice shows the later subjects and sessions too.
    step = -(-(len(rows) - 1) // _MOST_FILES)
    yield from _aligned([rows[0], *rows[1::step]], _MOST_FILES, "files")
    if step > 1:
        yield f"  (one in {step} of {len(rows) - 1:,} files)"


def _inspect_folder(settings: InspectSettings, options: ReadOptions) -> None:
    placed, _ = place_files(settings.input, settings.pattern, settings.manifest)
    rate = _inspect_file(placed[0].path, options, settings.out).rate
    keys = settings.model_dump(include={"pattern", "manifest", "one_wearer"}) | options.model_dump()
    if rate is None:  # where the files belong does not depend on it
        keys["rate"] = 1
    folder = _InspectedFolder(name="folder", root=settings.input, allow_unlabelled=True, **keys)
    with TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        corpus = folder.load(Folders(data_dir=Path(cache), cache_dir=Path(cache)))
        size = f"{len(corpus.recordings):,} recordings of {corpus.channels} channels"
        size += f" at {corpus.rate:g} Hz" if rate else ", whose rate= must be given"
        notes = [note for note in corpus.notes if not note.startswith(f"{placed[0].path.name}: ")]
        print(f"\n{settings.input}: {size}.", *(f"  {note}" for note in notes), "", *_placement(corpus), sep="\n")


def inspect(invocation: Invocation) -> None:
    values = invocation.values()
    settings, options = part(InspectSettings, values), part(ReadOptions, values)
    if settings.out:
        if settings.out.suffix.lower() != ".png":
            raise EmgtlError(f"out={settings.out} must end in .png, since the picture is one.")
        check_output(settings.out, settings.input, mark=PICTURE_MARK.encode())
    if settings.input.is_dir():
        _inspect_folder(settings, options)
        print(f"\nTo place the files otherwise, use {_FOLDER_KEYS}.", end="")
    else:
        check_size(settings.input)
        _inspect_file(settings.input, options, settings.out)
    print(f"\nTo read a file otherwise, use {_FILE_KEYS}.")

"""The page's one button: what `emgtl calibrate` does, on the takes of one session."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from emgtl.app.live._tasks import TASKS
from emgtl.app.live.connections import WearerFolder
from emgtl.app.live.takes import HELD, Takes, task_of
from emgtl.datasets.base import Folders
from emgtl.datasets.loading import load_corpus
from emgtl.decoding._opening import with_background
from emgtl.errors import EmgtlError
from emgtl.readers.table import ReadOptions
from emgtl.transfer._method import Method
from emgtl.transfer._wearer import wearer_for

MethodFor = Callable[..., Method]  # takes a corpus, and any overrides of `emgtl calibrate`


def calibrate_session(
    takes: Takes,
    session: str,
    ring: bool,
    folders: Folders,
    method_for: MethodFor,
    rest: str | None = None,
    background: str | None = None,
) -> tuple[Path, dict[str, Any]]:
    """The file of the new decoder, and its held-out scores for the page.

    `background` names a file of daily activity in the session's folder.
    """
    rows = takes.sessions().get(session, [])
    if len(names := {task_of(row) for row in rows} or {HELD}) > 1:
        raise EmgtlError(f"The manifest gives the takes of {session} different tasks. Fix or remove those lines.")
    task = TASKS[name := names.pop()]
    if len({row["gesture"].casefold() for row in rows}) < task.fewest:
        raise EmgtlError(f"A decoder needs takes of {'two gestures' if task.fewest > 1 else 'a gesture'}. Record more.")

    # Naming the channels keeps those that are dead, which the live signal has too.
    columns = (f"1-{rows[0]['channels']}",)
    reading = {"ring": ring, "channels": columns, **task.reading(rows)}
    folder = WearerFolder(root=takes.root, manifest=takes.freeze(session), **reading)
    corpus = replace(load_corpus(folder, folders), simulated=rows[0]["source"] == "simulator")
    method = method_for(corpus, *task.overrides)
    wearer = wearer_for(corpus, method.model_copy(update={"rest": rest if rest and task.has_rest else method.rest}))
    warnings = list(wearer.warnings())
    if method.signal_notes(corpus):
        warnings.append("The signal is taken for an envelope, so each channel's level is read.")
    decoder, scores = task.calibrate(wearer, rows)
    if background:
        options = ReadOptions(channels=columns, rate=corpus.rate)
        try:
            decoder = with_background(decoder, takes.root / session / background, options)[0]
        except EmgtlError as error:
            raise EmgtlError(f"Record your daily activity again, or calibrate without it. {error}") from None
    path = takes.write(session, "decoder-{}.emgtl", decoder.checkpoint.to_bytes())
    return path, {
        **scores,
        "task": name,
        "file": str(path),
        "warnings": [*warnings, *scores.get("warnings", ())],
        "background": background,
        "source": rows[0]["source"],
    }

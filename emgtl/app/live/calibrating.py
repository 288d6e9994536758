"""The page's one button: what `emgtl calibrate model=discriminant` does, on the takes of one session."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emgtl.app.live.connections import WearerFolder
from emgtl.app.live.takes import Takes
from emgtl.datasets.base import Folders
from emgtl.datasets.corpus import Corpus
from emgtl.datasets.loading import load_corpus
from emgtl.decoding._opening import with_background
from emgtl.errors import EmgtlError
from emgtl.readers.table import ReadOptions
from emgtl.transfer._method import Method
from emgtl.transfer._wearer import Wearer

MethodFor = Callable[[Corpus], Method]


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
    if len({row["gesture"].casefold() for row in rows}) < 2:
        raise EmgtlError("A decoder needs takes of two gestures. Record more.")

    # Naming the channels keeps those that are dead, which the live signal has too.
    columns = (f"1-{rows[0]['channels']}",)
    folder = WearerFolder(root=takes.root, manifest=takes.freeze(session), ring=ring, channels=columns)
    corpus = replace(load_corpus(folder, folders), simulated=rows[0]["source"] == "simulator")
    method = method_for(corpus)
    wearer = Wearer(corpus, method.model_copy(update={"rest": rest or method.rest}))
    warnings, held_out = list(wearer.warnings()), wearer.held_out()
    if method.signal_notes(corpus):
        warnings.append("The signal is taken for an envelope, so each channel's level is read.")
    decoder = wearer.decoder(corpus.classes, held_out.temperature)
    if background:
        options = ReadOptions(channels=columns, rate=corpus.rate)
        try:
            decoder = with_background(decoder, takes.root / session / background, options)[0]
        except EmgtlError as error:
            raise EmgtlError(f"Record your daily activity again, or calibrate without it. {error}") from None
    path = takes.write(session, "decoder-{}.emgtl", decoder.checkpoint.to_bytes())

    counts = np.zeros((len(corpus.classes),) * 2, dtype=int)
    for labels, logits in zip(wearer.turns.labels, wearer.turns.logits, strict=True):
        np.add.at(counts, (labels, logits.argmax(1)), 1)
    return path, {
        "file": str(path),
        "classes": corpus.classes,
        "confusion": counts.tolist(),
        "how": wearer.turns.how,
        "warnings": warnings,
        "background": background,
        "source": rows[0]["source"],
    }

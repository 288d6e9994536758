"""Progress bars for slow one-off steps. Without a terminal, each is one line."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def track(items: Sequence[T], description: str) -> Iterable[T]:
    if not sys.stderr.isatty():
        print(f"{description}...", file=sys.stderr)
        return items
    from rich.console import Console
    from rich.progress import track as rich_track

    return rich_track(items, description, console=Console(stderr=True), transient=True)


def track_bytes(chunks: Iterable[bytes], total: int | None, description: str, done: int = 0) -> Iterator[bytes]:
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn()
    with Progress(*columns, TimeRemainingColumn(), console=Console(stderr=True)) as progress:
        task = progress.add_task(description, total=total, completed=done)
        for chunk in chunks:
            progress.advance(task, len(chunk))
            yield chunk

"""Files that appear whole or not at all."""

import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)  # seconds between attempts to rename


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _replace(source: Path, target: Path) -> None:
    """Rename as POSIX does, also on Windows: onto an empty folder, and while a reader has the target open briefly."""
    if sys.platform == "win32":
        if source.is_dir() and target.is_dir():
            target.rmdir()
        for pause in _PAUSES:  # a virus scanner opens every new file
            with suppress(PermissionError):
                source.replace(target)
                return
            time.sleep(pause)
    source.replace(target)


@contextmanager
def atomic(target: Path, *, durable: bool = True) -> Iterator[Path]:
    """Yield a path to make a file or folder at; on success it is renamed to `target`.

    Unless it is `durable`, a power cut may damage the file. That suits a cache with a checksum, and saves a wait.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        if durable and partial.is_file():
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
        _replace(partial, target)
    except OSError as error:
        if not error.filename or error.filename == str(partial):
            error.filename = str(target)
        raise
    finally:
        remove(partial)


def remove_partials(target: Path) -> None:
    """Clear what killed writers of `target` left. The caller holds the lock on it."""
    for path in target.parent.glob(".*.partial"):
        if path.name.startswith(f".{target.name}."):
            remove(path)


def write_atomic(target: Path, content: bytes | str) -> None:
    with atomic(target) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)

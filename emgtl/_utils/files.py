"""Files that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a path to make a file or folder at; on success it is renamed to `target`."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        if partial.is_file():
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        error.filename = error.filename or str(target)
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

"""Replace one report by the next, and touch nothing else in its folder."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from filelock import FileLock

from emgtl._utils.files import remove_partials, write_atomic
from emgtl.errors import EmgtlError

# The names of the files that a report wrote. Only these are ever replaced or deleted.
MANIFEST = ".emgtl-report"


def _ours(folder: Path) -> set[str]:
    manifest = folder / MANIFEST
    names = manifest.read_text("utf-8", errors="replace").splitlines() if manifest.is_file() else []
    return {name for name in names if name and not name.startswith("/") and ".." not in PurePosixPath(name).parts}


def _record(folder: Path, names: Collection[str]) -> None:
    write_atomic(folder / MANIFEST, "".join(f"{name}\n" for name in sorted(names)))


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write `files` in their order, and delete what only an earlier report had."""
    if folder.exists() and not folder.is_dir():
        raise EmgtlError(f"{folder} is a file, where the report's folder should be. Choose another report_dir=.")
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / f"{MANIFEST}.lock"):
        earlier = _ours(folder)
        for name, content in files.items():
            if name not in earlier and (folder / name).exists() and not _holds(folder / name, content):
                raise EmgtlError(
                    f"{folder / name} is not from an earlier report here, so it will not be overwritten. "
                    "Move it away, or choose another folder with report_dir=."
                )
        # First, so that the next report can clear up after this one is interrupted.
        _record(folder, earlier | set(files))
        for name in (MANIFEST, *earlier):
            remove_partials(folder / name)
        # Before the writing: where names ignore letter case, a stale name may be a new file's too.
        for name in earlier - set(files):
            if (stale := folder / name).is_file():
                stale.unlink()
                if stale.parent != folder:
                    with suppress(OSError):  # it still has files
                        stale.parent.rmdir()
        for name, content in files.items():
            write_atomic(folder / name, content)
        _record(folder, files)

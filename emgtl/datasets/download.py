"""Fetch a published data set's archive. Its folder appears only once every recording is verified."""

import glob
import hashlib
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from filelock import FileLock

from emgtl._utils.files import atomic, remove, remove_partials
from emgtl._utils.progress import track
from emgtl.datasets.cache import MAX_FILE_BYTES
from emgtl.datasets.corpus import digest_samples
from emgtl.datasets.fetch import Interrupted, fetch
from emgtl.errors import EmgtlError, is_disk_full

MAX_ARCHIVE_BYTES = 4_000_000_000
_FAILURES = (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error)


def is_present(root: Path) -> bool:
    return root.exists() and (not root.is_dir() or any(root.iterdir()))


def download(
    url: str,
    root: Path,
    digests: Mapping[str, str],
    read: Callable[[Path], np.ndarray],
    by_hand: str,
    unrecorded: str | None = None,
) -> None:
    """Download the zip archive at `url`, and unpack into `root` the files that `digests` names.

    Each must have the given digest of the samples that `read` returns for it. Files whose names match the
    regular expression `unrecorded` are unpacked too, and need only be readable. `by_hand` ends the message
    of a failure, and tells how to do without the download. An interrupted download is resumed by the next call.
    """
    root.parent.mkdir(parents=True, exist_ok=True)
    # Named after the URL, so that one server's bytes are never continued with another's.
    archive = root.with_name(f".{root.name}.{hashlib.sha256(url.encode()).hexdigest()[:8]}.download")

    def unpack() -> None:
        with atomic(root) as partial:
            _unpack(archive, partial, digests, read, unrecorded)

    with FileLock(root.with_name(f".{root.name}.lock")):
        if is_present(root):
            return
        remove_partials(root)
        try:
            _fetch_and_unpack(url, archive, unpack, f"Downloading {root.name}")
        except Interrupted as error:
            raise EmgtlError(f"Cannot download {url}: {error}. Try again, or {by_hand}") from None
        except _FAILURES as error:
            remove(archive)
            if is_disk_full(error):
                raise
            reason = getattr(error, "reason", error)
            raise EmgtlError(f"Cannot download {url}: {reason}. Try again, or {by_hand}") from None
        for leftover in root.parent.glob(f".{glob.escape(root.name)}.*.download"):
            remove(leftover)


def _fetch_and_unpack(url: str, archive: Path, unpack: Callable[[], None], description: str) -> None:
    resumed = fetch(url, archive, MAX_ARCHIVE_BYTES, description)
    try:
        unpack()
    except _FAILURES as error:
        if not resumed or is_disk_full(error):
            raise
        # The server may have rebuilt the archive between two of the pieces.
        remove(archive)
        fetch(url, archive, MAX_ARCHIVE_BYTES, description)
        unpack()


def _unpack(
    archive: Path, folder: Path, digests: Mapping[str, str], read: Callable[[Path], np.ndarray], unrecorded: str | None
) -> None:
    with zipfile.ZipFile(archive) as zipped:
        # GitHub puts everything in one folder, named after the commit.
        members = {member.filename.partition("/")[2]: member for member in zipped.infolist()}
        members |= {member.filename: member for member in zipped.infolist()}
        more = [name for name in members if unrecorded and re.fullmatch(unrecorded, name) and name not in digests]
        for name in track([*digests, *more], "Verifying the download"):
            if name not in members or members[name].file_size > MAX_FILE_BYTES:
                raise ValueError(f"the archive lacks the published {name}")
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with zipped.open(members[name]) as source, path.open("wb") as target:
                shutil.copyfileobj(source, target)
            try:
                found = digest_samples(read(path))
                intact = found == digests.get(name, found)
            except EmgtlError:
                intact = False
            if not intact:
                raise ValueError(f"its {name} differs from the published recording")

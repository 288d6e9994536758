"""Fetch a published data set's archive. Its folder appears only once every recording is verified."""

import http.client
import re
import shutil
import urllib.request
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from filelock import FileLock

from emgtl.datasets.cache import MAX_FILE_BYTES
from emgtl.datasets.corpus import digest_samples
from emgtl.errors import EmgtlError, is_disk_full
from emgtl.files import atomic, remove, remove_partials
from emgtl.progress import track, track_bytes

MAX_ARCHIVE_BYTES = 4_000_000_000
_TIMEOUT_SECONDS = 30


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
    """Unpack into `root` the files that `digests` names or `unrecorded` matches.

    `by_hand` tells how to do without the download.
    """
    root.parent.mkdir(parents=True, exist_ok=True)
    archive = root.with_name(f".{root.name}.download.partial")
    with FileLock(root.with_name(f".{root.name}.lock")):
        if is_present(root):
            return
        remove_partials(root)
        try:
            _fetch(url, archive, f"Downloading {root.name}")
            with atomic(root) as partial:
                _unpack(archive, partial, digests, read, unrecorded)
        except (OSError, ValueError, http.client.HTTPException, zipfile.BadZipFile, zlib.error) as error:
            if is_disk_full(error):
                raise
            reason = getattr(error, "reason", error)
            raise EmgtlError(f"Cannot download {url}: {reason}. Try again, or {by_hand}") from None
        finally:
            remove(archive)


def _fetch(url: str, archive: Path, description: str) -> None:
    with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response, archive.open("wb") as file:
        total = int(response.headers.get("Content-Length", 0))
        for chunk in track_bytes(iter(lambda: response.read(1 << 18), b""), total or None, description):
            if max(total, file.tell()) > MAX_ARCHIVE_BYTES:
                raise ValueError(f"it is larger than the limit of {MAX_ARCHIVE_BYTES // 10**9} GB")
            file.write(chunk)
        if file.tell() < total:
            raise ValueError(f"the connection closed after {file.tell()} of {total} bytes")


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

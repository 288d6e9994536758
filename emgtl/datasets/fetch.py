"""Copy a URL to a file, retrying and resuming when the connection fails."""

import sys
import time
import urllib.request
from collections.abc import Iterable
from pathlib import Path

from emgtl._utils.progress import track_bytes
from emgtl.errors import causes

_PAUSES = (1, 2, 4)  # seconds between attempts; an attempt that gets further than any before starts them again
_TIMEOUT_SECONDS = 30
_CHUNK_BYTES = 1 << 16
_TEMPORARY_STATUSES = (408, 429, 500, 502, 503, 504)


class Interrupted(Exception):
    """A failure that may pass. The bytes received so far are worth keeping."""


def fetch(url: str, file: Path, limit: int, description: str) -> bool:
    """Download `url` to `file`, continuing after what the file already holds if the server allows it.

    Returns whether the file was pieced together from more than one response. Raises `Interrupted` when the
    retries run out, and `ValueError` when retrying cannot help, as for a file of more than `limit` bytes.
    """
    if not url.lower().startswith(("http:", "https:")):  # requests does not read file: and ftp:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as source:
            _write(iter(lambda: source.read(_CHUNK_BYTES), b""), file, 0, None, limit, description)
        return False
    furthest, failures = _size(file), 0
    while True:
        try:
            return _request(url, file, limit, description)
        except Interrupted as error:
            if _size(file) > furthest:
                furthest, failures = _size(file), 0
            if failures == len(_PAUSES):
                raise
            print(f"The download stopped: {error}. Trying again...", file=sys.stderr)
            time.sleep(_PAUSES[failures])
            failures += 1


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _request(url: str, file: Path, limit: int, description: str) -> bool:
    import requests  # it brings its own certificates, which some builds of Python lack

    start = _size(file)
    headers = {"Accept-Encoding": "identity"}  # so that a range counts the file's own bytes
    if start:
        headers["Range"] = f"bytes={start}-"
    try:
        with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS) as response:
            if start and response.status_code == requests.codes.range_not_satisfiable:
                return True  # nothing is left to fetch
            if not response.ok:
                kind = Interrupted if response.status_code in _TEMPORARY_STATUSES else ValueError
                raise kind(f"the server answered {response.status_code} {response.reason}")
            if response.status_code != requests.codes.partial_content:
                start = 0
            length = response.headers.get("Content-Length")
            total = start + int(length) if length else None
            _write(response.iter_content(_CHUNK_BYTES), file, start, total, limit, description)
    except requests.exceptions.ChunkedEncodingError:
        raise Interrupted("the connection closed early") from None
    except (requests.ConnectionError, requests.Timeout) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise ValueError(
                "the server's certificate is not trusted. If your network has its own certificate authority, "
                "set REQUESTS_CA_BUNDLE to its file"
            ) from None
        *_, origin = causes(error)
        raise Interrupted(getattr(origin, "strerror", None) or str(origin)) from None
    return start > 0


def _write(chunks: Iterable[bytes], file: Path, start: int, total: int | None, limit: int, description: str) -> None:
    with file.open("ab" if start else "wb") as target:
        for chunk in track_bytes(chunks, total, description, start):
            if max(total or 0, target.tell() + len(chunk)) > limit:
                raise ValueError(f"it is larger than the limit of {limit / 1e9:g} GB")
            target.write(chunk)
    if total and _size(file) < total:
        raise Interrupted("the connection closed early")

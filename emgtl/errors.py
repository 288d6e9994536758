"""Faults that the user can fix, which commands print without a traceback."""

import errno
import sys
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from importlib.util import find_spec


class EmgtlError(Exception):
    """Its message names the cause and the fix."""


class InputError(EmgtlError, ValueError):
    """An array or an argument of the Python API is wrong. It is a ValueError too, as scikit-learn expects."""


class StoreError(EmgtlError):
    """The tracking store cannot be used, so going on to the next fold is pointless."""


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> EmgtlError:
    names = sorted(choices)
    close = get_close_matches(str(given).lower(), names, n=1)
    hint = f" Did you mean {close[0]}?" if close else ""
    return EmgtlError(f"There is no {what} '{given}'.{hint} Choose from: {', '.join(names)}.")


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error, then each one that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def is_disk_full(error: BaseException) -> bool:
    full = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return any(
        (isinstance(cause, OSError) and cause.errno in full)
        # SQLite and shutil pass on the words without the number.
        or "database or disk is full" in str(cause)
        or "No space left on device" in str(cause)
        for cause in causes(error)
    )


def explain(error: BaseException) -> str | None:
    """The message for a fault of the input or the machine; None for a fault of the program."""
    if isinstance(error, EmgtlError):
        return str(error)
    path = next((c.filename for c in causes(error) if isinstance(c, OSError) and c.filename), None)
    if is_disk_full(error):
        where = f" (writing {path})" if path else ""
        return f"The disk is full{where}. Free some space and run the command again; finished work is kept."
    if isinstance(error, OSError) and path:
        return f"Cannot use {path}: {error.strerror}. Check that path and its permissions, or choose another."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer workers (hydra.launcher.n_jobs=1) or a smaller trainer.batch_size."
    return None


def require_extra(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        if extra == "libemg" and sys.version_info >= (3, 13):
            raise EmgtlError(f"{purpose} needs LibEMG, which installs only on Python 3.11 and 3.12. Use one of those.")
        raise EmgtlError(f"{purpose} needs the package {module}. In emgtl's folder, run: pip install '.[{extra}]'")

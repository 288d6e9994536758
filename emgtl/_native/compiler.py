"""Compiles a kernel on first use, and keeps the library in the user's cache."""

import ctypes
import hashlib
import os
import platform
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import platformdirs

from emgtl._utils.files import atomic
from emgtl.errors import EmgtlError


def _has_developer_tools() -> bool:
    """Without them, the `cc` of macOS opens a dialogue each time that it is called."""
    return subprocess.run(["xcode-select", "--print-path"], capture_output=True).returncode == 0


def load_library(source: Path, flags: Sequence[str]) -> ctypes.CDLL:
    """The C file as a shared library. It raises OSError if there is no compiler."""
    command = [os.environ.get("CC", "cc"), *flags]
    code = b"".join(path.read_bytes() for path in (source, *sorted(source.parent.glob("*.h"))))
    name = hashlib.sha256(code + str([command, platform.machine(), platform.libc_ver()]).encode()).hexdigest()[:16]
    path = Path(platformdirs.user_cache_dir("emgtl"), "kernels", f"{name}.so")
    if not path.exists():
        if sys.platform == "darwin" and "CC" not in os.environ and not _has_developer_tools():
            raise FileNotFoundError("Apple's command line tools are not installed.")
        with atomic(path) as partial:
            result = subprocess.run([*command, source, "-o", partial, "-lm"], capture_output=True, text=True)
            if result.returncode:
                raise EmgtlError(f"Cannot compile {source.name}: {result.stderr[-300:]} Use compute=plain.")
    return ctypes.CDLL(str(path))

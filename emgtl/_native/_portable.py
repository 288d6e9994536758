"""Kernels for any processor, which NumPy can stand in for. They need a C compiler, and no torch."""

import ctypes
import platform
import sys
from pathlib import Path

import numpy as np

from emgtl._native.compiler import load_library
from emgtl.errors import EmgtlError

FOLDER = Path(__file__).parent
FLAGS = ["-O2", "-shared", "-fPIC", "-fno-strict-aliasing", "-fno-math-errno", "-ftree-vectorize", "-fopenmp-simd"]
INTEGER, NUMBER, ADDRESS = ctypes.c_int64, ctypes.c_double, ctypes.c_void_p
_VECTOR_FLAGS = {"avx512": ["-mavx512f", "-mavx2", "-mfma"], "avx2": ["-mavx2", "-mfma"]}  # NEON needs none


def instructions() -> str:
    """By what NumPy uses, so that NPY_DISABLE_CPU_FEATURES limits both."""
    core = sys.modules.get("numpy._core._multiarray_umath") or sys.modules.get("numpy.core._multiarray_umath")
    has = getattr(core, "__cpu_features__", {}).get
    if has("AVX2") and has("FMA3"):
        return "avx512" if has("AVX512F") else "avx2"
    return "neon" if platform.machine().lower() in ("aarch64", "arm64") else "generic"


def load(source: str, **functions: list[type]) -> ctypes.CDLL | None:
    """The library, with the argument types of its functions. None if it cannot be compiled or loaded."""
    try:
        library = load_library(FOLDER / source, [*FLAGS, *_VECTOR_FLAGS.get(instructions(), [])])
    except (OSError, EmgtlError):
        return None
    for name, arguments in functions.items():
        getattr(library, name).argtypes, getattr(library, name).restype = arguments, INTEGER
    return library


def address(array: np.ndarray) -> int:
    """Of a contiguous array, which the caller must keep. It takes a third of the time of `array.ctypes.data`."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):  # it is read-only or empty
        assert array.flags.c_contiguous
        return array.ctypes.data

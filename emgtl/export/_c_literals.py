"""Names, text and arrays as C source. Whatever a user wrote stays text."""

import re
import string
import textwrap

import numpy as np

from emgtl.errors import EmgtlError

# Nothing here can end a string or a comment, or begin a trigraph.
_PLAIN = frozenset((string.ascii_letters + string.digits + " _-+.,:;=<>()[]!#%&'@^|~").encode())
_TYPES = {"float32": "float", "int8": "int8_t", "uint8": "uint8_t", "uint16": "uint16_t"}
_STANDARD_HEADERS = {"float", "limits", "math", "stddef", "stdint", "stdio", "stdlib", "string"}


def prefix(stem: str) -> str:
    """What the public names in `stem`.c begin with. A name that C cannot include is refused."""
    if re.search(r'["\\]|\?\?', stem) or not stem.isprintable():
        raise EmgtlError(
            f"C cannot include a header called {stem + '.h'!r}. "
            "Name the file without double quotes, backslashes, ?? and control characters."
        )
    if stem.lower() in _STANDARD_HEADERS:
        raise EmgtlError(f"{stem}.h would hide the C library's own header. Give out= another name.")
    words = "_".join(re.findall(r"[A-Za-z0-9]+", stem)).lower()
    return words if words[:1].isalpha() else f"emg_{words}".rstrip("_")


def text(value: str) -> str:
    """A UTF-8 string literal, which is also safe inside a comment."""
    content = value.encode(errors="backslashreplace")
    return '"' + "".join(chr(byte) if byte in _PLAIN else f"\\{byte:03o}" for byte in content) + '"'


def number(value: float) -> str:
    """The shortest literal that gives the same float32."""
    single = np.float32(value)
    if not np.isfinite(single):
        raise EmgtlError("This decoder holds a number that is not finite. Calibrate it again.")
    # Compilers warn of subnormal literals, and no decision depends on one.
    return f"{single!s}f" if abs(single) >= np.finfo(np.float32).tiny else "0.0f"


def table(name: str, array: np.ndarray) -> str:
    """The definition of a constant array."""
    shape = "".join(f"[{length}]" for length in array.shape)
    return f"static const {_TYPES[array.dtype.name]} {name}{shape} = {_braces(array, '')};"


def _braces(array: np.ndarray, indent: str) -> str:
    inner = indent + "    "
    if array.ndim > 1:
        return "{\n" + "".join(f"{inner}{_braces(row, inner)},\n" for row in array) + indent + "}"
    values = ", ".join(map(number if array.dtype.kind == "f" else str, array))
    return "{" + f"\n{inner}".join(textwrap.wrap(values, 112 - len(indent), break_on_hyphens=False)) + "}"

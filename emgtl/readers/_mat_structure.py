"""Check a MAT file before version 7.3 against its own size. SciPy trusts it, and crashes or fills the memory."""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from emgtl.readers.table import check_unpacked

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
# The plain elements between a container's flags and the matrices in it.
_HEADER_ELEMENTS = {_CELL: 2, _STRUCT: 4, _OBJECT: 5, _FUNCTION: 2, _OPAQUE: 3}
_COMPLEX = 0x800
_MOST_MATRICES = 2_000_000
_MOST_UNSTORED = 100_000  # blank characters and structs without fields take no room in the file


def check_structure(path: Path, names: Sequence[str] | None, limit: int) -> None:
    """Raise ValueError for damage in the variables with these `names`, or in any. They may unpack to `limit` bytes."""
    with path.open("rb") as file:
        header = file.read(128)
        if 0 in header[:4]:  # version 4 has only plain matrices
            return
        checker, total = _Checker("<" if header[126:] == b"IM" else ">"), 0
        while tag := file.read(8):
            kind, size = checker.numbers(tag, 2)
            if file.tell() + size > path.stat().st_size:
                raise ValueError("it ends within a variable")
            content = file.read(size)
            if kind == _COMPRESSED:
                unpacker = zlib.decompressobj()
                kind, size = checker.numbers(unpacker.decompress(content, 8), 2)
                check_unpacked(path, total + size, limit)
                content = unpacker.decompress(unpacker.unconsumed_tail, size or 1)
            total += size
            check_unpacked(path, total, limit)
            if kind != _MATRIX:
                raise ValueError(f"a variable has the unknown type {kind}")
            checker.check_matrix(memoryview(content), names)


class _Checker:
    def __init__(self, byte_order: str) -> None:
        self._order, self._matrices = byte_order, 0

    def numbers(self, content: bytes | memoryview, count: int, at: int = 0) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{count}I", content, at)

    def _elements(self, content: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(content):
            kind, size = self.numbers(content, 2, at)
            start, at = at + 8, at + 8 + -(-size // 8) * 8
            if kind >> 16:  # up to four bytes share eight with their type and size
                kind, size, start, at = kind & 0xFFFF, kind >> 16, start - 4, start
            if kind != _MATRIX and kind not in _PLAIN_TYPES:
                raise ValueError(f"an element has the unknown type {kind}")
            if start + size > min(at, len(content)):
                raise ValueError("an element is longer than its variable")
            self._matrices += kind == _MATRIX
            if self._matrices > _MOST_MATRICES:
                raise ValueError(f"it has over {_MOST_MATRICES:,} cells and fields")
            yield kind, content[start : start + size]

    def check_matrix(self, content: memoryview, names: Sequence[str] | None = None) -> None:
        if not content:
            return
        (_, flags), *elements = self._elements(content)
        bits = self.numbers(flags, 1)[0]
        form = bits & 0xFF
        if names and form != _OPAQUE and bytes(elements[1][1]).decode("latin-1") not in names:
            return
        stored = 1 if form == _TEXT else 1 + bool(bits & _COMPLEX) + 2 * (form == _SPARSE)
        plain = _HEADER_ELEMENTS.get(form, 2 + stored)
        shape = () if form == _OPAQUE else self.numbers(elements[0][1], len(elements[0][1]) // 4)
        count = math.prod(shape)
        if form in (_STRUCT, _OBJECT):
            (_, name_length), (_, field_names) = elements[plain - 2 : plain]
            inner = count * (len(field_names) // max(1, self.numbers(name_length, 1)[0]))
        else:
            inner = {_CELL: count, _FUNCTION: 1, _OPAQUE: 1}.get(form, 0)
        if (
            len(flags) != 8
            or not (shape or form == _OPAQUE)
            or len(elements) != plain + inner
            or any((kind == _MATRIX) != (at >= plain) for at, (kind, _) in enumerate(elements))
            or (form != _SPARSE and count > len(content) + _MOST_UNSTORED)
        ):
            raise ValueError(f"a variable does not hold the {' × '.join(f'{n:,}' for n in shape)} values it declares")
        for _, matrix in elements[plain:]:
            self.check_matrix(matrix)

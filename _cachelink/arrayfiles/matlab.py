"""MAT-files of level 5, which MATLAB writes with -v6 and -v7. Those of -v7.3 are HDF5.

`scipy.io.loadmat` allocates and inflates whatever a file claims, shows nothing of a struct before loading it,
and can crash on a damaged file. This reader only takes views of the bytes that are there.

After 128 bytes of header come *elements*: a type, a length and a body. The body of a matrix is elements too:
flags, dimensions, name, and then the numbers or the fields.
"""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from _cachelink.arrayfiles.stored import Stored, by_columns, check_bytes, inflate

_INT32, _MATRIX, _COMPRESSED = 5, 14, 15  # types of elements
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _SPARSE, _NUMBERS = 1, 2, 5, range(6, 16)  # classes of matrices
_COMPLEX, _LOGICAL = 0x800, 0x200  # flags
_HEAD_BYTES = 1024  # hold a matrix's flags, dimensions and name


def in_mat(data: bytes) -> Iterator[Stored]:
    """The numeric variables, and those inside structs and cells, as `code.H` and `codes.2.H`."""
    reader = _Reader("<" if data[126:128] == b"IM" else ">")
    for kind, body in reader.elements(memoryview(data)[128:]):
        if kind == _MATRIX:
            yield from reader.plain(body)
        elif kind == _COMPRESSED:
            yield from reader.compressed(body)


@dataclass
class _Reader:
    order: str  # of the bytes in a number
    inflated: int = 0  # bytes of structs and cells, which must be opened to be listed

    def elements(self, data: memoryview, whole: bool = True) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # a body of up to four bytes lies in the tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
            elif whole and at + 8 + size > len(data):
                raise ValueError("an element is longer than its container")
            else:
                yield kind, data[at + 8 : at + 8 + size]
                at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def numbers(self, element: tuple[int, memoryview]) -> Any:
        return np.frombuffer(element[1], self.order + _DTYPES[element[0]])

    def plain(self, body: memoryview, name: str | None = None) -> Iterator[Stored]:
        return self.arrays(body, len(body), lambda: body, name)

    def compressed(self, stream: memoryview) -> Iterator[Stored]:
        head = memoryview(inflate(stream, _HEAD_BYTES, whole=False))
        kind, size = struct.unpack_from(f"{self.order}II", head)
        if kind == _MATRIX:
            yield from self.arrays(head[8:], size, lambda: memoryview(inflate(stream, size + 16))[8:], None)

    def arrays(
        self, head: memoryview, size: int, body: Callable[[], memoryview], name: str | None
    ) -> Iterator[Stored]:
        """The arrays in one matrix element. Only a variable has its own name; a field's is given."""
        if not size:
            return
        parts = self.elements(head, whole=False)
        flags, entries = map(int, self.numbers(next(parts)))
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _SPARSE, *_NUMBERS):
            return
        shape = tuple(map(int, self.numbers(next(parts))[:32]))
        own = bytes(next(parts)[1][:64]).decode(errors="replace")
        name = name or own
        if flags & _LOGICAL and next(parts)[0] == _INT32:  # Octave labels a logical sparse matrix as dense
            kind = _SPARSE
        if not name:  # MATLAB's own data about objects
            return

        def contents() -> Iterator[tuple[int, memoryview]]:
            return islice(self.elements(body()), 3, None)

        if kind in _NUMBERS:
            # A complex number may be stored in two bytes, and takes sixteen.
            memory = max(size, math.prod(shape) * (16 if flags & _COMPLEX else 1))
            yield Stored(
                name, shape, memory, lambda: self.values(contents(), flags).reshape(shape, order="F")
            )
        elif kind == _SPARSE:
            yield Stored(name, shape, size, lambda: self.sparse(contents(), flags, shape), entries)
        else:
            if len(head) < size:
                self.inflated += size
                check_bytes(self.inflated, f"opening {name}")
            yield from self.members(contents(), name, kind, math.prod(shape))

    def values(self, parts: Iterator[tuple[int, memoryview]], flags: int) -> Any:
        real = self.numbers(next(parts))
        return real + 1j * self.numbers(next(parts)) if flags & _COMPLEX else real

    def sparse(self, parts: Iterator[tuple[int, memoryview]], flags: int, shape: tuple[int, ...]) -> Any:
        rows, first = self.numbers(next(parts)), self.numbers(next(parts))
        # MATLAB labels the bytes of a logical sparse matrix as doubles.
        values = np.ones(len(rows), np.uint8) if flags & _LOGICAL else self.values(parts, flags)
        return by_columns(shape, first, rows, values)

    def members(
        self, parts: Iterator[tuple[int, memoryview]], name: str, kind: int, count: int
    ) -> Iterator[Stored]:
        fields = [""]
        if kind == _STRUCT:
            width, text = int(self.numbers(next(parts))[0]), bytes(next(parts)[1][: 1 << 20])
            padded = (text[at : at + width] for at in range(0, len(text), max(width, 1)))
            fields = ["." + field.partition(b"\0")[0].decode(errors="replace") for field in padded]
        for index, (_, body) in enumerate(parts):
            place, field = divmod(index, len(fields))
            numbered = f"{name}.{place + 1}" if count > 1 or kind == _CELL else name
            yield from self.plain(body, numbered + fields[field])

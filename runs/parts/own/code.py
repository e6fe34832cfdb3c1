"""A user's binary code: `encode(bits, length)` gives coded bits, and `decode(llrs, dimension)` decides."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Llrs
from coding.frames import Decoded
from runs.parts.own.faults import as_array
from runs.parts.own.part import Own
from runs.settings.point import Point


class OwnCode:
    """A `coding.protocols.BinaryCode`. It shows the user's code one word at a time, with 1 ≤ k ≤ n.

    A word is encoded at its planned length, and then cut or repeated. With more bits than that length, no
    code can work, and the first bits are sent as they are.
    """

    def __init__(self, own: Own, point: Point) -> None:
        self._own, self._faults, self._arguments = own, own.faults, own.arguments(point)
        self._code, self._checked = self._new(), False
        try:
            self.takes_known = "known" in inspect.signature(self._code.decode).parameters
        except ValueError:  # a function in machine code
            self.takes_known = False

    def __str__(self) -> str:
        options = (f"{name} {value}" for name, value in self._arguments.items() if name != "settings")
        return ", ".join((self._own.name, *options))

    def encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits:
        words = np.zeros((len(k), sent.max(initial=0)), np.uint8)
        for frame in np.flatnonzero(k):
            message, length = bits[frame, : k[frame]], int(planned[frame])
            word = self._encoded(self._code, message, length) if len(message) <= length else message[:length]
            if not self._checked and 8 <= len(message) <= length:
                self._check(message, length)
            words[frame, : sent[frame]] = np.resize(word, sent[frame])
        return words

    def sources(self, k: Ints, planned: Ints, sent: Ints) -> NDArray[np.int32]:
        return np.full((len(k), sent.max(initial=0)), -1, np.int32)

    def decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        bits = np.zeros((len(k), k.max(initial=0)), np.uint8)
        for frame in np.flatnonzero(k):
            dimension, length, first = int(k[frame]), int(planned[frame]), min(unknown[frame], k[frame])
            word = np.bincount(np.arange(sent[frame]) % length, llrs[frame, : sent[frame]], length)
            tail = bits[frame, :0] if known is None else known[frame, first:dimension]
            if dimension <= length:
                bits[frame, :dimension] = self._decoded(word, dimension, tail)
            else:
                bits[frame, :length] = word < 0
            bits[frame, dimension - len(tail) : dimension] = tail
        return Decoded(bits, np.zeros(len(k), np.int64))

    def _new(self) -> Any:
        definition = self._own.definition()
        with self._faults.reported(definition):
            code = definition(**self._arguments)
        if not all(callable(getattr(code, method, None)) for method in ("encode", "decode")):
            raise self._faults.wrong(definition, code, "an object with the methods encode and decode")
        return code

    def _encoded(self, code: Any, message: Bits, length: int) -> Bits:
        with self._faults.reported(code.encode):
            return self._bits(code.encode, code.encode(message.astype(np.int64), length), "length", length)

    def _decoded(self, llrs: np.ndarray, dimension: int, known: Bits) -> Bits:
        decode, extra = self._code.decode, {"known": known.astype(np.int64)} if self.takes_known else {}
        with self._faults.reported(decode):
            return self._bits(decode, decode(llrs, dimension, **extra), "dimension", dimension)

    def _bits(self, method: Any, result: Any, name: str, count: int) -> Bits:
        found = as_array(result)
        if found.shape != (count,) or found.dtype.kind == "c":
            raise self._faults.wrong(method, result, f"{name} = {count} bits")
        if (wrong := (found != 0) & (found != 1)).any():
            raise self._faults.about(method, f"returned the value {found[wrong][0]}, but bits are 0 or 1")
        return found.astype(np.uint8)

    def _check(self, message: Bits, length: int) -> None:
        """Every worker makes an object of its own, and all must be the same code."""
        self._checked = True
        self._faults.repeatable(
            self._code.encode,
            lambda: self._encoded(self._new(), message, length),
            "give any random interleaver or matrix a fixed seed",
        )

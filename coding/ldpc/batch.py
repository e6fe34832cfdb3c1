"""What the binary codes share: their public methods, which check every argument, since kernels do not."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Bits, Ints, Llrs
from _cachelink.checks import as_bits, as_integers, as_llrs, as_numbers
from _cachelink.errors import InputError
from coding.frames import Decoded

_MAX_BITS = 2**31 - 1  # of a frame


class CodeFamily(ABC):
    """A `BinaryCode` that takes one frame or a batch."""

    def encode(
        self, bits: ArrayLike, k: ArrayLike, planned: ArrayLike, sent: ArrayLike | None = None
    ) -> Bits:
        """The coded bits, [F, max(sent)], padded with zeros. A word is a prefix of every longer one.

        Parameters
        ----------
        bits
            The information bits, [F, max(k) or more]. For one frame, leave out the axis F.
        k
            How many of them each frame has. This and the other sizes are one number, or [F].
        planned
            The coded bits that a frame is designed for.
        sent
            The coded bits that it sends; by default `planned`.
        """
        rows = as_numbers(bits, "bits")
        k, planned, sent = _sizes(rows, k=k, planned=planned, sent=planned if sent is None else sent)
        words = self._encode(_bit_rows(rows, np.zeros_like(k), k, "bits"), k, planned, sent)
        return words[0] if rows.ndim == 1 else words

    def sources(self, k: ArrayLike, planned: ArrayLike, sent: ArrayLike | None = None) -> NDArray[np.int32]:
        """Which information bit each coded bit repeats, or -1 for a parity bit or padding, [F, max(sent)].

        Parameters
        ----------
        k, planned, sent
            As for `encode`: one number, or [F].
        """
        sent = planned if sent is None else sent
        result = self._sources(*_sizes(None, k=k, planned=planned, sent=sent))
        return result if np.ndim(k) or np.ndim(planned) or np.ndim(sent) else result[0]

    def decode(
        self,
        llrs: ArrayLike,
        k: ArrayLike,
        planned: ArrayLike | None = None,
        sent: ArrayLike | None = None,
        unknown: ArrayLike | None = None,
        known: ArrayLike | None = None,
    ) -> Decoded:
        """The information bits, [F, max(k)].

        Parameters
        ----------
        llrs
            ln P(0)/P(1) of the coded bits, [F, max(sent)]; NaN counts as zero. For one frame, leave out the
            axis F.
        k, planned, sent
            As for `encode`: one number, or [F]. By default all of `llrs` were planned and sent.
        unknown
            One number, or [F]. The receiver knows information bit i if i ≥ `unknown`; by default it knows
            none.
        known
            Those bits in their places, [F, max(k) or more].
        """
        rows = as_llrs(llrs)
        if sent is None:
            sent = (rows.shape or (0,))[-1] if planned is None else planned
        planned, unknown = sent if planned is None else planned, k if unknown is None else unknown
        k, planned, sent, unknown = _sizes(rows, k=k, planned=planned, sent=sent, unknown=unknown)
        unknown, given = np.minimum(unknown, k), None
        if (unknown < k).any():
            given = as_numbers(() if known is None else known, "the known bits")
            given = _bit_rows(given, unknown, k * (unknown < k), "the known bits")
        decoded = self._decode(_rows(rows, sent, "LLRs"), k, planned, sent, unknown, given)
        return first_frame(decoded) if rows.ndim == 1 else decoded

    @abstractmethod
    def _encode(self, bits: Bits, k: Ints, planned: Ints, sent: Ints) -> Bits: ...

    @abstractmethod
    def _sources(self, k: Ints, planned: Ints, sent: Ints) -> NDArray[np.int32]: ...

    @abstractmethod
    def _decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        """`unknown` is at most `k`, and `known` is None if it equals `k` throughout."""


class Unchecked:
    """A `CodeFamily` without the checks of its arguments, for a caller who keeps to `BinaryCode`."""

    def __init__(self, code: CodeFamily) -> None:
        self.encode, self.sources, self._decode = code._encode, code._sources, code._decode

    @staticmethod
    def serves(code: object) -> TypeGuard[CodeFamily]:
        """False for a user's own code, also where it derives from ours and replaces a method."""
        methods = ("encode", "sources", "decode")
        return all(
            getattr(getattr(code, m, None), "__func__", None) is getattr(CodeFamily, m) for m in methods
        )

    def decode(
        self, llrs: Llrs, k: Ints, planned: Ints, sent: Ints, unknown: Ints, known: Bits | None
    ) -> Decoded:
        return self._decode(llrs, k, planned, sent, unknown, known if (unknown < k).any() else None)


def first_frame(decoded: Decoded) -> Decoded:
    """The result for one frame, without the axis of the frames."""
    skipped = decoded.osd_skipped
    return Decoded(decoded.bits[0], decoded.iterations[0], None if skipped is None else skipped[0])


def _sizes(rows: NDArray[Any] | None, **given: ArrayLike) -> Ints:
    """The sizes of the frames in `rows`, as the rows of one array."""
    sizes = [as_integers(values, name) for name, values in given.items()]
    shapes = {size.shape for size in sizes if size.ndim}
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError("the sizes of a batch must be numbers, or vectors with one number for each frame")
    (count,) = shapes.pop() if shapes else (len(rows) if rows is not None and rows.ndim == 2 else 1,)
    result = np.empty((len(sizes), count), np.int64)
    for row, size in zip(result, sizes, strict=True):
        row[:] = size
    for extreme in (result.min(initial=0), result.max(initial=0)):
        if not 0 <= extreme <= _MAX_BITS:
            raise InputError(f"a frame cannot have {extreme} bits")
    return result


def _rows(values: NDArray[Any], lengths: Ints, name: str) -> NDArray[Any]:
    """The values as a matrix whose row f has room for `lengths[f]` of them."""
    rows, longest = values[None] if values.ndim == 1 else values, lengths.max(initial=0)
    if rows.ndim != 2 or len(rows) != len(lengths) or rows.shape[1] < longest:
        raise InputError(
            f"{name} must have shape [{len(lengths)}, {longest} or more], not {list(values.shape)}"
        )
    return rows


def _bit_rows(values: NDArray[Any], begin: Ints, end: Ints, name: str) -> Bits:
    """Rows of bits. Only those from `begin[f]` up to `end[f]` count, so padding may hold anything."""
    rows = _rows(values, end, name)
    try:
        return as_bits(rows, name)
    except InputError:
        position = np.arange(rows.shape[1])
        inside = (position >= begin[:, None]) & (position < end[:, None])
        return as_bits(np.where(inside, rows, 0).reshape(values.shape), name).reshape(rows.shape)

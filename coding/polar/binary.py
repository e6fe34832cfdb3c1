"""One binary polar code of fixed size."""

from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import ArrayLike, Bits, Floats, Llrs
from _cachelink.checks import as_bits, as_llrs, real_number, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.frames import Decoded
from coding.polar.crc import add_checks
from coding.polar.decoder import Received, cancel_successively, list_decode
from coding.polar.design import best_first, tilt_for
from coding.polar.encoder import add_words, shape_of
from coding.polar.family import Family
from coding.polar.pam import QPSK
from coding.polar.settings import check_memory, checked_settings
from coding.polar.tree import allocate

MAX_LENGTH = 1 << 20
_TRUSTED_CRC_BITS = 16  # so long a CRC can alone tell when decoding without a list has failed
_SIGNS = np.resize(np.array([1, -1], np.float32), 32)
_USUAL = 1 / 16, 40  # the mean |LLR| that the decoder's integers can hold


class BinaryPolarCode:
    """A polar code of any length `n` for messages of `k` bits, with a CRC-aided list decoder.

    The CRC of `crc_bits` is not counted in `k`. By default it has 6 bits for n up to 128, 11 for n up to 512,
    and else 16; without a list there is none. The list grows on failure, up to `list_size` paths (by default
    32). A `list_size` of 1 is plain successive cancellation. The frozen bits follow from the Gaussian
    approximation for BPSK at `design_ebn0_db`, by default near the Eb/N0 that the rate needs. `precoded` adds
    convolutional precoding and frozen bits that suit the list, which helps short codes.

    >>> code = BinaryPolarCode(50, 100)
    >>> bits = np.random.default_rng(1).integers(0, 2, 50)
    >>> llrs = 2 - 4.0 * code.encode(bits)
    >>> llrs[:3] *= -1
    >>> np.array_equal(code.decode(llrs).bits, bits)
    True
    """

    def __init__(
        self,
        k: int,
        n: int,
        *,
        list_size: int | None = None,
        crc_bits: int | None = None,
        design_ebn0_db: float | None = None,
        precoded: bool = False,
    ) -> None:
        self.n = whole_number(n, "n", 1, MAX_LENGTH)
        self.k = whole_number(k, "k", 1, self.n)
        list_size, crc_bits = checked_settings(list_size, crc_bits)
        self.list_size, self.precoded = list_size or 32, bool(precoded)
        usual = 0 if self.list_size == 1 else 6 if self.n <= 128 else 11 if self.n <= 512 else 16
        self.crc_bits = min(usual, self.n - self.k) if crc_bits is None else crc_bits
        if self.k + self.crc_bits > self.n:
            raise InputError(f"k = {self.k} and a CRC of {self.crc_bits} bits do not fit in n = {self.n}")
        check_memory(self.n, self.list_size)
        if design_ebn0_db is None:
            mean = 2 * 10 ** ((float(Family(QPSK, self.n, 1).design_db(np.array(self.k))) + 0.65) / 10)
        else:
            mean = 4 * self.k / self.n * 10 ** (real_number(design_ebn0_db, "design_ebn0_db", -300, 300) / 10)
        self._shape = shape_of(self.n, 1, self.precoded)
        tilt = tilt_for(self.n, self.list_size) if self.precoded else 0.0
        self._places = best_first(self._shape, np.array([mean]), tilt)[None, : self.k + self.crc_bits].copy()

    def __str__(self) -> str:
        crc = f"a CRC of {self.crc_bits} bits" if self.crc_bits else "no CRC"
        decoder = f"a list of up to {self.list_size}" if self.list_size > 1 else "successive cancellation"
        return f"{'precoded ' * self.precoded}polar code, k = {self.k}, n = {self.n}, {crc}, {decoder}"

    def encode(self, bits: ArrayLike) -> Bits:
        """[k] to [n], or [F, k] to [F, n]."""
        given = as_bits(bits, "bits")
        messages = _rows(given, self.k, "bits")
        count = len(messages)
        payloads, words = np.zeros((count, self._places.size), np.uint8), np.zeros((count, self.n), np.uint8)
        payloads[:, : self.k] = messages
        add_checks(
            messages[:, None], np.full((count, 1), self.k), np.full((count, 1), self.crc_bits), payloads
        )
        add_words(self._shape, payloads, self._places, np.full(count, self._places.size), words)
        return words.reshape(*given.shape[:-1], self.n)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """LLRs, log P(0)/P(1), from [n] to [k] bits or [F, n] to [F, k]. `iterations` counts passes."""
        given = as_llrs(llrs)
        rows = _in_range(_rows(given, self.n, "LLRs"))
        bits, passes = np.empty((len(rows), self.k), np.uint8), np.zeros(len(rows), np.int64)
        checked = np.zeros(len(rows), np.bool_)
        if self.list_size == 1 or self.crc_bits >= _TRUSTED_CRC_BITS:
            shape = self._shape
            cancel_successively(
                allocate(shape, 1), shape, rows, self._places[0], self.crc_bits, bits, checked
            )
            passes += 1
        if self.list_size > 1 and (count := len(failed := np.flatnonzero(~checked))):
            words = Received(
                samples=rows[failed] * np.float32(0.25),
                gains=np.zeros(count, np.float32),  # of no effect on two opposite points
                points=_SIGNS,
                offsets=np.zeros((count, self.n), np.uint8),
                places=self._places,
                bits=np.full(count, self.k),
                widths=np.full(count, self.crc_bits),
            )
            decoded = list_decode(self._shape, words, self.list_size)
            bits[failed] = decoded.bits
            passes[failed] += decoded.iterations
        return Decoded(bits.reshape(*given.shape[:-1], self.k), passes.reshape(given.shape[:-1]))


def _rows(values: Any, length: int, name: str) -> Any:
    if values.ndim not in (1, 2) or values.shape[-1] != length:
        raise InputError(
            f"{name} of this code have shape [{length}] or [frames, {length}], not {list(values.shape)}"
        )
    return values.reshape(-1, length)


def _in_range(llrs: Llrs) -> Llrs:
    """The LLRs, with any frame of huge or tiny ones scaled. Min-sum decisions do not depend on the scale."""
    means = np.empty(len(llrs))
    _mean_magnitudes(llrs, means)
    unusual = np.flatnonzero(~((means >= _USUAL[0]) & (means <= _USUAL[1])))
    if len(unusual):
        llrs = llrs.copy()
    for frame in unusual:
        row = llrs[frame].astype(np.float64)
        if np.isnan(row).any():
            raise InputError(f"LLRs must be numbers, not NaN at [{frame}, {np.isnan(row).argmax()}]")
        # The lower quartile is not moved by known bits, which people mark with a large value.
        sizes = np.abs(row[np.isfinite(row) & (row != 0)])
        typical = np.quantile(sizes, 0.25, method="lower") if len(sizes) else 1.0
        llrs[frame] = np.clip(row * (np.clip(typical, 1 / 32, 4) / typical), -1e6, 1e6)
    return llrs


@kernel
def _mean_magnitudes(llrs: Llrs, means: Floats) -> None:
    for frame in range(len(llrs)):
        row, sums = llrs[frame], v.splat(0, np.float32, 32)
        for i in range(0, len(row) - 31, 32):
            sums += v.absolute(v.load(row, i, 32))
        total = v.reduce_add(sums)
        for i in range(len(row) // 32 * 32, len(row)):
            total += abs(row[i])
        means[frame] = total / len(row)

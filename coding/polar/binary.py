"""One binary polar code of fixed size."""

import os
from typing import Any

import numpy as np

from _cachelink import simd as v
from _cachelink.arrays import ArrayLike, Bits, Floats, Ints, Llrs
from _cachelink.checks import as_bits, as_llrs, real_number, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from coding.frames import Decoded
from coding.polar.crc import add_checks
from coding.polar.decoder import Received, cancel_successively, list_decode, list_sizes
from coding.polar.design import best_first, best_without_crc, tilt_for
from coding.polar.encoder import Places, add_words, shape_of
from coding.polar.family import Family
from coding.polar.frozen import Ranking, as_ranking
from coding.polar.pam import QPSK
from coding.polar.settings import MAX_CRC_BITS, check_memory, checked_settings
from coding.polar.tree import allocate

MAX_LENGTH = 1 << 20
_TRUSTED_CRC_BITS = 16  # so long a CRC can alone tell when decoding without a list has failed
_SIGNS = np.resize(np.array([1, -1], np.float32), 32)
_USUAL = 1 / 16, 40  # the mean |LLR| that the decoder's integers can hold


class BinaryPolarCode:
    """A polar code of any length, with a CRC-aided list decoder.

    A codeword is u Fⁿ, where Fⁿ is the Kronecker power of [[1, 0], [1, 1]], without bit reversal. The inputs
    u hold the message and then its CRC at `positions`, and zeros at `frozen`.

    Parameters
    ----------
    k
        The bits of a message, without the CRC.
    n
        The bits of a codeword. The transform has N inputs, the next power of two. The N − n outputs with the
        smallest bit-reversed index are not sent, and the inputs at those positions are frozen.
    list_size
        The list grows on failure, up to so many paths; by default 32. 1 is successive cancellation.
    crc_bits
        From 0 to 32. By default 6 for n up to 128, 11 up to 512 and else 16, and none without a list. With a
        frozen set, the default is what the set leaves beyond the message.
    design_ebn0_db
        The Eb/N0 in dB for which the Gaussian approximation ranks the inputs, on BPSK. By default it is near
        what the rate needs. The first message bit then takes the best input, and the next one the next best.
    precoded
        Whether to add convolutional precoding, and frozen bits that suit the list. It helps short codes.
    frozen
        Instead of that design, an array or a file: the frozen positions, a mask of them, [N], or a
        reliability sequence such as 5G's. The message and the CRC fill the other inputs in rising order.

    Attributes
    ----------
    positions
        The input that each bit of the message and of the CRC takes, [k + crc_bits], from 0.
    frozen
        The other inputs, in rising order.

    Examples
    --------
    >>> code = BinaryPolarCode(4, 8, frozen=[0, 1, 2, 4])
    >>> code.positions, code.encode([1, 0, 0, 0])
    (array([3, 5, 6, 7]), array([1, 1, 1, 1, 0, 0, 0, 0], dtype=uint8))
    >>> code.decode([-2, -3, 1, -2, 3, 2, 2, 3]).bits
    array([1, 0, 0, 0], dtype=uint8)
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
        frozen: ArrayLike | str | os.PathLike[str] | None = None,
    ) -> None:
        self.n = whole_number(n, "n", 1, MAX_LENGTH)
        self.k = whole_number(k, "k", 1, self.n)
        list_size, crc_bits = checked_settings(list_size, crc_bits)
        self.list_size, self.precoded = list_size or 32, bool(precoded)
        check_memory(self.n, self.list_size)
        if frozen is not None and design_ebn0_db is not None:
            raise InputError("frozen already fixes the code, so it does not go with design_ebn0_db")
        length = 1 << (self.n - 1).bit_length()
        ranking = None if frozen is None else as_ranking(frozen, length)
        self.crc_bits = self._crc_bits(crc_bits, ranking)
        self._shape = shape_of(self.n, 1, self.precoded)
        # The kernels' transform has at least 16 inputs. A shorter one takes the last of every `step`.
        step = (1 << self._shape.stages) // length
        if ranking is None:
            self.positions = self._designed(design_ebn0_db).astype(np.int64) // step
        else:
            self.positions = self._chosen(ranking, self._shape.sent // step)
        self.frozen = np.setdiff1d(np.arange(length), self.positions)
        self._places = (self.positions[None] * step + step - 1).astype(np.int32)

    def _crc_bits(self, given: int | None, ranking: Ranking | None) -> int:
        if ranking is not None and ranking.frozen is not None:
            left = len(ranking.inputs) - ranking.frozen
            if left - self.k not in (range(MAX_CRC_BITS + 1) if given is None else [given]):
                crc = f"up to {MAX_CRC_BITS}" if given is None else given
                raise InputError(
                    f"{ranking.frozen} frozen positions leave {left} of the {len(ranking.inputs)} inputs, "
                    f"which does not fit k = {self.k} and a CRC of {crc} bits"
                )
            return left - self.k
        if given is None:
            usual = 0 if self.list_size == 1 else 6 if self.n <= 128 else 11 if self.n <= 512 else 16
            return min(usual, self.n - self.k)
        if self.k + given > self.n:
            raise InputError(f"k = {self.k} and a CRC of {given} bits do not fit in n = {self.n}")
        return given

    def _designed(self, ebn0_db: float | None) -> Places:
        if ebn0_db is None:
            mean = 2 * 10 ** ((float(Family(QPSK, self.n, 1).design_db(np.array(self.k))) + 0.65) / 10)
        else:
            mean = 4 * self.k / self.n * 10 ** (real_number(ebn0_db, "design_ebn0_db", -300, 300) / 10)
        tilt = tilt_for(self.n, self.list_size) if self.precoded else 0.0
        if tilt and not self.crc_bits:
            return best_without_crc(self._shape, mean, tilt)[: self.k]
        return best_first(self._shape, np.array([mean]), tilt)[: self.k + self.crc_bits]

    def _chosen(self, ranking: Ranking, sent: Ints) -> Ints:
        """The best inputs that are not punctured, in rising order."""
        usable = np.isin(ranking.inputs, sent)
        if ranking.frozen is not None and not usable[ranking.frozen :].all():
            raise InputError(
                f"n = {self.n} punctures the position {ranking.inputs[~usable][-1]}, which must be frozen. "
                f"For other puncturing, take n = {len(usable)} and give LLRs of 0 for what is not sent"
            )
        return np.sort(ranking.inputs[usable][-self.k - self.crc_bits :])

    def __str__(self) -> str:
        crc = f"a CRC of {self.crc_bits} bits" if self.crc_bits else "no CRC"
        decoder = f"a list of up to {self.list_size}" if self.list_size > 1 else "successive cancellation"
        return f"{'precoded ' * self.precoded}polar code, k = {self.k}, n = {self.n}, {crc}, {decoder}"

    def encode(self, bits: ArrayLike) -> Bits:
        """The codewords, [n] or [F, n].

        Parameters
        ----------
        bits
            One message, [k], or F of them, [F, k].
        """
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
        """The messages, [k] or [F, k]. `iterations` counts the passes, and `solved` says if the CRC held.

        Without a CRC, `solved` is always true.

        Parameters
        ----------
        llrs
            log P(0)/P(1) of each code bit, [n] or [F, n].
        """
        given = as_llrs(llrs)
        rows = _in_range(_rows(given, self.n, "LLRs"))
        bits, passes = np.empty((len(rows), self.k), np.uint8), np.zeros(len(rows), np.int64)
        solved = np.zeros(len(rows), np.bool_)
        if self.list_size == 1 or self.crc_bits >= _TRUSTED_CRC_BITS:
            shape = self._shape
            cancel_successively(
                allocate(shape, 1, exact=False), shape, rows, self._places[0], self.crc_bits, bits, solved
            )
            passes += 1
        if self.list_size > 1 and (count := len(failed := np.flatnonzero(~solved))):
            words = Received(
                samples=rows[failed] * np.float32(0.25),
                gains=np.zeros(count, np.float32),  # of no effect on two opposite points
                points=_SIGNS,
                offsets=np.zeros((count, self.n), np.uint8),
                places=self._places,
                bits=np.full(count, self.k),
                widths=np.full(count, self.crc_bits),
            )
            decoded = list_decode(self._shape, words, list_sizes(self.list_size), exact=False)
            bits[failed], solved[failed] = decoded.bits, decoded.solved
            passes[failed] += decoded.iterations
        frames = given.shape[:-1]
        return Decoded(bits.reshape(*frames, self.k), passes.reshape(frames), solved=solved.reshape(frames))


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

"""Multilevel polar coding with side information."""

from collections.abc import Iterator
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from _cachelink.arrays import Ints
from _cachelink.checks import error_rate, truth_value
from _cachelink.errors import InputError
from coding.csit import Csit, as_csit
from coding.frames import Frames, as_frames
from coding.polar.codebooks import Group, PolarCodebooks
from coding.polar.family import family
from coding.polar.pam import BPSK, QPSK, Pam
from coding.polar.settings import (
    SHAPING_LIST,
    check_memory,
    checked_settings,
    default_crc_bits,
    default_list_size,
    named_pam,
)
from coding.polar.sizing import Reach, reach_on
from coding.protocols import Codebooks
from phy.slots import GaussianSlots, Slots

# Gaussian-like spacing at every size. Uniform spacing is better only where the largest is nearly full.
AUTO = (QPSK, Pam(2, 0.9), Pam(3, 0.9), Pam(4, 0.9), Pam(5, 0.9), Pam(5))
SHAPED = (Pam(2, shaping=0.25), Pam(3, shaping=0.3), Pam(4, shaping=0.35), Pam(5, shaping=0.35))
_SHAPED_USES = 256  # from which shaping gains more than it costs
_ONE_BLOCK = "a polar codeword takes one block, so it cannot be used for ergodic delivery"


class PolarCode:
    """One polar codeword of the zero-padded XOR payload. The bits that a receiver knows are frozen bits.

    Each bit level of a square QAM has its own polar code, and one list decodes all levels. From 256 channel
    uses on, `auto` may also shape the word, so that small amplitudes are likelier.

    Parameters
    ----------
    list_size
        The list grows on failure, up to so many paths. By default it follows the length.
    crc_bits
        The CRC that each message gets before the XOR, which is not counted in the message. By default it
        follows the sizes.
    constellation
        `auto` (chosen for each frame), `bpsk`, `qpsk` or `qam16` ... `qam1024`. Discrete channels ignore it.
    equal_users
        Whether all users have one law of fading. Shaping costs a weak user bits, which equal users regain in
        their strong blocks. For others, `supported_bits` counts on shaping only where no user loses by it.

    Examples
    --------
    >>> slots = GaussianSlots(uses=[50], fading=[[3, 1j]], power=[1])
    >>> code = PolarCode(list_size=32)
    >>> bits = code.supported_bits(slots, 0.01, equal=False)
    >>> bits
    array([[133,  28]])
    >>> print(code.codebooks(Frames.single(slots, bits, keys=[7])).describe(0))
    polar code of 2 × 100 bits on qam16 (mass 0.9), with CRCs of 6, 6 bits and a list of up to 32
    """

    def __init__(
        self,
        *,
        list_size: int | None = None,
        crc_bits: int | None = None,
        constellation: Any = "auto",
        equal_users: bool = False,
    ) -> None:
        self.equal_users = truth_value(equal_users, "equal_users")
        self.list_size, self.crc_bits = checked_settings(list_size, crc_bits)
        fixed = named_pam(constellation)
        self._choices = (fixed,) if fixed else AUTO

    def supported_bits(self, outlook: Csit | Slots, target: float, *, equal: bool) -> Ints:
        """The message lengths in bits, [F, G], at which a model expects the error rate `target`.

        Parameters
        ----------
        outlook
            F slots of G served users, each for one codeword; or a `Csit`.
        target
            Errors per decode, between 0 and 1.
        equal
            Whether all users of a frame get the same length.
        """
        target, equal, outlook = error_rate(target), truth_value(equal, "equal"), as_csit(outlook)
        if outlook.later is not None:
            raise InputError(_ONE_BLOCK)
        return outlook.in_parts(partial(self._sizes, margin=-NormalDist().inv_cdf(target), equal=equal))

    def _sizes(self, outlook: Csit, margin: float, equal: bool) -> Ints:
        bits = np.array(
            [np.minimum(model.bits(margin), most) for model, most in self._models(outlook.present)]
        )
        if equal:
            bits = np.broadcast_to(bits.min(axis=2, keepdims=True), bits.shape)
        totals, frames = bits.sum(axis=2), np.arange(bits.shape[1])
        if not self.equal_users:
            unshaped = bits[totals[: len(self._choices)].argmax(axis=0), frames]
            totals[(bits < unshaped).any(axis=2)] = -1
        return bits[totals.argmax(axis=0), frames].astype(np.int64)

    def codebooks(self, frames: Frames) -> Codebooks:
        """Fix each frame's constellation and information set from what the transmitter knows.

        Parameters
        ----------
        frames
            The slots and message lengths of F codewords, each of one slot.
        """
        slots = as_frames(frames).slots
        if frames.outlook.later is not None or len(slots.uses) != len(frames.bits):
            raise InputError(_ONE_BLOCK)
        log_errors = [
            np.where(frames.bits > most, 0, log_ndtr(-model.margin(np.maximum(frames.bits, 1))))
            for model, most in self._models(slots)
        ]
        choice = np.logaddexp.reduce(np.where(frames.bits > 0, log_errors, -np.inf), axis=2).argmin(axis=0)
        pams = self._pams(slots)
        kinds, kind = np.unique(slots.uses * len(pams) + choice, return_inverse=True)
        groups = (
            self._group(frames, np.flatnonzero(kind == index), pams[each % len(pams)], int(each // len(pams)))
            for index, each in enumerate(kinds)
        )
        return PolarCodebooks(frames, tuple(groups))

    def _group(self, frames: Frames, chosen: Ints, pam: Pam, uses: int) -> Group:
        samples = uses * pam.axes
        list_size = self.list_size or int(default_list_size(samples))
        check_memory(samples, list_size)
        codes = family(pam, samples, list_size)
        bits = np.minimum(frames.bits[chosen], codes.capacity)
        wanted = default_crc_bits(bits, samples, list_size) if self.crc_bits is None else self.crc_bits
        widths = np.minimum(wanted, codes.capacity - bits) * (bits > 0)
        return Group(codes, chosen, uses, bits, widths, codes.places(bits, widths), codes.trusted_snr(bits))

    def _pams(self, slots: Slots) -> tuple[Pam, ...]:
        if not isinstance(slots, GaussianSlots):
            return (BPSK,)
        shaped = self._choices is AUTO and (self.list_size or SHAPING_LIST) >= SHAPING_LIST
        return self._choices + SHAPED * bool(shaped and (slots.uses >= _SHAPED_USES).any())

    def _models(self, slots: Slots) -> Iterator[tuple[Reach, Ints]]:
        """For each constellation, each user's model, [F, G], and the bits in a word, [F, 1]."""
        for pam in self._pams(slots):
            samples = pam.axes * slots.uses
            sizes = np.broadcast_to(self.list_size or default_list_size(samples), samples.shape)
            most = pam.levels * samples - pam.shaping_bits(samples)
            yield (
                reach_on(slots, pam, sizes),
                (most * (slots.uses >= _SHAPED_USES * bool(pam.shaping)))[:, None],
            )

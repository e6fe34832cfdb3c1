"""LDPC coded modulation with side information."""

import warnings
from numbers import Number
from typing import Any, Literal

from _cachelink.arrays import Ints
from _cachelink.checks import as_integers, error_rate, real_number, shown, truth_value, whole_number
from _cachelink.errors import InputError
from coding.csit import Csit, as_csit
from coding.frames import Frames, as_frames
from coding.modem.adaptation import LinkAdaptation
from coding.modem.calibration import TARGETS, Calibration
from coding.modem.constellations import AUTO, ConstellationSet, bit_levels
from coding.modem.coset import Coset
from coding.modem.mapping import BitMapping
from coding.modem.shortened import Shortened
from coding.protocols import BinaryCode, Codebooks
from phy.constellation import NAMES, Constellation
from phy.slots import Slots


class LdpcCode:
    """A binary code on a constellation, built so that each receiver's cache lowers its rate.

    Parameters
    ----------
    binary
        `NrCode`, `MatrixCode` or any other `BinaryCode`.
    construction
        `shortened` sends one codeword of the zero-padded XOR payload; `coset` sends the XOR of a codeword for
        each message.
    constellation
        `auto` (chosen for each frame), anything that `Constellation.of` takes, or a list of these to choose
        from. Discrete channels ignore it.
    demapper
        `exact` or `max-log`.
    calibration
        A `Calibration` or its file's bytes, which guides the sizes and constellations.
    steady
        Says that the gains do not fade, and keeps a margin below the target for that.

    Examples
    --------
    Here two users get 60 and 20 bits in 64 channel uses, and the second decodes with the first one's message:

    >>> import numpy as np
    >>> from cachelink import Frames, GaussianSlots, Messages, NrCode, transmit
    >>> slots = GaussianSlots(np.array([64]), np.array([[2.0, 0.8j]]), np.array([1.0]))
    >>> frames = Frames.single(slots, np.array([[60, 20]]), np.array([7], np.uint64))
    >>> codebooks = LdpcCode(NrCode(), construction="coset").codebooks(frames)
    >>> parts = np.random.default_rng(1).integers(0, 2, (1, 2, 60), dtype=np.uint8)
    >>> parts[0, 1, 20:] = 0
    >>> symbols = codebooks.encode(Messages(parts, parts[:, 0] ^ parts[:, 1]))
    >>> second, cached = np.array([1]), parts * np.uint8([[1], [0]])
    >>> output = transmit(slots, symbols, second, np.array([8], np.uint64))
    >>> decoded = codebooks.decode(output, second, Messages(cached, cached[:, 0]))
    >>> np.array_equal(decoded.bits, parts[:, 1])
    True
    """

    def __init__(
        self,
        binary: BinaryCode,
        *,
        construction: Literal["shortened", "coset"],
        constellation: Any = "auto",
        demapper: Literal["exact", "max-log"] = "exact",
        calibration: Calibration | bytes | None = None,
        steady: bool = False,
    ):
        if isinstance(binary, type) or not all(hasattr(binary, name) for name in ("encode", "decode")):
            raise InputError(
                f"binary must be a code such as NrCode() or MatrixCode(matrix), not {shown(binary)}"
            )
        if not isinstance(construction, str) or construction not in ("shortened", "coset"):
            raise InputError(f"construction must be shortened or coset, not {shown(construction)}")
        if not isinstance(demapper, str) or demapper not in ("exact", "max-log"):
            raise InputError(f"demapper must be exact or max-log, not {shown(demapper)}")
        if not isinstance(calibration, Calibration | bytes | None):
            raise InputError(
                f"calibration must be a Calibration or its file's bytes, not {shown(calibration)}"
            )
        self.binary, self.construction, self.demapper = binary, construction, demapper
        self.steady = bool(steady)
        self.choices = ConstellationSet(_constellations(constellation))
        names = ", ".join(each.name for each in self.choices.constellations)
        self.constellation = "auto" if self.choices.constellations == AUTO else names
        self.calibration = (
            Calibration.parse(calibration)
            if isinstance(calibration, bytes)
            else calibration or Calibration.shipped()
        )

    def supported_bits(self, outlook: Csit | Slots, target: float, *, equal: bool) -> Ints:
        """The message lengths in bits, [F, G], at which decodes fail with probability `target` on average.

        Parameters
        ----------
        outlook
            F slots of G served users, each for one codeword; or a `Csit`.
        target
            Errors per decode, between 0 and 1.
        equal
            Whether all users of a frame get the same length.
        """
        target, equal = error_rate(target), truth_value(equal, "equal")
        return as_csit(outlook).in_parts(
            lambda part: self._adaptation(part).supported_bits(target, equal=equal, steady=self.steady)
        )

    def codebooks(self, frames: Frames) -> Codebooks:
        """Fix each frame's constellation and code from the public state.

        Parameters
        ----------
        frames
            The slots and message lengths of F codewords.
        """
        adaptation = self._adaptation(as_frames(frames).outlook)
        choice = adaptation.choose(frames.bits)
        return self._codebooks(frames, choice, adaptation.planned(frames.bits, choice))

    def check_target(self, target: float, uses: int) -> None:
        """Warn if the calibration cannot vouch for a target.

        Parameters
        ----------
        target
            Errors per decode, between 0 and 1.
        uses
            The block length T_s, in channel uses.
        """
        target, uses = real_number(target, "the target error rate", 0, 1), whole_number(uses, "uses", 1)
        known, doubts = self.calibration, []
        if not TARGETS[0] <= target <= TARGETS[1]:
            doubts.append(f"covers targets from {TARGETS[0]:g} to {TARGETS[1]:g}, not {target:g}")
        if not known.block_lengths[0] <= uses <= known.block_lengths[1]:
            doubts.append("covers block lengths from {} to {}, not {}".format(*known.block_lengths, uses))
        if known.code != str(self.binary):
            doubts.append(f"was made for {known.code}, not {self.binary}")
        if known.demapper != self.demapper:
            doubts.append(f"was made for the {known.demapper} demapper, not {self.demapper}")
        covered = ("auto", *NAMES) if known.constellation == "auto" else (known.constellation,)
        if self.constellation not in covered:
            doubts.append(f"was made for the constellation {known.constellation}, not {self.constellation}")
        if doubts:
            advice = "The error rate may miss its target; see `cachelink calibrate --help`."
            warnings.warn(f"the LDPC calibration {'; and '.join(doubts)}. {advice}", stacklevel=2)

    def adaptation(self, outlook: Csit | Slots) -> LinkAdaptation:
        """What the calibration expects under each constellation.

        Parameters
        ----------
        outlook
            F slots of G served users, each for one codeword; or a `Csit`.
        """
        return self._adaptation(as_csit(outlook))

    forecast = adaptation

    @property
    def palette(self) -> ConstellationSet:
        """Another name for `choices`."""
        return self.choices

    def codebooks_on(self, frames: Frames, choice: Ints, planned: Ints | None) -> Codebooks:
        """The codebooks on constellations of the caller's choice.

        Parameters
        ----------
        frames
            The slots and message lengths of F codewords.
        choice
            Each frame's index among `choices`, [F].
        planned
            `LinkAdaptation.planned` for words of several slots, [2, F, G]; else None.
        """
        choices = bit_levels(self.choices, as_frames(frames).slots).choices
        choice = as_integers(choice, "choice", 0, len(choices.constellations) - 1)
        planned = None if planned is None else as_integers(planned, "planned", 1)
        if choice.shape != frames.bits.shape[:1] or (
            planned is not None and planned.shape != (2, *frames.bits.shape)
        ):
            raise InputError(
                "choice must have shape [{0}], and planned [2, {0}, {1}]".format(*frames.bits.shape)
            )
        return self._codebooks(frames, choice, planned)

    def _adaptation(self, outlook: Csit) -> LinkAdaptation:
        return LinkAdaptation(
            outlook, self.choices, self.calibration.models, self.construction == "shortened"
        )

    def _codebooks(self, frames: Frames, choice: Ints, planned: Ints | None) -> Codebooks:
        shortened, levels = self.construction == "shortened", bit_levels(self.choices, frames.slots)
        mapping = BitMapping(frames, levels.choices, choice, exact=self.demapper == "exact")
        depths = levels.chosen_depths(choice[mapping.frame], full=shortened)
        return (Shortened if shortened else Coset)(self.binary, mapping, depths, planned)


def _constellations(given: Any) -> tuple[Constellation, ...]:
    if isinstance(given, str) and given == "auto":
        return AUTO
    if isinstance(given, list | tuple) and not all(isinstance(item, Number) for item in given):
        return tuple(each for item in given for each in _constellations(item))
    return (Constellation.of(given),)

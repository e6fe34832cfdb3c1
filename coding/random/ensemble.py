"""The computed maximum-likelihood error of random codebooks, at any length."""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import ArrayLike, Floats, Ints
from _cachelink.checks import as_keys
from _cachelink.errors import InputError
from coding.csit import Csit
from coding.frames import Frames, select_frames
from coding.random.bounds import check_no_numbers, on_numbers
from coding.random.codewords import Codebook, is_shell, true_slots
from coding.random.discrete import discrete_errors
from coding.random.gaussian import gaussian_errors
from coding.random.mismatch import mismatched_errors
from coding.random.sizing import supported_bits
from phy.noise import derive
from phy.slots import GaussianSlots, Slots

_DRAWS = 1 << 17  # of the noise, for plain numbers


@dataclass(frozen=True)
class RandomEnsemble:
    """The error probability of `RandomCode(codebook)`, averaged over its codebooks and computed, not counted.

    A receiver with an m-bit message faces 2^m − 1 independent rivals. The chance that one of them wins is
    exact for a Gaussian word of one slot and a saddlepoint approximation for several. The average over the
    noise is by importance sampling, so small errors need no more frames than large ones.

    Parameters
    ----------
    codebook
        `iid` or `shell`, as for `RandomCode`.

    Examples
    --------
    >>> print(f"{RandomEnsemble().error_probability(snr=4, uses=1024, bits=2040):.0e}")
    4e-10
    """

    codebook: Codebook = "iid"

    def __post_init__(self) -> None:
        is_shell(self.codebook)

    def supported_bits(self, outlook: Csit | Slots, target: float, *, equal: bool) -> Ints:
        """The message lengths in bits, [F, G], that fail with probability `target`.

        Parameters
        ----------
        outlook
            F slots of G served users, each for one codeword; or a `Csit`.
        target
            Errors per decode, between 0 and 1.
        equal
            Whether all users of a frame get the same length. Their mean error then meets the target.
        """
        return supported_bits(outlook, target, equal=equal, codebook=self.codebook)

    def error_probability(
        self,
        frames: Frames | None = None,
        noise_keys: ArrayLike | None = None,
        channel: Slots | None = None,
        *,
        snr: ArrayLike | None = None,
        uses: ArrayLike | None = None,
        bits: ArrayLike | None = None,
    ) -> Floats:
        """The error probability of maximum-likelihood decoding, for frames or for plain numbers.

        Parameters
        ----------
        frames
            F codewords to G users. Where they have `estimates`, each receiver takes the word that is nearest
            under its own. Or give the three numbers, which broadcast, for one user without fading.
        noise_keys
            With `frames`: the seed of each user's noise, [F, G].
        channel
            With `frames`: the true slots, where theirs are only what the transmitter knows.
        snr
            Linear, not in dB.
        uses
            The complex channel uses of a codeword.
        bits
            The length of the message.

        Returns
        -------
        ndarray
            Errors per decode. For frames, [F, G]: each is an unbiased estimate in [0, 1] from one draw of the
            noise. For numbers, in their shape: each is the mean over 2^17 draws, and good to about 1%.
        """
        if frames is None and noise_keys is None and channel is None:
            return on_numbers(self._averaged, snr, uses, bits)
        check_no_numbers(frames, snr, uses, bits)
        if frames is None or noise_keys is None:
            raise InputError("frames need noise_keys: one for each frame and user")
        slots, keys = true_slots(frames, channel), as_keys(noise_keys, "noise_keys")
        shell, shape = is_shell(self.codebook, slots), frames.bits.shape
        if keys.shape != shape and (keys.ndim > 1 or keys.size != frames.bits.size or min(shape) > 1):
            raise InputError(f"noise_keys must have the shape {shape}, not {keys.shape}")
        keys = keys.reshape(shape)
        if not keys.size:
            return np.zeros(shape)
        nats = np.ascontiguousarray(frames.bits) * np.log(2)
        with np.errstate(divide="ignore"):
            log_rivals = np.where(frames.bits == 1, 0.0, nats + np.log(-np.expm1(-nats)))
        if not isinstance(slots, GaussianSlots):
            if frames.estimates is not None:
                raise InputError("the ensemble takes the receivers' estimates on Gaussian channels only")
            return discrete_errors(frames, slots, log_rivals, keys)
        estimates = frames.estimates
        if isinstance(estimates, GaussianSlots) and not np.array_equal(estimates.fading, slots.fading):
            gain, assumed = (each.fading * np.sqrt(each.power)[:, None] for each in (slots, estimates))
            return mismatched_errors(shell, frames.first_slot, slots.uses, gain, assumed, log_rivals, keys)
        return gaussian_errors(shell, frames.first_slot, slots.uses, slots.snr, log_rivals, keys)

    def _averaged(self, frames: Frames) -> Floats:
        """The mean over the noise, [F]. All frames meet the same draws, so a curve is smooth."""
        keys = derive(0, np.arange(_DRAWS))
        copies = (select_frames(frames, np.full(_DRAWS, frame)) for frame in range(len(frames.bits)))
        return np.array([self.error_probability(each, keys).mean() for each in copies])

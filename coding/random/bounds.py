"""Finite-length references: the normal approximation and a converse. Both are computed."""

from collections.abc import Callable

import numpy as np
from scipy import special

from _cachelink.arrays import ArrayLike, Floats
from _cachelink.checks import as_integers, as_reals, shown
from _cachelink.errors import InputError
from coding.frames import Frames
from coding.random.codewords import Codebook, is_shell, true_slots
from coding.random.converse import discrete_converse, gaussian_converse
from phy.slots import DiscreteSlots, GaussianSlots

_EITHER = "give frames, or the three numbers by name, as in snr=4, uses=64, bits=128"
_MAX_SNR, _MAX_SIZE = 10**12, 10**9


def normal_approximation(
    frames: Frames | None = None,
    codebook: Codebook = "iid",
    *,
    snr: ArrayLike | None = None,
    uses: ArrayLike | None = None,
    bits: ArrayLike | None = None,
) -> Floats:
    """The normal approximation of the error probability: Q((Σ n I + ½ ln Σ n − m ln 2)/√(Σ n V)).

    This approximates the ML error of the `codebook` ensemble given the states. It bounds nothing, and is
    poor far into the tail and where Σ n I is only a few nats.

    The sums run over a frame's slots, and I is the mutual information in nats. V is
    2 snr/(1 + snr) for i.i.d. Gaussian words, 1 − 1/(1 + snr)² for shell words, and the variance of the
    information density on a discrete channel. Channels of the erasure kind have no ½ ln n term.

    Parameters
    ----------
    frames
        F codewords to G users. Or give the three numbers, which broadcast, for one user without fading.
    codebook
        `iid` or `shell`, as for `RandomCode`.
    snr
        Linear, not in dB.
    uses
        The complex channel uses n of a codeword.
    bits
        The length m of the message.

    Returns
    -------
    ndarray
        Errors per decode: [F, G], or in the shape of the numbers. 0 for an empty message.

    Examples
    --------
    >>> print(normal_approximation(snr=4, uses=1024, bits=2270).round(4))
    0.0269
    >>> normal_approximation(snr=4, uses=1024, bits=[2250, 2270], codebook="shell").round(4)
    array([0.0017, 0.0064])
    """
    if frames is None:
        return on_numbers(lambda each: normal_approximation(each, codebook), snr, uses, bits)
    check_no_numbers(frames, snr, uses, bits)
    slots = true_slots(frames)
    shell = is_shell(codebook, slots)
    if isinstance(slots, GaussianSlots):
        share = slots.snr / (1 + slots.snr)
        dispersion, graded = share * (2 - share) if shell else 2 * share, np.sign(slots.snr)
    else:
        dispersion, graded = _discrete_dispersion(slots)
    capacity, variance, length = (
        np.add.reduceat(slots.uses[:, None] * value, frames.first_slot[:-1])
        for value in (slots.information() * np.log(2), dispersion, graded)
    )
    slack = capacity + np.log(np.maximum(length, 1)) / 2 - frames.bits * np.log(2)
    return np.where(frames.bits > 0, special.ndtr(-slack / np.sqrt(variance + 1e-18)), 0.0)


def converse(
    frames: Frames | None = None,
    *,
    snr: ArrayLike | None = None,
    uses: ArrayLike | None = None,
    bits: ArrayLike | None = None,
) -> Floats:
    """A lower bound on each user's error probability, given the states.

    It holds for the mean error over 2^m equally likely messages, for every code and decoder on the frame's
    slots, even if both ends know all its states and the other users' messages.

    Gaussian slots: for codes whose every word has energy at most n P in each slot of n uses and power P.
    Shell words do; i.i.d. words and QAM meet that limit on average only. Discrete slots: for any code on
    symmetric channels whose information density has two values (binary or q-ary symmetric, erasure); the
    result is NaN on others.

    Parameters
    ----------
    frames
        F codewords to G users. Or give the three numbers, which broadcast, for one user without fading.
    snr
        Linear, not in dB.
    uses
        The complex channel uses n of a codeword.
    bits
        The length m of the message.

    Returns
    -------
    ndarray
        Errors per decode: [F, G], or in the shape of the numbers. 0 for an empty message.

    Examples
    --------
    >>> print(converse(snr=4, uses=1024, bits=2270).round(4))
    0.0048
    """
    if frames is None:
        return on_numbers(converse, snr, uses, bits)
    check_no_numbers(frames, snr, uses, bits)
    slots = true_slots(frames)
    if not frames.bits.size:
        return np.zeros(frames.bits.shape)
    if isinstance(slots, GaussianSlots):
        snr, nats = np.ascontiguousarray(slots.snr, np.float64), np.ascontiguousarray(frames.bits) * np.log(2)
        return gaussian_converse(frames.first_slot, slots.uses, snr, nats)
    return discrete_converse(frames, slots)


def on_numbers(
    error: Callable[[Frames], Floats], snr: ArrayLike | None, uses: ArrayLike | None, bits: ArrayLike | None
) -> Floats:
    """An `error` of frames, for one user on a channel without fading. The numbers broadcast."""
    if snr is None or uses is None or bits is None:
        raise InputError(_EITHER)
    given = as_reals(snr, "snr, which is linear and not in dB,", 0, _MAX_SNR)
    sizes = as_integers(uses, "uses", 1, _MAX_SIZE), as_integers(bits, "bits", 0, _MAX_SIZE)
    try:
        power, lengths, messages = np.broadcast_arrays(given, *sizes)
    except ValueError:
        shapes = ", ".join(str(list(each.shape)) for each in (given, *sizes))
        raise InputError(f"the shapes of snr, uses and bits do not broadcast: {shapes}") from None
    if not power.size:
        return np.zeros(power.shape)
    slots = GaussianSlots(lengths.flatten(), np.ones((power.size, 1), complex), power.flatten())
    frames = Frames.single(slots, messages.reshape(-1, 1), np.zeros(power.size, np.uint64))
    return error(frames).reshape(power.shape)[()]


def check_no_numbers(frames: object, *numbers: object) -> None:
    """Frames hold their own SNRs and sizes."""
    if not isinstance(frames, Frames):
        raise InputError(f"frames must be a Frames, not {shown(frames)}; {_EITHER}")
    if any(each is not None for each in numbers):
        raise InputError(f"{_EITHER}, but not both")


def _discrete_dispersion(slots: DiscreteSlots) -> tuple[Floats, Floats]:
    """The variance of the information density, and whether it varies with x for some y, [S, G] each."""
    joint = slots.input_law[:, None, :, None] * slots.transitions
    output = joint.sum(axis=2, keepdims=True)
    density = np.log(np.divide(slots.transitions, output, out=np.ones_like(joint), where=joint > 0))
    mean = (joint * density).sum(axis=(2, 3), keepdims=True)
    best = np.where(joint > 0, slots.transitions, 0).max(axis=2, keepdims=True)
    graded = ((joint > 0) & ~np.isclose(slots.transitions, best, atol=0)).any(axis=(2, 3))
    return (joint * (density - mean) ** 2).sum(axis=(2, 3))[slots.kind], graded[slots.kind]

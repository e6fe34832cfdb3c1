"""Labelled constellations at unit mean energy."""

from __future__ import annotations

import re
import unicodedata
import zlib
from collections.abc import Sized
from dataclasses import dataclass
from functools import cache
from numbers import Real
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike
from _cachelink.checks import as_bits, as_complex, instance, real_number, shown, whole_number
from _cachelink.errors import InputError

NAMES = {"bpsk": 2, "qpsk": 4, "qam16": 16, "qam64": 64, "qam256": 256, "qam1024": 1024}
ALL_NAMES = NAMES | {"psk8": 8, "psk16": 16, "psk32": 32, "psk64": 64}  # `NAMES` have calibrations
MAX_POINTS = 4096


@dataclass(frozen=True)
class Constellation:
    """2^m points of unit mean energy. A point's index is its label, most significant bit first.

    Square QAM is held as one real axis that is used twice: the first half of a label picks the real part,
    the second half the imaginary part. Demapping then costs 2 √M distances a symbol instead of M. A *sample*
    is what one label of `values` picks: a real part, an imaginary part or, with one axis, a whole symbol.

    Parameters
    ----------
    name
        What messages and calibrations call it.
    values
        The values of a sample by label, [2^width], already scaled. `of` and `named` are easier ways to make
        one.
    axes
        Samples a symbol: 2 for square QAM, else 1.

    Examples
    --------
    >>> qam = Constellation.named("qam16")
    >>> qam.bits, qam.axes
    (4, 2)
    >>> (qam.modulate([0, 0, 0, 0, 1, 1, 0, 1]) * 10**0.5).round()
    array([-3.-3.j,  1.-1.j], dtype=complex64)
    """

    name: str
    values: tuple[complex, ...]
    axes: int

    def __post_init__(self) -> None:
        size = len(self.values) if isinstance(self.values, Sized) else 0
        if size < 2 or size & (size - 1) or not (isinstance(self.axes, Real) and self.axes in (1, 2)):
            raise InputError(
                f"a constellation has 2, 4, 8 ... values on 1 or 2 axes, not {shown(self.values)} on "
                f"{shown(self.axes)}; Constellation.of takes a name or an array of points"
            )
        as_complex(self.values, "a constellation's values")
        object.__setattr__(self, "axes", int(self.axes))

    @classmethod
    def of(cls, given: Any) -> Constellation:
        """A constellation from whatever describes one.

        Parameters
        ----------
        given
            A `Constellation`, a name, a CommPy `Modem`, an array of points [M] at any scale, or such points
            as text.

        Examples
        --------
        >>> Constellation.of("8-PSK").bits, Constellation.of([-3, -1, 3, 1]).bits
        (3, 2)
        >>> Constellation.of("1, 1j, -1j, -1").points.real
        array([ 1.,  0.,  0., -1.])
        """
        if isinstance(given, Constellation):
            return given
        if isinstance(given, str):
            points = parse_points(given)
            return cls.named(given) if points is None else cls.from_modem(points)
        return cls.from_modem(given)

    @classmethod
    def named(cls, name: str) -> Constellation:
        """One of CommPy's constellations.

        Parameters
        ----------
        name
            `bpsk`, `qpsk`, or Gray `psk8` to `psk64` and `qam16` to `qam1024`, in any usual spelling.

        Examples
        --------
        >>> Constellation.named("16QAM").name
        'qam16'
        """
        known = usual_name(name) if isinstance(name, str) else None
        if known is None:
            raise InputError(
                f"unknown constellation {shown(name)}: choose from {', '.join(ALL_NAMES)}, or list its points"
            )
        return _from_commpy(known)

    @classmethod
    def from_modem(cls, modem: Any, name: str | None = None) -> Self:
        """The points and labels of any CommPy `Modem`, or an array of points, scaled to unit mean energy.

        Parameters
        ----------
        modem
            A `Modem`, or the points in the order of their labels: complex [M], or real and imaginary parts
            [M, 2].
        name
            By default one that tells these points from others.
        """
        points = as_points(getattr(modem, "constellation", modem))
        size = points.size
        points = points / np.sqrt(np.mean(np.abs(points) ** 2))
        if name is None and not hasattr(modem, "constellation"):
            # Calibrations go by the name, so two sets of points must not share one.
            name = f"{size} points {zlib.crc32((points.round(9) + 0).tobytes()):08x}"
        name = f"{type(modem).__name__}({size})" if name is None else instance(name, str, "name")
        axis = points.imag[: round(size**0.5)]
        if axis.size**2 == size and np.allclose(points, _square(axis), rtol=0, atol=1e-12):
            return cls(name, tuple(axis.tolist()), 2)
        return cls(name, tuple(points.tolist()), 1)

    @classmethod
    def shaped(cls, size: int, mass: float, gap: float = 1.0) -> Self:
        """Gray square QAM whose axis holds equally spaced quantiles of a truncated Gaussian.

        Parameters
        ----------
        size
            The number of points: 4, 16 ... 1024.
        mass
            The share of the Gaussian that is kept, from 0 to 1. At 0 the spacing is uniform, as in `named`.
        gap
            A factor of up to 1 on the distance between points that differ in an axis's last bit. It weakens
            that bit in favour of the others.
        """
        size, mass, gap = whole_number(size, "size"), real_number(mass, "mass"), real_number(gap, "gap")
        if size not in NAMES.values() or size == 2 or not (0 <= mass <= 1 and 0 < gap <= 1):
            raise InputError(
                f"shaping needs 4, 16 ... 1024 points and a mass and gap up to 1, not {size}, {mass}, {gap}"
            )
        rank = np.arange(round(size**0.5))
        levels = (rank + 0.5) / rank.size - 0.5
        if mass:
            levels = np.array([NormalDist().inv_cdf(0.5 + mass * level) for level in levels])
        levels += (1 - gap) / 2 * (levels[rank ^ 1] - levels)
        axis = np.empty(rank.size)
        axis[rank ^ (rank >> 1)] = levels / np.sqrt(2 * np.mean(levels**2))
        shape = "" if (mass, gap) == (0, 1) else f" (mass {mass:g}, gap {gap:g})"
        return cls("qpsk" if size == 4 else f"qam{size}{shape}", tuple(axis.tolist()), 2)

    @property
    def width(self) -> int:
        """Bits a sample."""
        return len(self.values).bit_length() - 1

    @property
    def bits(self) -> int:
        """Bits a symbol."""
        return self.width * self.axes

    @property
    def points(self) -> NDArray[np.complex128]:
        """All points by label, [2^bits]."""
        values = np.array(self.values, dtype=np.complex128)
        return _square(values.real) if self.axes == 2 else values

    def modulate(self, bits: ArrayLike) -> NDArray[np.complex64]:
        """The symbols that carry some bits, [n].

        Parameters
        ----------
        bits
            Zeros and ones, [n × bits a symbol]. The frames of a batch come out end to end.
        """
        labels = as_bits(bits, "bits")
        if labels.size % self.bits:
            raise InputError(f"{self.name} takes bits, {self.bits} for each symbol, not {labels.size} in all")
        weights = 1 << np.arange(self.bits)[::-1]
        return self.points.astype(np.complex64)[labels.reshape(-1, self.bits).astype(np.int64) @ weights]


def usual_name(written: str) -> str | None:
    """The one of `ALL_NAMES` that is meant, or None.

    >>> [usual_name(name) for name in ("16QAM", "8-PSK", "QAM 4", "apsk16")]
    ['qam16', 'psk8', 'qpsk', None]
    """
    name = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", written)).casefold()
    name = re.sub(r"^(\d+)(\D+)$", r"\2\1", name)
    name = {"psk2": "bpsk", "psk4": "qpsk", "qam4": "qpsk"}.get(name, name)
    return name if name in ALL_NAMES else None


def parse_points(text: str) -> list[complex] | None:
    """Complex numbers as Python or MATLAB write them, or None if the text is something else."""
    text = text.replace("−", "-").replace("i", "j").strip().strip("[]")
    words = re.split("[,;]", text) if re.search("[,;]", text) else text.split()
    try:
        return [complex("".join(word.split())) for word in words if word.strip()] or None
    except ValueError:
        return None


def as_points(values: ArrayLike) -> NDArray[np.complex128]:
    """A user's points, checked but not scaled, [M]."""
    points = as_complex(values, "a constellation that is no name or CommPy Modem")
    if points.ndim == 2 and points.shape[1] == 2 and len(points) > 1 and not points.imag.any():
        points = points[:, 0] + 1j * points[:, 1]
    size = points.size
    if size != max(points.shape, default=0):
        raise InputError(f"a constellation's points must be a vector, not {shown(values)}")
    if not 2 <= size <= MAX_POINTS or size & (size - 1):
        raise InputError(f"a constellation needs 2, 4, 8 ... {MAX_POINTS} points, not {size}")
    with np.errstate(over="ignore"):
        energy = np.mean(np.abs(points) ** 2)
    if not 0 < energy < np.inf:
        raise InputError(f"a constellation needs a finite, positive mean energy, not {energy}")
    return points.ravel()


def _square(axis: NDArray[np.float64]) -> NDArray[np.complex128]:
    return (axis[:, None] + 1j * axis).ravel()


@cache
def _from_commpy(name: str) -> Constellation:
    from commpy.modulation import PSKModem, QAMModem  # takes seconds

    modem = QAMModem if name.startswith("q") else PSKModem
    return Constellation.from_modem(modem(ALL_NAMES[name]), name)

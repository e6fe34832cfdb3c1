"""Slots: runs of channel uses over which the state and the served group stay the same.

A slot is a coherence block, or one group's share of a time-shared block. All of it is public state.
Shapes: S slots, G = t + 1 served users, X input letters, Y output letters. The symbols of all slots lie
end to end in one flat array.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import ArrayLike, Floats, Ints
from _cachelink.checks import (
    as_complex,
    as_indices,
    as_integers,
    as_reals,
    instance,
    real_number,
    shown,
    unchecked,
    whole_number,
)
from _cachelink.errors import InputError

_T = TypeVar("_T")
_LAW_SLACK = 1e-4  # by which a law's sum may miss 1


def offsets(lengths: Ints) -> Ints:
    """Where each of several runs starts when they lie end to end, then their total length.

    >>> offsets(np.array([2, 0, 3]))
    array([0, 2, 2, 5])
    """
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, out=starts[1:])
    return starts


def cycle(positions: Ints, count: int, served: int) -> Ints:
    """`count` columns from each position on, [S, count].

    >>> cycle(np.array([2]), 3, 3)
    array([[2, 0, 1]])
    """
    return (positions[:, None] + np.arange(count)) % served


@dataclass(frozen=True)
class GaussianSlots:
    """Y = h √P X + Z, with Z ~ CN(0, 1) and a code's symbols X at unit mean energy.

    A *slot* is a run of channel uses with one state and one group of G served users, such as a coherence
    block.

    Parameters
    ----------
    uses
        Channel uses without pilots: one number, or [S].
    fading
        The complex h of each served user, [S, G]. A flat list is one slot's users, unless `uses` or `power`
        lists several slots.
    power
        P over the power of the noise, linear: one number, or [S].
    pilot_share
        Pilot symbols for each of the `uses`, sent at the same power.
    assured
        Where h is not known: the share of `snr` that is nearly sure, [S, G].

    Examples
    --------
    >>> GaussianSlots(uses=64, fading=[1j, 0.5], power=12).snr
    array([[12.,  3.]])
    """

    uses: Ints
    fading: NDArray[np.complex128]
    power: Floats
    pilot_share: float = 0.0
    assured: Floats | None = None

    def __post_init__(self) -> None:
        uses, power = as_integers(self.uses, "uses", low=0), as_reals(self.power, "power", low=0)
        fading = as_complex(self.fading, "fading")
        if fading.ndim < 2:
            fading = fading.reshape((1, -1) if uses.size == power.size == 1 else (-1, 1))
        if fading.ndim > 2 or not fading.shape[1]:
            raise InputError(f"fading must be [slots, users], not of shape {list(fading.shape)}")
        count, share = len(fading), real_number(self.pilot_share, "pilot_share", low=0)
        assured = None if self.assured is None else _for_users(self.assured, fading.shape, "assured")
        _set(self, pilot_share=share, assured=assured)
        _set(self, uses=_each(uses, count, "uses"), fading=fading, power=_each(power, count, "power"))

    @cached_property
    def snr(self) -> Floats:
        """|h|² P, [S, G]."""
        return (self.fading.real**2 + self.fading.imag**2) * self.power[:, None]

    def information(self) -> Floats:
        """I(X; Y_k | S = s) for Gaussian inputs, in bits a channel use, [S, G]."""
        return np.log1p(self.snr) / np.log(2)

    def pilot_energy(self) -> float:
        """Σ |x|² over the pilots that go with all slots."""
        return self.pilot_share and self.pilot_share * float(self.uses @ self.power)

    def take(self, slots: Ints) -> Self:
        """The chosen slots.

        Parameters
        ----------
        slots
            Indices, a mask [S] or a slice.
        """
        return select(self, as_indices(slots, "slots", len(self.uses)))

    def scaled(self, factors: ArrayLike) -> Self:
        """The slots with each served user's SNR multiplied by a factor.

        Parameters
        ----------
        factors
            Linear, in any shape that broadcasts to [S, G].
        """
        return _changed(self, fading=self.fading * np.sqrt(_for_users(factors, self.fading.shape, "factors")))

    def pick(self, slots: Ints, positions: Ints, count: int = 1) -> Self:
        """The chosen slots, each with only some of its served users.

        Parameters
        ----------
        slots
            N indices, a mask [S] or a slice.
        positions
            The column of the first user to keep: one number, or [N].
        count
            How many users to keep from that column on, in a cycle.
        """
        slots, positions, count = _picked(slots, positions, count, *self.fading.shape)
        chosen = slots[:, None], cycle(positions, count, self.fading.shape[1])
        assured = None if self.assured is None else self.assured[chosen]
        return _changed(select(self, slots), fading=self.fading[chosen], assured=assured)

    def join(self, other: Any, uses: Ints) -> Self:
        """These slots, and then others.

        Parameters
        ----------
        other
            N Gaussian slots with as many served users.
        uses
            The channel uses that those get in place of their own: one number, or [N].
        """
        uses = _joined_uses(self, other, uses, "fading")
        uses, power = np.concatenate((self.uses, uses)), np.concatenate((self.power, other.power))
        fading = np.concatenate((self.fading, other.fading))
        assured = None
        if self.assured is not None or other.assured is not None:
            shares = (np.ones(s.fading.shape) if s.assured is None else s.assured for s in (self, other))
            assured = np.concatenate(list(shares))
        return _changed(self, uses=uses, fading=fading, power=power, assured=assured)


@dataclass(frozen=True)
class DiscreteSlots:
    """Finite-alphabet channels. Slots of one kind share their transition matrices and input law.

    Leading axes of length 1 may be left out.

    Parameters
    ----------
    uses
        Channel uses: one number, or [S].
    kind
        Each slot's index into the two tables: one number, or [S].
    transitions
        p(y | x) of each of the G served users, [kinds, G, X, Y].
    input_law
        p(x | s), [kinds, X].

    Examples
    --------
    >>> DiscreteSlots(64, 0, [[0.75, 0, 0.25], [0, 0.75, 0.25]], [0.5, 0.5]).information()
    array([[0.75]])
    """

    uses: Ints
    kind: Ints
    transitions: Floats
    input_law: Floats

    def __post_init__(self) -> None:
        transitions, law = (
            as_reals(self.transitions, "transitions", 0),
            as_reals(self.input_law, "input_law", 0),
        )
        if not 2 <= transitions.ndim <= 4 or 0 in transitions.shape[-3:]:
            raise InputError(
                f"transitions must be [kinds, users, inputs, outputs], not of shape {list(transitions.shape)}"
            )
        transitions = transitions.reshape((1,) * (4 - transitions.ndim) + transitions.shape)
        kinds, _, inputs, _ = transitions.shape
        law = np.tile(law, (kinds, 1)) if law.ndim == 1 else law
        if law.shape != (kinds, inputs):
            raise InputError(f"input_law must be [kinds, inputs] = {[kinds, inputs]}, not {list(law.shape)}")
        for name, laws in (("transitions", transitions), ("input_law", law)):
            if (abs(laws.sum(axis=-1) - 1) > _LAW_SLACK).any():
                raise InputError(f"each row of {name} must sum to 1")
        uses, kind = as_integers(self.uses, "uses", low=0), as_integers(self.kind, "kind", 0, kinds - 1)
        count = uses.size if kind.size == 1 else kind.size
        uses, kind = _each(uses, count, "uses"), _each(kind, count, "kind")
        _set(self, uses=uses, kind=kind, transitions=transitions, input_law=law)

    def information(self) -> Floats:
        """I(X; Y_k | S = s) under the input law, in bits a channel use, [S, G]."""
        joint = self.input_law[:, None, :, None] * self.transitions
        output = joint.sum(axis=2, keepdims=True)
        ratio = np.divide(self.transitions, output, out=np.ones_like(joint), where=joint > 0)
        return np.maximum((joint * np.log2(ratio)).sum(axis=(2, 3)), 0.0)[self.kind]

    def take(self, slots: Ints) -> Self:
        """The chosen slots.

        Parameters
        ----------
        slots
            Indices, a mask [S] or a slice.
        """
        return select(self, as_indices(slots, "slots", len(self.uses)))

    def pick(self, slots: Ints, positions: Ints, count: int = 1) -> Self:
        """The chosen slots, each with only some of its served users.

        Parameters
        ----------
        slots
            N indices, a mask [S] or a slice.
        positions
            The column of the first user to keep: one number, or [N].
        count
            How many users to keep from that column on, in a cycle.
        """
        served = self.transitions.shape[1]
        slots, positions, count = _picked(slots, positions, count, len(self.uses), served)
        pairs, kind = np.unique(self.kind[slots] * served + positions, return_inverse=True)
        old, position = np.divmod(pairs, served)
        transitions = self.transitions[old[:, None], cycle(position, count, served)]
        return type(self)(self.uses[slots], kind, transitions, self.input_law[old])

    def join(self, other: Any, uses: Ints) -> Self:
        """These slots, and then others.

        Parameters
        ----------
        other
            N discrete slots with as many served users and letters.
        uses
            The channel uses that those get in place of their own: one number, or [N].
        """
        uses = _joined_uses(self, other, uses, "transitions")
        slots: tuple[Any, ...] = (self.uses, uses), (self.kind, other.kind + len(self.input_law))
        kinds = (self.transitions, other.transitions), (self.input_law, other.input_law)
        return type(self)(*map(np.concatenate, slots + kinds))


Slots = GaussianSlots | DiscreteSlots


def as_slots(value: Any, name: str) -> Slots:
    """A user's argument, which must be slots."""
    if not isinstance(value, Slots):
        raise InputError(f"{name} must be GaussianSlots or DiscreteSlots, not {shown(value)}")
    return value


def gaussian_slots(
    uses: Ints, fading: NDArray[Any], power: Floats, pilot_share: float = 0.0, assured: Floats | None = None
) -> GaussianSlots:
    """`GaussianSlots` of full arrays, [S] and [S, G], whose values need no check."""
    return unchecked(
        GaussianSlots,
        uses=np.ascontiguousarray(uses, np.int64),
        fading=np.ascontiguousarray(fading, np.complex128),
        power=np.ascontiguousarray(power, np.float64),
        pilot_share=pilot_share,
        assured=assured,
    )


def users_of(slots: Slots) -> int:
    """G, the number of served users."""
    return int((slots.fading if isinstance(slots, GaussianSlots) else slots.transitions).shape[1])


def select(slots: _T, rows: Ints) -> _T:
    """`slots.take` for a vector of indices that needs no check."""
    names = ("uses", "fading", "power", "assured") if isinstance(slots, GaussianSlots) else ("uses", "kind")
    given = {name: getattr(slots, name) for name in names}
    return _changed(slots, **{name: own.take(rows, axis=0) for name, own in given.items() if own is not None})


def _each(values: NDArray[Any], slots: int, name: str) -> NDArray[Any]:
    if values.shape == (slots,):
        return values
    if values.size != 1:
        raise InputError(
            f"{name} needs one number, or one for each of {slots} slots, not {list(values.shape)}"
        )
    return np.full(slots, values.item(), values.dtype)


def _for_users(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    factors = as_reals(values, name, low=0)
    try:
        return np.broadcast_to(factors, shape)
    except ValueError:
        raise InputError(
            f"{name} must fit [slots, users] = {list(shape)}, not {list(factors.shape)}"
        ) from None


def _picked(slots: Any, positions: Any, count: Any, total: int, users: int) -> tuple[Ints, Ints, int]:
    chosen = as_indices(slots, "slots", total)
    first = as_integers(positions, "positions", -users, users - 1) % users
    return chosen, _each(first, len(chosen), "positions"), whole_number(count, "count", 1, 1 << 10)


def _joined_uses(slots: Any, other: Any, uses: Any, field: str) -> Ints:
    """The new `uses` of the `other` slots, whose `field` must have the same users and letters."""
    own, given = (getattr(each, field).shape[1:] for each in (slots, instance(other, type(slots), "other")))
    if own != given:
        raise InputError(
            f"other has {field} of the shape {list(given)} in a slot, and these slots {list(own)}"
        )
    return _each(as_integers(uses, "uses", low=0), len(other.uses), "uses")


def _set(slots: Any, **fields: Any) -> None:
    slots.__dict__.update(fields)


def _changed(slots: _T, **fields: Any) -> _T:
    """`dataclasses.replace` without the checks, which the link would repeat for every piece."""
    new = unchecked(type(slots), **(slots.__dict__ | fields))
    new.__dict__.pop("snr", None)
    return new

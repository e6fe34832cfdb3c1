"""The paper's general model: a state-dependent broadcast channel on finite alphabets.

Shapes: S states, K users, G served users, X input letters, Y output letters. Messages count states, users
and rows from 1.
"""

from collections.abc import Sequence

import numpy as np

from _cachelink.arrays import ArrayLike, Floats, Ints
from _cachelink.checks import as_numbers, whole_number
from _cachelink.errors import InputError

MAX_STATES = 65_536
MAX_INPUTS = 32
MAX_OUTPUTS = 64
MAX_ENTRIES = 2**23  # S·K·X·Y
MAX_MATRICES = 256  # different transition matrices; pairs of them are compared

_TOLERANCE = 1e-6  # on probabilities, which people type with a limited number of digits


class DiscreteChannel:
    """A state-symmetric broadcast channel p(y_k | x, s) that is stochastically degraded in every state.

    An `InputError` says which of these conditions fails, and where.

    `quality`, [S, K], is I(X; Y_k | S = s) in bits for uniform inputs: larger for the stronger of two users,
    and equal for equivalent ones. `matrices`, [different, X, Y], lists each transition matrix once, and
    `matrix_index`, [S, K], points into it.

    Parameters
    ----------
    probabilities
        p(s) of each state, [S].
    transitions
        p(y | x, s) for each state, user and input letter, [S, K, X, Y]. Each row sums to 1.

    Examples
    --------
    >>> clean, noisy = [[1, 0], [0, 1]], [[0.89, 0.11], [0.11, 0.89]]
    >>> DiscreteChannel([0.5, 0.5], [[clean, noisy], [noisy, clean]]).quality.round(2)
    array([[1. , 0.5],
           [0.5, 1. ]])
    """

    def __init__(self, probabilities: ArrayLike, transitions: ArrayLike) -> None:
        _check_size(_nested_shape(transitions))
        self.transitions = _laws(transitions, "transitions", ("state", "user", "row", "column"))
        self.probabilities = _laws(probabilities, "state probabilities", ("state",))
        states, self.users, inputs, outputs = self.transitions.shape
        if len(self.probabilities) != states:
            raise InputError(f"there are {len(self.probabilities)} state probabilities for {states} states")
        flat = self.transitions.reshape(-1, inputs * outputs)
        first, index = _distinct_rows(np.rint(flat * 1e12).astype(np.int64))
        if len(first) > MAX_MATRICES:
            raise InputError(
                f"the channel has {len(first)} different transition matrices; the limit is {MAX_MATRICES}"
            )
        self.matrices = flat[first].reshape(-1, inputs, outputs)
        self.matrix_index = index.reshape(states, self.users)
        self.quality = _quality(self.matrices)[self.matrix_index]
        self._check_symmetry()
        self._check_degradedness()

    def capacities(self) -> Floats:
        """Each user's own capacity in each state, in bits a channel use, [S, K]."""
        own = [mutual_information(matrix, optimal_input(matrix[None])) for matrix in self.matrices]
        # Rounded, so that a threshold of 0.8 admits an erasure probability of 0.2.
        return np.round(own, 12)[self.matrix_index]

    def _check_symmetry(self) -> None:
        """Swaps of neighbours generate all permutations. States with the same matrices count as one."""
        states = len(self.probabilities)
        for user in range(self.users - 1):
            swapped = self.matrix_index.copy()
            swapped[:, [user, user + 1]] = swapped[:, [user + 1, user]]
            _, label = _distinct_rows(np.concatenate((self.matrix_index, swapped)))
            mass = np.bincount(label[:states], self.probabilities, minlength=2 * states)
            own, mirrored = mass[label[:states]], mass[label[states:]]
            state = int(np.argmax(own - mirrored))
            if own[state] - mirrored[state] > 2 * _TOLERANCE:
                found = f"has probability {mirrored[state]:g}" if mirrored[state] else "never occurs"
                raise InputError(
                    f"the channel is not symmetric: state {state + 1} has probability {own[state]:g}, but "
                    f"the state with the matrices of users {user + 1} and {user + 2} exchanged {found}"
                )

    def _check_degradedness(self) -> None:
        """Degrading loses information and is transitive, so neighbours in the order of quality decide."""
        order = np.argsort(-self.quality, axis=1, kind="stable")
        ranked = np.take_along_axis(self.matrix_index, order, axis=1)
        _, examples = np.unique(ranked[:, :-1] * len(self.matrices) + ranked[:, 1:], return_index=True)
        for example in np.sort(examples):
            state, rank = divmod(int(example), self.users - 1)
            strong, weak = self.matrices[ranked[state, rank : rank + 2]]
            if not (_degrades(strong, weak) or _degrades(weak, strong)):
                one, other = sorted(order[state, rank : rank + 2] + 1)
                raise InputError(
                    f"the channel is not stochastically degraded: in state {state + 1}, neither user {one}'s "
                    f"nor user {other}'s output can be simulated from the other's"
                )


def binary_symmetric(
    users: int, levels: Sequence[float], probabilities: Sequence[float] | None = None
) -> DiscreteChannel:
    """Binary symmetric channels. In each block, each user draws its own crossover probability.

    Parameters
    ----------
    users
        K.
    levels
        The crossover probabilities to draw from, [L].
    probabilities
        That of each level, [L]; by default they are equally likely.

    Examples
    --------
    >>> binary_symmetric(2, [0.0, 0.5], [0.9, 0.1]).probabilities.round(2)
    array([0.81, 0.09, 0.09, 0.01])
    """
    p = _levels(levels)
    return _independent(users, np.moveaxis(np.array([[1 - p, p], [p, 1 - p]]), 2, 0), probabilities)


def erasure(
    users: int, levels: Sequence[float], probabilities: Sequence[float] | None = None
) -> DiscreteChannel:
    """Binary erasure channels. In each block, each user draws its own erasure probability.

    Output letter 2 is the erasure.

    Parameters
    ----------
    users
        K.
    levels
        The erasure probabilities to draw from, [L].
    probabilities
        That of each level, [L]; by default they are equally likely.

    Examples
    --------
    >>> erasure(2, [0.25, 0.5]).quality[1]
    array([0.75, 0.5 ])
    """
    p = _levels(levels)
    matrices = np.moveaxis(np.array([[1 - p, 0 * p, p], [0 * p, 1 - p, p]]), 2, 0)
    return _independent(users, matrices, probabilities)


def mutual_information(transitions: Floats, law: Floats) -> Floats:
    """I(X; Y) in bits of each channel in [..., X, Y] under the input law [X]."""
    return np.maximum(_divergences(transitions, law) @ law, 0.0) / np.log(2)


def optimal_input(transitions: Floats, weakest: bool = False) -> Floats:
    """The input law, [X], that maximises a group's sum of mutual informations, or its `weakest` user's.

    `transitions`, [G, X, Y], is degraded, so the same user is the weakest under every law. This is the
    Blahut–Arimoto iteration with steps that grow while they pay. It stops when the largest divergence,
    which bounds the optimum, is within 1e-8 nats of the value reached.

    >>> optimal_input(np.array([[[1, 0], [0.5, 0.5]]])).round(4)  # the Z channel
    array([0.6, 0.4])
    """
    if weakest:
        transitions = transitions[[np.argmin(_quality(transitions))]]
    law = np.full(transitions.shape[1], 1 / transitions.shape[1])
    gain, step = _divergences(transitions, law).mean(axis=0), 1.0
    for _ in range(20_000):
        if gain.max() - law @ gain < 1e-8:
            break
        # The floor lets a letter come back after too bold a step.
        trial = np.maximum(law * np.exp(step * (gain - gain.max())), 1e-30)
        trial /= trial.sum()
        trial_gain = _divergences(transitions, trial).mean(axis=0)
        if step == 1 or trial @ trial_gain > law @ gain:
            law, gain, step = trial, trial_gain, 2 * step
        else:
            step = max(step / 8, 1.0)
    return law


def _divergences(transitions: Floats, law: Floats) -> Floats:
    """D(p(· | x) ‖ p_Y) in nats, [..., X]."""
    output = (law @ transitions)[..., None, :]
    possible = (transitions > 0) & (output > 0)
    ratio = np.divide(transitions, output, out=np.ones(transitions.shape), where=possible)
    return (transitions * np.log(ratio)).sum(axis=-1)


def _quality(matrices: Floats) -> Floats:
    """Information under uniform inputs, with values that differ only by rounding made equal."""
    values = mutual_information(matrices, np.full(matrices.shape[1], 1 / matrices.shape[1]))
    order = np.argsort(values)
    starts = np.diff(values[order], prepend=-1.0) > 1e-12
    values[order] = values[order][starts][np.cumsum(starts) - 1]
    return values


def _degrades(strong: Floats, weak: Floats) -> bool:
    """Whether weak = strong · Q for some stochastic matrix Q."""
    if len(strong) != 2:
        return np.array_equal(strong, weak) or _simulation_error(strong, weak) <= _TOLERANCE
    # Blackwell's theorem for two inputs: `strong` guesses the input at least as well under every prior.
    # Both success rates are piecewise linear in the prior, and bend where an output's decision flips.
    both = np.hstack((strong, weak))
    prior = (both[1] / np.maximum(both.sum(axis=0), 1e-300))[:, None]
    success = np.maximum(prior * both[0], (1 - prior) * both[1]).reshape(len(prior), 2, -1).sum(axis=2)
    return bool(np.all(success[:, 0] >= success[:, 1] - _TOLERANCE))


def _simulation_error(strong: Floats, weak: Floats) -> float:
    """The least, over stochastic matrices Q, of the largest entry of |strong · Q − weak|."""
    from scipy import optimize, sparse

    outputs = strong.shape[1]
    product, slack = sparse.kron(strong, sparse.eye(outputs)), np.ones((weak.size, 1))
    row_sums = sparse.kron(sparse.eye(outputs), np.ones((1, outputs)))
    result = optimize.linprog(
        np.append(np.zeros(outputs**2), 1.0),
        A_ub=sparse.bmat([[product, -slack], [-product, -slack]]),
        b_ub=np.concatenate((weak.ravel(), -weak.ravel())),
        A_eq=sparse.hstack((row_sums, np.zeros((outputs, 1)))),
        b_eq=np.ones(outputs),
    )
    return float(result.fun)


def _independent(users: int, matrices: Floats, probabilities: Sequence[float] | None) -> DiscreteChannel:
    """Every user draws one of `matrices` by itself. User 1 is the slowest digit of the state's index."""
    count = len(matrices)
    law = np.full(count, 1 / count)
    if probabilities is not None:
        law = _laws(probabilities, "level probabilities", ("level",))
    if len(law) != count:
        raise InputError(f"there are {len(law)} level probabilities for {count} levels")
    if (users := whole_number(users, "users")) < 1:
        raise InputError(f"a channel needs at least 1 user, not {users}")
    if users * np.log2(count) > np.log2(MAX_STATES):
        raise InputError(
            f"{users} users with {count} levels each make {count}^{users} states; the limit is {MAX_STATES:,}"
        )
    _check_size((count**users, users, *matrices.shape[1:]))
    level = np.arange(count**users)[:, None] // count ** np.arange(users - 1, -1, -1) % count
    return DiscreteChannel(law[level].prod(axis=1), matrices[level])


def _levels(levels: Sequence[float]) -> Floats:
    values = np.atleast_1d(as_numbers(levels, "levels"))
    if not 1 <= len(values) <= MAX_MATRICES:
        raise InputError(f"a channel needs between 1 and {MAX_MATRICES} levels, not {len(values)}")
    return _probabilities(values, "levels", ("level",))


def _nested_shape(values: object) -> tuple[int, ...]:
    """The shape that nested lists would have as an array, from their first entries alone."""
    if isinstance(values, np.ndarray):
        return values.shape
    if isinstance(values, list | tuple):
        return (len(values), *(_nested_shape(values[0]) if values else ()))
    return ()


def _check_size(shape: tuple[int, ...]) -> None:
    if len(shape) != 4 or 0 in shape:
        raise InputError(f"transitions need the shape [states, users, inputs, outputs], not {list(shape)}")
    states, users, inputs, outputs = shape
    for count, limit, name in (
        (states, MAX_STATES, "states"),
        (inputs, MAX_INPUTS, "input letters"),
        (outputs, MAX_OUTPUTS, "output letters"),
        (states * users * inputs * outputs, MAX_ENTRIES, "transition probabilities"),
    ):
        if count > limit:
            raise InputError(f"the channel has {count:,} {name}; the limit is {limit:,}")


def _probabilities(values: ArrayLike, name: str, axes: tuple[str, ...]) -> Floats:
    """An array with the named axes and every entry in [0, 1]."""
    try:
        array = np.asarray(values)
        array = array.astype(np.float64, casting="same_kind" if array.dtype.kind == "c" else "unsafe")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, in lists of equal lengths") from None
    if array.ndim != len(axes):
        raise InputError(f"{name} need one number for each {', '.join(axes)}")
    for at in np.argwhere(~((array >= 0) & (array <= 1)))[:1]:
        raise InputError(f"{name}{_place(axes, at)}: {array[tuple(at)]:g} is not between 0 and 1")
    return array


def _laws(values: ArrayLike, name: str, axes: tuple[str, ...]) -> Floats:
    """Probabilities whose last axis sums to 1, with the rounding of typed numbers taken out."""
    array = _probabilities(values, name, axes)
    total = array.sum(axis=-1, keepdims=True)
    for at in np.argwhere(np.abs(total - 1) > _TOLERANCE * array.shape[-1])[:1]:
        raise InputError(f"{name}{_place(axes[:-1], at)} sum to {total[tuple(at)]:.8g}, not 1")
    return array / total


def _place(axes: tuple[str, ...], at: Ints) -> str:
    place = ", ".join(f"{axis} {index + 1}" for axis, index in zip(axes, at, strict=False))
    return f" ({place})" if place else ""


def _distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The first occurrence of each different row, and each row's index among those."""
    packed = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    _, first, index = np.unique(packed, return_index=True, return_inverse=True)
    return first, index

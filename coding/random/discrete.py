"""The error of the i.i.d. ensemble on discrete channels, by importance sampling of the joint type.

The tilt is Gallager's, as in `coding.random.gaussian`. Given the type, the probabilities that a rival beats
or ties with the sent word are summed exactly where few of its types do so. Those are the cases in which the
law of its cost is lumpy; the others use the saddlepoint, corrected for a lattice if the costs lie on one.
"""

from math import exp, inf, log

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.jit import kernel
from coding.frames import Frames
from coding.random.letters import distinct_channels, uses_by_channel
from coding.random.saddlepoint import LETTERS, deviate
from coding.random.sampling import binomial
from coding.random.special import log_error, log_normal_tail
from phy.noise import derive
from phy.slots import DiscreteSlots

_TILTS = 2.0 ** (-np.arange(56) / 4)
_MAX_TYPES = 1000  # the longest exact sum
_TIE = 1e-7  # nats


def discrete_errors(frames: Frames, slots: DiscreteSlots, log_rivals: Floats, keys: Keys) -> Floats:
    """One estimate for each decode, [F, G]. `log_rivals`, [F, G], is ln(M − 1)."""
    channels, index = distinct_channels(slots)
    first, channel, uses = uses_by_channel(frames, index)
    tables = (channels.exponents(_TILTS)[0], channels.scale, channels.cost, channels.mass)
    rows = int(np.diff(first).max()) * channels.scale.shape[1]
    return _errors(first, channel, uses, *tables, rows, log_rivals.ravel(), keys.ravel()).reshape(keys.shape)


@kernel
def _errors(
    first: Ints,
    channel: Ints,
    uses: Floats,
    exponent: Floats,
    scale: Floats,
    cost: Floats,
    mass: Floats,
    most_rows: int,
    log_rivals: Floats,
    keys: Keys,
) -> Floats:
    _, outputs, inputs = cost.shape
    errors, terms = np.empty(len(keys)), np.empty((most_rows, 1 + 2 * inputs))
    weight, total, share = np.empty((outputs, inputs)), np.empty(outputs), np.empty(outputs)
    cells = np.empty((most_rows * inputs + 1, 6))
    for decode in range(len(keys)):
        rho = log_bound = errors[decode] = 0.0
        if log_rivals[decode] < 0:
            continue
        for column in range(len(_TILTS)):
            bound = _TILTS[column] * log_rivals[decode]
            for part in range(first[decode], first[decode + 1]):
                bound -= uses[part] * exponent[channel[part], column]
            if bound < log_bound:
                rho, log_bound = _TILTS[column], bound
        if log_bound < -746:
            continue

        s, rows, key = 1 / (1 + rho), 0, keys[decode]
        level = density = log_possible = 0.0
        for part in range(first[decode], first[decode + 1]):
            c, left, later = channel[part], uses[part], 0.0
            # Each draw is conditioned on those before it, so the sums run from the far end.
            for y in range(outputs - 1, -1, -1):
                total[y] = 0.0
                for x in range(inputs - 1, -1, -1):
                    tilted = mass[c, y, x] * exp(-s * cost[c, y, x])
                    total[y] += tilted
                    weight[y, x] = tilted / total[y] if tilted else 0.0
                tilted = scale[c, y] * total[y] ** (1 + rho)
                later += tilted
                share[y] = tilted / later if tilted else 0.0
            for y in range(outputs):
                key = derive(key, 0)
                count = binomial(key, left, share[y]) if left else 0.0
                if not count:
                    continue
                left, rest, possible = left - count, count, 0.0
                for x in range(inputs):
                    key = derive(key, 0)
                    drawn = binomial(key, rest, weight[y, x])
                    rest, level = rest - drawn, level + drawn * cost[c, y, x]
                    possible += mass[c, y, x]
                density -= count * log(total[y])
                log_possible += count * log(possible)
                terms[rows, 0] = count
                for x in range(inputs):
                    terms[rows, 1 + 2 * x], terms[rows, 2 + 2 * x] = cost[c, y, x], mass[c, y, x] / possible
                rows += mass[c, y, 0] < possible

        better, no_worse = _rival(terms[:rows], level, s, cells)
        log_weight = log_bound + rho * (density - s * level - log_rivals[decode])
        error = log_error(log_rivals[decode], log_possible + better, log_possible + no_worse)
        errors[decode] = exp(min(error + log_weight, 0.0))
    return errors


@kernel
def _rival(terms: Floats, level: float, tilt: float, cells: Floats) -> tuple[float, float]:
    """ln P(D < `level`) and ln P(D ≤ `level`) for a rival's cost D. `cells` is room for `_sum_types`."""
    count, types, step, most, log_free, log_most = 0, 1.0, 0.0, 0.0, 0.0, 0.0
    for row in range(len(terms)):
        n, dearest = terms[row, 0], 1
        log_free += n * log(terms[row, 2])
        for column in range(3, terms.shape[1], 2):
            cost = terms[row, column]
            if terms[row, column + 1] == 0:
                break
            dearest = column
            if cost <= level + _TIE:
                cells[count, 0], cells[count, 1], cells[count, 2] = (
                    row,
                    cost,
                    terms[row, column + 1] / terms[row, 2],
                )
                count += 1
                types *= min(n + 1, 1 + level / (cost * count))
            while cost > 1e-5:  # Euclid's algorithm; without a lattice it ends in a negligible step
                step, cost = cost, abs(step - cost * np.rint(step / cost))
        most += n * terms[row, dearest]
        log_most += n * log(terms[row, dearest + 1])
    if level > most - _TIE:
        return log(max(1 - exp(log_most), 0.0)), 0.0
    if types < (100 if count == 1 else _MAX_TYPES):
        below, tied = _sum_types(terms, cells, count, level)
        if below + tied < inf:
            return min(log_free + log(below), 0.0), min(log_free + log(below + tied), 0.0)
    if step < 0.01:
        either = log_normal_tail(deviate(LETTERS, terms, level, 0.0, tilt))
        return either, either
    no_worse = log_normal_tail(deviate(LETTERS, terms, level + step / 2, step, tilt))
    return min(log_normal_tail(deviate(LETTERS, terms, level - step / 2, step, tilt)), no_worse), no_worse


@kernel
def _sum_types(terms: Floats, cells: Floats, count: int, level: float) -> tuple[float, float]:
    """P(D < `level`) and P(D = `level`), divided by P(D = 0); infinite if the sum is too long or too large.

    A cell is a positive cost in one row of `terms`: (row, cost, odds against cost 0), and then the state of
    an odometer over the cells' counts: (count, cost and weight of this cell and the later ones).
    """
    for cell in range(count):
        cells[cell, 3], cells[cell, 4], cells[cell, 5] = 0.0, 0.0, 1.0
    below = tied = cost = 0.0
    weight = 1.0
    for _ in range(2 * _MAX_TYPES):
        if cost < level - _TIE:
            below += weight
        else:
            tied += weight
        for cell in range(count + 1):
            if cell == count:
                return below, tied
            free, other = terms[int(cells[cell, 0]), 0], cell
            while other < count and cells[other, 0] == cells[cell, 0]:
                free, other = free - cells[other, 3], other + 1
            cost = cells[cell, 4] + cells[cell, 1]
            if free > 0 and cost <= level + _TIE:
                cells[cell, 3] += 1
                weight = cells[cell, 5] * cells[cell, 2] * free / cells[cell, 3]
                for earlier in range(cell + 1):
                    cells[earlier, 4], cells[earlier, 5] = cost, weight
                break
            cells[cell, 3] = 0.0
    return inf, inf

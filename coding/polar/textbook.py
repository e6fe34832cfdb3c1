"""The plain twin of the encoder and of the list decoder: slow, and one path at a time."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Ints
from coding.polar.crc import POLYNOMIALS
from coding.polar.decoder import CONFIDENCE, limits_of
from coding.polar.encoder import Places, Shape
from coding.polar.paths import FULL_SCALE, LANES, LOG_2
from coding.polar.precoder import ONE_TAPS, ZERO_TAPS
from coding.polar.tree import NO_SCORE, WIDEST_NODE, Limits


class Path(NamedTuple):
    metric: int = 0  # minus the log-probability
    state: int = 0  # of the precoder
    plain: tuple[int, ...] = ()  # the bit at each place so far
    precoded: tuple[int, ...] = ()  # and what the transform gets there

    def then(self, bit: int, shape: Shape) -> "Path":
        """The path on which the transform gets `bit` next."""
        top = self.state >> 15 if shape.precoded else 0
        state = (self.state << 1 & 0xFFFF) ^ top * ZERO_TAPS ^ bit * ONE_TAPS
        return Path(self.metric, state, (*self.plain, bit ^ top), (*self.precoded, bit))

    def holding(self, bit: int, shape: Shape) -> "Path":
        """The path whose next place holds `bit`."""
        return self.then(bit ^ self.state >> 15 if shape.precoded else bit, shape)


def crc(message: list[int], width: int) -> list[int]:
    """The remainder of message × x^width, by long division."""
    divisor, bits = [1, *(POLYNOMIALS[width] >> np.arange(width)[::-1] & 1)], np.array(message + [0] * width)
    for i in range(len(message)):
        bits[i : i + width + 1] ^= bits[i] * np.array(divisor)
    return bits[len(message) :].tolist()


@lru_cache(maxsize=1 << 14)
def transform(bits: tuple[int, ...]) -> Ints:
    """Arıkan's transform: (a, b) becomes (a ⊕ b, b)."""
    if len(bits) == 1:
        return np.array(bits)
    left, right = transform(bits[: len(bits) // 2]), transform(bits[len(bits) // 2 :])
    return np.concatenate((left ^ right, right))


def labels_of(inputs: tuple[int, ...], shape: Shape) -> Ints:
    """The label bits, [n], of the levels whose transforms have these inputs."""
    length = 1 << shape.stages
    words = [transform(inputs[i : i + length]) << i // length for i in range(0, len(inputs), length)]
    return sum(words, np.zeros(length, np.int64))[shape.sent]


def encode(shape: Shape, payload: list[int], places: Places) -> Ints:
    """The labels of the samples, [n]."""
    path, at = Path(), dict(zip(places.tolist(), payload, strict=True))
    for place in range(shape.levels << shape.stages):
        path = path.holding(at.get(place, 0), shape)
    return labels_of(path.precoded, shape)


def surprise(llrs: Ints) -> Ints:
    """log(1 + e^−|L|), as the decoder rounds it."""
    return ((28 * np.maximum(378 - abs(llrs), 0)) ** 2 >> 16) ** 2 >> 16


def level_llrs(costs: Ints, level: int, below: Ints) -> Ints:
    """The LLRs of one label bit, given the bits `below` and summed over those above."""
    zero, one = costs.reshape(len(costs), 2, -1).swapaxes(0, 1)
    if zero.shape[1] > 1 << level:
        return level_llrs(np.minimum(zero, one) - surprise(one - zero), level, below)
    return (one - zero)[np.arange(len(costs)), below]


class _Pass:
    """One pass, node by node."""

    def __init__(self, shape: Shape, costs: Ints, places: Places, limits: Limits, exact: bool) -> None:
        self.shape, self.costs, self.limits, self.exact = shape, costs, limits, exact
        self.paths, self.best, self.dropped = [Path()], 0, NO_SCORE
        self.unknown = np.isin(range(shape.levels << shape.stages), places)
        self._llrs = cache(self._node_llrs)
        for level in range(shape.levels):
            self._decode(level << shape.stages, 1 << shape.stages)

    def _decode(self, place: int, length: int) -> None:
        unknown = self.unknown[place : place + length]
        if length <= 1 << WIDEST_NODE and (unknown == unknown[0]).all():
            llrs = [self._llrs(path.precoded, length) for path in self.paths]
            if not unknown[0]:
                self.best += LOG_2 * length
                return self._extend(llrs, frozen=True)
            if (kept := self._choices(llrs)) is not None:
                return self._extend(kept, frozen=False)
        self._decode(place, length // 2)
        self._decode(place + length // 2, length // 2)

    def _node_llrs(self, decided: tuple[int, ...], length: int) -> Ints:
        """The LLRs of the code bits of the next `length` inputs, given the inputs before them."""
        shape = self.shape
        if length == 1 << shape.stages:
            llrs = np.zeros(length, np.int64)
            llrs[shape.sent] = level_llrs(self.costs, len(decided) // length, labels_of(decided, shape))
            return llrs
        if len(decided) & length:  # a right child
            a, b = self._llrs(decided[:-length], 2 * length).reshape(2, -1)
            return b + (1 - 2 * transform(decided[-length:])) * a
        a, b = self._llrs(decided, 2 * length).reshape(2, -1)
        return np.sign(a * b) * np.minimum(abs(a), abs(b)) + self.exact * (surprise(a + b) - surprise(a - b))

    def _choices(self, llrs: list[Ints]) -> list[Ints] | None:
        """LLRs whose signs the paths will follow, after any fork. None if the node must be split first."""
        size, gap, floor = self.limits
        gap = max(gap - self.exact * max(self.dropped - self.best, 0), 0)
        count, room = len(self.paths), min(self.best - floor, gap)
        forks = [
            (path._replace(metric=path.metric + flip * abs(own).min()), own ^ -flip)
            for path, own in zip(self.paths, llrs, strict=True)
            for flip in (0, 1)
        ]
        metrics = np.array([path.metric for path, _ in forks])
        worst, cut = metrics[::2].max(), metrics[1::2].min()
        bar = worst if count == size else gap if count < LANES else max(worst, room)
        if cut <= min(bar, gap) or (worst > gap and not self.exact):
            if len(llrs[0]) > 1:
                return None
            if room < gap and (metrics <= room).sum() < LANES:
                size, room = LANES, gap
            kept = np.sort(metrics.argsort(kind="stable")[: min(size, (metrics <= room).sum())])
            self.paths, llrs = [forks[i][0] for i in kept], [forks[i][1] for i in kept]
            cut = np.delete(metrics, kept).min(initial=FULL_SCALE)
        self.dropped = max(self.dropped, self.best - cut)
        return llrs

    def _extend(self, llrs: list[Ints], frozen: bool) -> None:
        longer = []
        for path, own in zip(self.paths, llrs, strict=True):
            for bit in transform(tuple((own < 0).astype(int).tolist())).tolist():
                path = path.holding(0, self.shape) if frozen else path.then(bit, self.shape)
            against = transform(path.precoded[-len(own) :]) != (own < 0)
            cost = abs(own[against]).sum() + self.exact * surprise(own).sum()
            longer.append(path._replace(metric=path.metric + cost))
        least = min(path.metric for path in longer)
        self.paths = [path._replace(metric=path.metric - least) for path in longer]
        self.best -= least + (not self.exact) * min(surprise(own).sum() for own in llrs)


def decode(shape: Shape, costs: Ints, places: Places, width: int, sizes: list[int], exact: bool) -> list[int]:
    """The message, from minus the log-likelihood of each label, [n, 2^levels], in units of 1/NAT."""
    k, found, dropped = len(places) - width, NO_SCORE, NO_SCORE
    for turn in range(len(sizes)):
        done = _Pass(shape, costs, places, limits_of(sizes, turn, shape.stages, exact, found, dropped), exact)
        ranked = sorted(done.paths, key=lambda path: path.metric)
        words = [[path.plain[place] for place in places] for path in ranked]
        valid = [i for i, word in enumerate(words) if crc(word[:k], width) == word[k:]]
        found = done.best - ranked[valid[0]].metric + LOG_2 * width if valid else NO_SCORE
        if found - (dropped := done.dropped) >= CONFIDENCE:
            break
    return words[valid[0] if valid else 0][:k]

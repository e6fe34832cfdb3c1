"""The plain twin of the encoder and of one pass of the list decoder: slow, and one bit at a time."""

from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Ints
from coding.polar.crc import POLYNOMIALS
from coding.polar.encoder import ONE_TAPS, ZERO_TAPS, Places, Shape
from coding.polar.paths import widest_gap


class Path(NamedTuple):
    metric: int  # minus the log-likelihood
    state: int  # of the precoder
    plain: tuple[int, ...]  # the bit at each place so far
    precoded: tuple[int, ...]  # and what the transform gets there

    def then(self, bit: int, llr: int, shape: Shape) -> "Path":
        """The path on which the transform gets `bit` next."""
        top = self.state >> 15 if shape.precoded else 0
        state = (self.state << 1 & 0xFFFF) ^ top * ZERO_TAPS ^ bit * ONE_TAPS
        metric = self.metric + max(llr if bit else -llr, 0)
        return Path(metric, state, (*self.plain, bit ^ top), (*self.precoded, bit))

    def given(self, bit: int, shape: Shape) -> int:
        """What the transform gets next if the next place holds `bit`."""
        return bit ^ self.state >> 15 if shape.precoded else bit


def crc(message: list[int], width: int) -> list[int]:
    """The remainder of message × x^width, by long division."""
    divisor, bits = [1, *(POLYNOMIALS[width] >> np.arange(width)[::-1] & 1)], np.array(message + [0] * width)
    for i in range(len(message)):
        bits[i : i + width + 1] ^= bits[i] * np.array(divisor)
    return bits[len(message) :].tolist()


def transform(bits: Ints) -> Ints:
    """Arıkan's transform: (a, b) becomes (a ⊕ b, b)."""
    if len(bits) == 1:
        return bits
    left, right = map(transform, np.split(bits, 2))
    return np.concatenate((left ^ right, right))


def labels_of(path: Path, shape: Shape) -> Ints:
    """The label bits, [N], of the levels that a path has passed."""
    levels = np.array(path.precoded, np.int64).reshape(-1, 1 << shape.stages)
    return sum(
        (transform(bits) << level for level, bits in enumerate(levels)), np.zeros(1 << shape.stages, int)
    )


def encode(shape: Shape, payload: list[int], places: Places) -> Ints:
    """The labels of the samples, [n]."""
    path, at = Path(0, 0, (), ()), dict(zip(places.tolist(), payload, strict=True))
    for place in range(shape.levels << shape.stages):
        path = path.then(path.given(at.get(place, 0), shape), 0, shape)
    return labels_of(path, shape)[shape.sent]


def next_llr(llrs: Ints, decided: tuple[int, ...]) -> int:
    """The LLR of the transform's next input, given those before it, by the min-sum rule."""
    if len(llrs) == 1:
        return int(llrs[0])
    a, b = np.split(llrs, 2)
    if len(decided) < len(a):
        return next_llr(np.sign(a * b) * np.minimum(abs(a), abs(b)), decided)
    return next_llr(b + (1 - 2 * transform(np.array(decided[: len(a)]))) * a, decided[len(a) :])


def surprise(llrs: Ints) -> Ints:
    """log(1 + e^−|L|), as the decoder rounds it."""
    return np.maximum(213 - abs(llrs), 0) ** 2 >> 10


def level_llrs(costs: Ints, level: int, below: Ints) -> Ints:
    """The LLRs of one label bit, given the bits `below` and summed over those above."""
    zero, one = np.split(costs, 2, axis=1)
    if zero.shape[1] > 1 << level:
        return level_llrs(np.minimum(zero, one) - surprise(one - zero), level, below)
    return (one - zero)[np.arange(len(costs)), below]


def decode(shape: Shape, costs: Ints, places: Places, width: int, size: int) -> list[int]:
    """The message, from minus the log-likelihood of each label, [n, 2^levels], in units of 1/NAT."""
    paths, length, unknown = [Path(0, 0, (), ())], 1 << shape.stages, set(places.tolist())
    for level in range(shape.levels):
        listed = []  # each path with its LLRs of this level
        for path in paths:
            llrs = np.zeros(length, np.int64)
            llrs[shape.sent] = level_llrs(costs, level, labels_of(path, shape)[shape.sent])
            listed.append((path._replace(metric=path.metric + surprise(llrs).sum()), llrs))
        for place in range(level * length, (level + 1) * length):
            longer = []
            for path, llrs in listed:
                llr = next_llr(llrs, path.precoded[level * length :])
                bits = (int(llr < 0), int(llr >= 0)) if place in unknown else (path.given(0, shape),)
                longer += [(path.then(bit, llr, shape), llrs) for bit in bits]
            metrics = np.array([path.metric for path, _ in longer])
            best = np.sort(metrics.argsort(kind="stable")[:size])
            limit = metrics.min() + widest_gap(shape.stages) if place in unknown else np.inf
            listed = [longer[i] for i in best if metrics[i] <= limit]
        paths = [path for path, _ in listed]
    words = [[path.plain[place] for place in places] for path in sorted(paths, key=lambda path: path.metric)]
    k = len(places) - width
    return next((word for word in words if crc(word[:k], width) == word[k:]), words[0])[:k]

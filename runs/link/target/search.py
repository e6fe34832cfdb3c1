"""Where to measure next, and where to end, in the search for back-offs.

Message sizes are whole, so an error rate can jump where many messages have one size: on a steady channel, and
on a constellation that is full. A fitted line is trusted only where the counts show no such step.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincinv, ndtri

from _cachelink.arrays import Floats
from runs.link.target.roots import Counts, Roots

_AIM, _STEADY_AIM = 0.97, 0.9  # as shares of the target
_WORST, _WORST_USER = 1.45, 1.9  # the shares that must not be exceeded, in all and by one kind of user
_KEPT = 0.2  # an exact model stands if it is within this share of the target
_STEEPEST = 6  # times the guessed slope; a steeper fall is a step
_FARTHEST = 200.0


@dataclass(frozen=True)
class Search:
    """The counts so far of C kinds of user. With an `exact` model, a back-off of 0 is kept if it will do."""

    target: float
    slope: float  # a guess of the z = Q⁻¹(error rate) that a unit of back-off gains
    counts: list[Counts]
    steady: bool
    exact: bool
    # The errors and decodes, [2, C], at each set of back-offs that was measured.
    _together: dict[tuple[float, ...], Floats] = field(default_factory=dict)

    def add(self, back_offs: Floats, errors: Floats, decodes: Floats) -> None:
        """Take the counts of one run, [C] each."""
        key = tuple(back_offs.tolist())
        self._together[key] = self._together.get(key, 0) + np.array([errors, decodes])
        for counts, back_off, wrong, tried in zip(self.counts, key, errors, decodes, strict=True):
            if tried:
                counts.append((back_off, wrong, tried))
            elif counts and not decodes.any():  # nothing is sent any more, so nothing fails
                counts.append((back_off, 0.0, 1 / self.target))

    def next(self, now: Floats) -> Floats:
        """The back-offs to measure after these, [C]."""
        found = self._fitted(np.inf)
        for kind, counts in enumerate(self.counts):
            errors, expected = self._pooled(counts, now[kind], now[kind])
            tolerance = _KEPT if self.exact and now[kind] == 0 else 0.1
            # Counts above the aim could not vouch for a back-off, so they move it sooner.
            excess = (errors - self._aim * expected) * (
                1.5 if errors > self._aim * expected and not self.exact else 1
            )
            close = abs(excess) <= tolerance * expected + expected**0.5
            low, high = self._bracket(counts)
            if close and (self.steady or self.exact or self._has_step(counts, now[kind])):
                found[kind] = now[kind]  # its counts may have to vouch for it by themselves
            elif not low < found[kind] < high and np.isfinite(high - low):
                found[kind] = round((low + high) / 2, 3)
        return found

    def final(self, last: Floats) -> Floats:
        """The back-offs to keep, [C]."""
        worst = _WORST if len(last) == 1 else _WORST_USER
        found = self._fitted(worst if len(last) > 1 else np.inf)
        for kind, counts in enumerate(self.counts):
            errors, expected = self._pooled(counts, 0.0, 0.0)
            if self.exact and last[kind] == 0 and abs(errors - expected) <= _KEPT * expected:
                found[kind] = 0.0
            elif counts and (
                self.steady or self._has_step(counts, last[kind]) or self._has_step(counts, found[kind])
            ):
                found[kind] = self._vouched(counts, worst, found[kind])
            elif counts:
                found[kind] = max(found[kind], min(x for x, _, _ in counts))  # a step could lie beyond
        stepped = self.steady or any(map(self._has_step, self.counts, found))
        return self._jointly(found) if stepped and len(found) > 1 else found

    def _jointly(self, apart: Floats) -> Floats:
        """No less than what did well in one run, since one user's longer message can make another fail."""
        passed = {}
        for key, (errors, decodes) in self._together.items():
            expected = self.target * decodes
            alarming = gammaincinv(errors + 1e-9, 0.02) > _WORST * expected
            if not alarming.any() and errors.sum() <= _WORST * expected.sum():
                sure = (gammaincinv(errors + 1, 0.95) <= _WORST_USER * expected) | (decodes == 0)
                passed[key] = sure.all() and gammaincinv(errors.sum() + 1, 0.95) <= _WORST * expected.sum()
        if not passed:
            return np.vstack([apart, *map(np.array, self._together)]).max(axis=0)
        boldest = min(passed, key=sum)
        return np.array(boldest) if passed[boldest] else np.maximum(boldest, apart)

    @property
    def _aim(self) -> float:
        return _STEADY_AIM if self.steady else _AIM

    def _fitted(self, worst: float) -> Floats:
        roots = Roots(self._aim * self.target, self.slope, self.counts).estimate(worst / self._aim)
        return np.clip(roots, -_FARTHEST, _FARTHEST).round(3)

    def _pooled(self, counts: Counts, low: float, high: float) -> tuple[float, float]:
        """The errors at the back-offs in a range, and those that the target would give."""
        inside = [each for each in counts if low <= each[0] <= high]
        return sum(each[1] for each in inside), self.target * sum(each[2] for each in inside)

    def _too_high(self, counts: Counts) -> Counts:
        return [each for each in counts if gammaincinv(each[1] + 1e-9, 0.005) > 1.3 * self.target * each[2]]

    def _bracket(self, counts: Counts) -> tuple[float, float]:
        """The largest back-off that surely errs too often, and the next one that surely errs too seldom."""
        low = max((x for x, _, _ in self._too_high(counts)), default=-np.inf)
        seldom = (
            x for x, errors, tried in counts if gammaincinv(errors + 1, 0.995) < 0.8 * self.target * tried
        )
        return low, min((x for x in seldom if x > low), default=np.inf)

    def _has_step(self, counts: Counts, at: float) -> bool:
        """Whether the error rate would have to fall too steeply to meet the target there."""
        return any(
            ndtri(min(errors / tried, 0.999)) - ndtri(self.target) > _STEEPEST * self.slope * (at - x)
            for x, errors, tried in self._too_high(counts)
        )

    def _vouched(self, counts: Counts, worst: float, fitted: float) -> float:
        """The measured back-off nearest the aim that is surely good enough. Lower ones vouch for it too."""
        tried, misses = sorted({x for x, _, _ in counts}), {}
        for x in tried:
            pools = (self._pooled(counts, low, x) for low in tried if low <= x)
            if any(gammaincinv(errors + 1, 0.95) <= worst * expected for errors, expected in pools):
                errors, expected = self._pooled(counts, x, x)
                misses[x] = abs(np.log((errors + 0.5) / (self._aim * expected)))
        if misses:
            return min(misses, key=misses.__getitem__)
        # Without one, at least leave behind every back-off that erred too often.
        failed = [x for x in tried if (own := self._pooled(counts, x, x))[0] > 1.1 * own[1]]
        return max([fitted, *(x + 0.1 / self.slope for x in failed)])

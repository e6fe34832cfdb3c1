"""Random channel states and message lengths near the decoder's limit, and the errors that it makes there."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Float32s, Floats, Ints, Keys
from coding.csit import Csit, FutureSlots
from coding.frames import Frames, Messages
from coding.modem.code import LdpcCode
from coding.modem.constellations import bit_levels
from coding.modem.model import features, predict, scales
from coding.protocols import Codebooks
from phy.information import COUNT
from phy.noise import random_bits
from phy.slots import DiscreteSlots, GaussianSlots, Slots, offsets
from phy.transmit import transmit

_USERS = 3  # of a group
_FUTURES = 30
_SAMPLES = 64  # states that stand for the law of a long word's slots


@dataclass(frozen=True)
class Measurements:
    """The errors of N settings, each decoded `decodes` times."""

    features: Float32s  # [FEATURES, N]
    information: Floats
    deviation: Floats
    bits: Ints
    errors: Ints
    decodes: Ints


@dataclass(frozen=True)
class Probe:
    """Draws `count` codewords of about `uses` channel uses, and sends each `repeats` times."""

    code: LdpcCode
    binary: bool  # the channel
    uses: float
    count: int
    repeats: int
    rng: np.random.Generator

    def single(self) -> Iterator[tuple[str, Measurements]]:
        """Groups on one slot, and the family of models that each count belongs to."""
        slots = self._slots(self._uses(1), self.rng.uniform(-8, 24, self.count), _USERS)
        adaptation = self.code.adaptation(Csit(slots))
        sizes = adaptation.sizes(self._quantiles(_USERS))
        chosen = np.arange(self.count), self._choose(sizes)
        bits = sizes[chosen]
        errors = self._errors(Frames.single(slots, bits, self._keys(self.count)), chosen[1], None)

        payload = sizes.max(axis=2, keepdims=True)
        pinned = (sizes > 0) & (sizes < payload) & (self.code.construction == "shortened")
        inputs = adaptation.plain_features(unequal=pinned.any(axis=2, keepdims=True))
        yield (
            adaptation.family,
            self._counts(inputs, adaptation.present, chosen, bits * ~pinned[chosen], errors),
        )
        inputs, sums = adaptation.pinned_features(payload), adaptation.pinned_sums(sizes, payload)
        yield f"{adaptation.family}-pinned", self._counts(inputs, sums, chosen, bits * pinned[chosen], errors)

    def spread(self) -> Iterator[tuple[str, Measurements]]:
        """Words over several slots. The lengths fit the states that came, so that only noise decides."""
        rng, count = self.rng, self.count
        blocks = np.exp(rng.uniform(0, np.log(np.clip(self.uses / 8, 2, 64)), count))
        probability = np.minimum(rng.uniform(0.1, 2, count), 1)
        blocks = (blocks / probability).astype(np.int64)
        # Each word draws its slots from a law of its own.
        decibels = np.repeat(rng.uniform(-8, 24, count), _SAMPLES)
        states = self._slots(np.repeat(self._uses(1 + blocks * probability), _SAMPLES), decibels, 1, _SAMPLES)
        samples = tuple(states.take(np.arange(_SAMPLES) + f * _SAMPLES) for f in range(count))
        picks = [self._unlucky(*word) for word in zip(samples, blocks, probability, strict=True)]
        first = offsets(np.array([len(pick) for pick in picks]))
        slots = states.take(np.concatenate([pick + f * _SAMPLES for f, pick in enumerate(picks)]))
        outlook = Csit(
            slots.take(first[:-1]), FutureSlots(blocks, probability, samples, np.arange(count)[:, None])
        )

        adaptation, levels = self.code.adaptation(outlook), bit_levels(self.code.choices, slots)
        per_slot = levels.sums(levels.depths(full=self.code.construction == "shortened"))
        sums = np.add.reduceat(per_slot * slots.uses[:, None, None], first[:-1], axis=1)
        sample_count = (
            np.add.reduceat(slots.uses, first[:-1])[:, None, None] * levels.choices.stacked[2][:, None]
        )
        inputs = features(sums, sums[COUNT] / sample_count)
        curve = predict(self.code.calibration.models[adaptation.family], inputs, sums)
        sizes = np.maximum(curve.length(self._quantiles(1)), 0).astype(np.int64)
        chosen = np.arange(count), self._choose(sizes)
        bits = sizes[chosen]
        frames = Frames(slots, first, outlook, bits, self._keys(count))
        errors = self._errors(frames, chosen[1], adaptation.planned(bits, chosen[1]))
        yield adaptation.family, self._counts(inputs, sums, chosen, bits, errors)

    def _unlucky(self, law: Slots, blocks: int, probability: float) -> Ints:
        """The slots of a word, in the worst of some futures: that is where its errors are decided."""
        futures = self.rng.integers(0, _SAMPLES, (_FUTURES, blocks))
        served = self.rng.random(futures.shape) < probability
        worst = (law.information()[futures, 0] * served).sum(axis=1).argmin()
        return np.append(0, futures[worst, served[worst]])

    def _uses(self, slots: float | Floats) -> Ints:
        return np.ceil(self.uses * 2 ** self.rng.uniform(-0.5, 0.5, self.count) / slots).astype(np.int64)

    def _keys(self, count: int) -> Keys:
        return self.rng.integers(0, 2**64, count, dtype=np.uint64)

    def _quantiles(self, users: int) -> Floats:
        """Error rates from 0.4 to below 1e-3: long words can have a floor that higher rates do not show."""
        return self.rng.uniform(0.2, 3.3, (self.count, 1, users))

    def _choose(self, sizes: Ints) -> Ints:
        """Mostly a constellation that is about the best, but sometimes any, since users can fix theirs."""
        totals = sizes.sum(axis=2)
        blur = self.rng.choice([0.01, 0.05, 0.5], (self.count, 1))
        return (totals * np.exp(blur * self.rng.normal(size=totals.shape))).argmax(axis=1)

    def _slots(self, uses: Ints, decibels: Floats, users: int, alike: int = 1) -> Slots:
        """Rayleigh fading around a mean SNR, or binary channels of which `alike` in a row are of one type."""
        rng, shape = self.rng, (len(uses), users)
        if not self.binary:
            return GaussianSlots(uses, np.sqrt(rng.exponential(size=shape)) + 0j, 10 ** (decibels / 10))
        # A letter is disturbed with a probability; it is then erased, or replaced by a random one.
        quality = 10 ** ((decibels[:, None] - 2) / 15) * rng.exponential(size=shape)
        disturbed = np.maximum(1 / (1 + quality) - 0.008, 0)[..., None]
        erased, bias = np.repeat(
            rng.uniform(-1.5, 2.5, (2, len(uses) // alike, 1, 1)).clip(0, 1), alike, axis=1
        )
        ones = np.where(erased * bias * (1 - bias) > 0, bias, 0.5)
        noise = disturbed * np.concatenate([(1 - erased) * (1 - ones), erased, (1 - erased) * ones], axis=2)
        transitions = noise[:, :, None] + (1 - disturbed[..., None]) * np.array([[1, 0, 0], [0, 0, 1]])
        return DiscreteSlots(uses, np.arange(len(uses)), transitions, np.full((len(uses), 2), 0.5))

    def _errors(self, frames: Frames, choice: Ints, planned: Ints | None) -> Ints:
        errors = np.zeros_like(frames.bits)
        copies = np.repeat(np.flatnonzero(frames.bits.any(axis=1)), self.repeats)
        if len(copies):
            taken = frames.take(copies)
            taken = Frames(taken.slots, taken.first_slot, taken.outlook, taken.bits, self._keys(len(copies)))
            books = self.code.codebooks_on(
                taken, choice[copies], None if planned is None else planned[:, copies]
            )
            np.add.at(errors, copies, failures(books, taken, self.rng))
        return errors

    def _counts(
        self, inputs: Float32s, sums: Floats, chosen: tuple[Ints, Ints], bits: Ints, errors: Ints
    ) -> Measurements:
        sent = bits > 0
        inputs, sums = inputs[:, *chosen][:, sent], sums[:, *chosen][:, sent]
        return Measurements(
            inputs, *scales(sums), bits[sent], errors[sent], np.full(sent.sum(), self.repeats)
        )


def failures(codebooks: Codebooks, frames: Frames, rng: np.random.Generator) -> np.ndarray:
    """Send random messages; which users decode theirs wrongly, [F, G]."""
    count, users = frames.bits.shape
    longest = int(frames.bits.max())
    parts = random_bits(rng.integers(0, 2**64, (count, users), dtype=np.uint64), longest)
    parts &= np.arange(longest, dtype=np.int32) < frames.bits[..., None].astype(np.int32)
    payload = np.bitwise_xor.reduce(parts, axis=1)
    symbols, slots = codebooks.encode(Messages(parts, payload)), len(frames.slots.uses)
    wrong = np.zeros((count, users), dtype=bool)
    for user in range(users):
        output = transmit(
            frames.slots, symbols, np.full(slots, user), rng.integers(0, 2**64, slots, dtype=np.uint64)
        )
        message = parts[:, user].copy()
        parts[:, user] = 0
        decoded = codebooks.decode(output, np.full(count, user), Messages(parts, payload ^ message))
        parts[:, user] = message
        wrong[:, user] = (decoded.bits != message).any(axis=1)
    return wrong

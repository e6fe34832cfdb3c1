"""How a point's files and channel time are divided: one phase for each part of a file with its own t."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.errors import InputError
from caching.library import EndlessLibrary, Library
from caching.queues import NOTHING_TAKEN, Backlog, Taken
from phy.noise import derive
from runs.counts.tally import QUEUE_KINDS
from runs.link.draws import Draws, Purpose, uniforms
from runs.link.plan import Plan
from runs.link.queues import QueueKinds, queue_kinds
from runs.link.transmitter import Transmitter
from runs.settings.point import Point, Tier
from runs.theory.envelope import share_memory

_STRETCH_SIZE = 1 << 17  # blocks × `Phase.block_size` that are planned at once; each takes about 400 bytes


class Files(NamedTuple):
    """A phase's part of each whole file."""

    bits: int  # that its subfiles hold together; on average, if the placement is random
    total: int = 0  # under a random placement: the bits of a file, each of which
    chances: tuple[float, ...] = ()  # falls to each phase with these chances


@dataclass(frozen=True)
class Phase:
    """One tier of the files, and the channel time that delivers it.

    Queues that never empty give it whole trials, at random. Whole files give it `blocks` of every trial, or
    else a `turn`: it then begins when the phases before it have finished.
    """

    transmitter: Transmitter
    tier: Tier
    blocks: Ints
    queues: QueueKinds
    first_queue: int = 0  # the place of its kinds in `Tally.queue_credit`
    shares: tuple[float, float] = (0.0, 1.0)  # its part of the channel time lies between these
    files: Files | None = None
    turn: int = 0

    @property
    def gain(self) -> float:
        """The bits of a file for each bit that is delivered: K/(K − t) in the paper."""
        return float(1 / (1 - self.tier.cached))

    @property
    def window(self) -> int:
        """The most blocks that a codeword covers."""
        return self.transmitter.scheme.window(len(self.blocks))

    @property
    def slots_per_block(self) -> int:
        """The most slots that a block has."""
        return self.transmitter.scheduler.slots_per_block

    @property
    def block_size(self) -> int:
        """The coefficients of a block or the messages that are weighed for it, whichever are more."""
        scheduler = self.transmitter.scheduler
        return max(self.transmitter.coefficients, scheduler.groups_weighed * scheduler.served)

    @property
    def stretch(self) -> int:
        """The blocks of a trial that go through the link together: whole windows, of a bounded size."""
        scheduler = self.transmitter.scheduler
        if not scheduler.resumable or (self.files and not scheduler.follows_state):
            return len(self.blocks)
        return min(max(_STRETCH_SIZE // self.block_size // self.window, 1) * self.window, len(self.blocks))

    @property
    def pieces(self) -> float:
        """The size of its part of a file over that of a subfile."""
        placement = self.transmitter.placement
        return self.gain * placement.subfiles * (1 - placement.cached_share)

    @property
    def queue_scales(self) -> Floats:
        """The bits of a file for each bit that a kind of queue gets, if all queues were like it, [Q]."""
        return self.pieces / self.queues.counts

    @property
    def planned_rate(self) -> float:
        """The file rate that it can expect if it has all the channel time and no errors."""
        return self.queues.least * self.pieces / self.transmitter.block_length

    @property
    def file_bits(self) -> float:
        """Its part of a whole file, with the bits of it that are cached."""
        return self.files.bits / self.transmitter.placement.subfiles * self.pieces if self.files else 0.0

    def trials(self, keys: Keys, demanded: tuple[int, ...]) -> "Trials | None":
        """The states, files and demands of those of these trials that it takes part in."""
        rows = np.arange(len(keys))
        if self.files is None and self.shares != (0.0, 1.0):
            chance = uniforms(keys, Purpose.SHARE, 1)[:, 0]
            rows = np.flatnonzero((self.shares[0] <= chance) & (chance < self.shares[1]))
        if len(rows) == 0:
            return None
        files, demands = np.unique(demanded, return_inverse=True)
        owners = derive(keys[rows], Purpose.FILES)[:, None]
        seeds = (derive(derive(owners, self.tier.t), files) >> np.uint64(1)).astype(np.int64)
        draws = Draws.of(keys[rows], self.blocks[: self.stretch] + self.turn * len(self.blocks), len(demands))
        if self.files is None:
            return Trials(self, rows, draws, seeds, seeds[:, demands])
        sizes = self._sizes(
            self.files, derive(derive(owners, Purpose.PLACEMENT), files).ravel(), seeds.ravel()
        )
        return Trials(self, rows, draws, seeds, np.arange(seeds.size).reshape(seeds.shape)[:, demands], sizes)

    def with_files(self, load: float) -> "Phase":
        """With subfiles that take up that share of the service that the slowest queue can expect."""
        least = queue_kinds(self.transmitter, len(self.blocks), 1).least
        bits = int(load * least * len(self.blocks) + 1e-9)
        return replace(self, files=Files(bits * self.transmitter.placement.subfiles))

    def _sizes(self, files: Files, keys: Keys, seeds: Ints) -> Ints:
        """The bits of each subfile, [files, subfiles]. A file has the same key in all phases."""
        parts = self.transmitter.placement.subfiles
        if not files.chances:
            even = files.bits // parts + (np.arange(parts) < files.bits % parts)
            return np.broadcast_to(even, (len(keys), parts))
        # Each bit goes to a random set of caches. The bits are alike, so only the numbers matter.
        own = [
            np.random.default_rng(key).multinomial(files.total, [*files.chances, 0])[self.turn]
            for key in keys
        ]
        rngs = (np.random.default_rng([seed, Purpose.PLACEMENT]) for seed in seeds)
        return np.array(
            [rng.multinomial(n, np.full(parts, 1 / parts)) for rng, n in zip(rngs, own, strict=True)]
        )


@dataclass(frozen=True)
class Trials:
    """T trials of one phase, before anything is sent. The `draws` are those of the first stretch."""

    phase: Phase
    rows: Ints  # [T] their places in the batch
    draws: Draws
    seeds: Ints  # [T, different files] of the files that are demanded; no other file is ever read
    demands: Ints  # [T, K] the files' numbers in the library
    sizes: Ints | None = None  # [files, subfiles] in bits, unless the queues never empty
    start: Ints | None = None  # [T] the blocks that the earlier phases have taken
    taken: Taken = NOTHING_TAKEN  # by the earlier stretches
    deadline: int | None = None  # the blocks of the whole trial, where `phase` has only those of a stretch

    def stretch(self, first: int, taken: Taken) -> "Trials":
        """The stretch that begins at the phase's block `first`, as trials of their own."""
        whole, draws = self.phase, self.draws
        phase = replace(whole, blocks=whole.blocks[first : first + whole.stretch])
        numbers = phase.blocks + whole.turn * len(whole.blocks)
        draws = Draws.of(draws.trials, numbers, self.demands.shape[1]) if first else replace(draws)
        start = None if self.start is None else self.start + first
        return replace(self, phase=phase, draws=draws, start=start, taken=taken, deadline=len(whole.blocks))

    def library(self) -> Library | EndlessLibrary:
        """The files of all these trials."""
        placement = self.phase.transmitter.placement
        if self.sizes is None:
            return EndlessLibrary(placement)
        return Library.random(placement, self.sizes, self.seeds.ravel().tolist())

    def backlog(self) -> Backlog | None:
        """What the queues hold at first, for a scheduler that looks at them."""
        return None if self.sizes is None else Backlog(self.sizes, self.demands)

    def missing(self) -> Ints:
        """The bits that each user's cache lacks of its file, [T, K]."""
        assert self.sizes is not None
        lacks, contents = self.phase.transmitter.lacks, self.phase.transmitter.placement.contents
        sizes = self.sizes[:1] if self.sizes.strides[0] == 0 else self.sizes
        return (sizes @ lacks.T)[self.demands % len(sizes), np.arange(self.demands.shape[1]) % contents]

    def clock(self, trial: Ints, block: Ints) -> Ints:
        """The place in its whole trial of each of the phase's blocks."""
        return self.phase.blocks[block] if self.start is None else self.start[trial] + block

    def before_deadline(self, plan: Plan | None) -> Plan | None:
        """The codewords that are decoded before the trial ends."""
        if plan is None or self.start is None:
            return plan
        deadline = self.deadline or len(self.phase.blocks)
        timely = np.flatnonzero(self.clock(plan.trial, plan.decoded_in) < deadline)
        return plan.take(timely) if len(timely) else None


def build_phases(point: Point, transmitters: list[Transmitter]) -> tuple[list[Phase], float]:
    """The phases, and the rate of a part of each file that every cache holds. Each tier has a transmitter."""
    blocks, sharing = np.arange(point.blocks_per_trial), point.network.memory_per_file is not None
    most = QUEUE_KINDS // (2 if sharing else len(transmitters))
    phases = [
        Phase(each, tier, blocks, queue_kinds(each, len(blocks), most))
        for each, tier in zip(transmitters, point.tiers, strict=True)
    ]
    common, times = 0.0, np.ones(1)
    if sharing:
        # Memory is shared by this code's own rates, so that the caches hold M/D at the simulated rate.
        load = point.delivery.load if point.delivery.blocks else 1.0
        best = share_memory([load * each.planned_rate for each in phases], point.network.memory_per_file)
        phases, common, times = [phases[t] for t in best.ts], best.common_rate, np.array(best.shares)
    elif len(phases) > 1:
        # A starved queue would take all the time. The rate is then 0, and the phases share the time evenly.
        rates = np.array([each.planned_rate for each in phases])
        times = np.array([each.tier.share for each in phases]) / (rates if rates.all() else 1)
    phases = timed([replace(each, first_queue=index * most) for index, each in enumerate(phases)], times)
    if not point.delivery.blocks:
        return phases, common
    if point.in_turns:
        return _in_turns(point, phases), 0.0
    return _interleaved(point, phases)


def timed(phases: list[Phase], times: Floats) -> list[Phase]:
    """The phases with parts of the channel time in the ratio of the `times`."""
    edges = np.append(0, np.cumsum(times))
    edges = (edges / edges[-1]).tolist()
    return [replace(each, shares=(edges[index], edges[index + 1])) for index, each in enumerate(phases)]


def _in_turns(point: Point, phases: list[Phase]) -> list[Phase]:
    """Files whose tiers have fixed shares. Each phase takes the blocks that it needs."""
    bits = point.network.file_bits
    if bits is None:
        rate = min(each.planned_rate * (each.shares[1] - each.shares[0]) / each.tier.share for each in phases)
        if not (bits := int(point.delivery.load * rate * len(phases[0].blocks) * point.channel.block_length)):
            raise _no_bit(point)
    # Bits that all users cache are in no phase's library.
    chances = [each.tier.share * each.transmitter.placement.subfiles / each.pieces for each in phases]
    own = np.diff(np.rint(np.cumsum([0, *chances]) * bits)).astype(np.int64).tolist()
    drawn = (bits, tuple(np.array(chances) * (1 - 1e-12))) if phases[0].tier.random else ()
    return [replace(each, files=Files(own[turn], *drawn), turn=turn) for turn, each in enumerate(phases)]


def _interleaved(point: Point, phases: list[Phase]) -> tuple[list[Phase], float]:
    """The larger t gets evenly spread blocks. Whatever room their rounding leaves holds a common part."""
    blocks, load, memory = phases[0].blocks, point.delivery.load, point.network.memory_per_file
    uses = len(blocks) * point.channel.block_length
    late = int((1 - phases[0].shares[1]) * len(blocks) + 1e-9)
    while True:
        second = np.diff(np.arange(len(blocks) + 1) * late // len(blocks)) > 0
        parts = zip(phases, (blocks[~second], blocks[second]), strict=False)
        sized = [replace(phase, blocks=own).with_files(load) for phase, own in parts if len(own)]
        cached = sum(phase.file_bits * float(phase.tier.cached) for phase in sized) / uses
        if memory is None or cached <= memory * (1 + 1e-9) or late == 0:
            break
        late -= 1  # codewords over fewer blocks have another rate than was planned
    if not (sized := [phase for phase in sized if phase.file_bits]):
        raise _no_bit(point)
    sized = timed(sized, np.array([len(phase.blocks) for phase in sized]))
    return sized, 0.0 if memory is None else max(memory - cached, 0.0)


def _no_bit(point: Point) -> InputError:
    return InputError(
        f"delivery.blocks = {point.delivery.blocks} at delivery.load = {point.delivery.load:g} leaves the "
        "subfiles without a bit, since some queue is served too little or never; raise the blocks or the rate"
    )

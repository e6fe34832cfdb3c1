"""How a point's channel time and files are divided: one t, or two under memory sharing."""

from dataclasses import dataclass, replace

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from _cachelink.errors import InputError
from caching.library import EndlessLibrary, Library
from phy.noise import derive
from runs.counts.tally import QUEUE_KINDS
from runs.link.draws import Draws, Purpose, uniforms
from runs.link.plan import Plan
from runs.link.queues import QueueKinds, queue_kinds
from runs.link.transmitter import Transmitter
from runs.settings.point import Point
from runs.theory.envelope import share_memory


@dataclass(frozen=True)
class Phase:
    """The part of the files that is placed with one t, and the channel time that delivers it.

    Whole files give it `blocks` of every trial. Queues that never empty give it whole trials, at random.
    """

    transmitter: Transmitter
    t: int
    blocks: Ints
    queues: QueueKinds
    first_queue: int = 0  # the place of its kinds in `Tally.queue_credit`
    subfile_bits: int | None = None
    shares: tuple[float, float] = (0.0, 1.0)

    @property
    def gain(self) -> float:
        """K/(K − t): the bits of a file for each bit that is delivered."""
        users = self.transmitter.placement.users
        return users / (users - self.t)

    @property
    def window(self) -> int:
        """The most blocks that a codeword covers."""
        return self.transmitter.scheme.window(len(self.blocks))

    @property
    def slots_per_block(self) -> int:
        """The most slots that a block has."""
        return self.transmitter.scheduler.slots_per_block(self.transmitter.placement)

    @property
    def queue_scales(self) -> Floats:
        """The bits of a file for each bit that a kind of queue gets, if all queues were like it, [Q]."""
        return self.gain * self.transmitter.placement.missing_subfiles / self.queues.counts

    @property
    def file_bits(self) -> float:
        """Its part of a whole file."""
        return (self.subfile_bits or 0) * self.transmitter.placement.missing_subfiles * self.gain

    def takes_part(self, keys: Keys) -> Ints:
        """Which of these trials it takes part in."""
        if self.shares == (0.0, 1.0):
            return np.arange(len(keys))
        chance = uniforms(keys, Purpose.SHARE, 1)[:, 0]
        return np.flatnonzero((self.shares[0] <= chance) & (chance < self.shares[1]))

    def trials(self, keys: Keys, demanded: tuple[int, ...]) -> "Trials":
        """The states, files and demands of the trials with these keys."""
        files, demands = np.unique(demanded, return_inverse=True)
        owner = derive(derive(keys, Purpose.FILES), self.t)
        seeds = (derive(owner[:, None], files) >> np.uint64(1)).astype(np.int64)
        numbers = seeds if self.subfile_bits is None else np.arange(seeds.size).reshape(seeds.shape)
        return Trials(self, Draws.of(keys, self.blocks, len(demands)), seeds, numbers[:, demands])

    def with_files(self, load: float) -> "Phase":
        """With subfiles that take up that share of the service that the slowest queue can expect."""
        least = queue_kinds(self.transmitter, len(self.blocks), 1).least
        return replace(self, subfile_bits=int(load * least * len(self.blocks) + 1e-9))


@dataclass(frozen=True)
class Trials:
    """Some trials of one phase, before anything is sent."""

    phase: Phase
    draws: Draws
    seeds: Ints  # [T, different files] of the files that are demanded; no other file is ever read
    demands: Ints  # [T, K] the files' numbers in the library

    def plan(self) -> Plan | None:
        """The codewords, if any."""
        return self.phase.transmitter.plan(self.draws, self.demands, self.phase.subfile_bits)

    def library(self) -> Library | EndlessLibrary:
        """The files of all these trials."""
        placement, bits = self.phase.transmitter.placement, self.phase.subfile_bits
        if bits is None:
            return EndlessLibrary(placement)
        return Library.random(placement, bits, self.seeds.ravel().tolist())


def build_phases(point: Point, transmitters: dict[int, Transmitter]) -> tuple[list[Phase], float]:
    """The phases, and the rate of the part of each file that every cache holds. Each t has a transmitter."""
    network, blocks = point.network, np.arange(point.blocks_per_trial)
    most = QUEUE_KINDS if network.t is not None else QUEUE_KINDS // 2
    phases = [
        Phase(each, t, blocks, queue_kinds(each, len(blocks), most)) for t, each in transmitters.items()
    ]
    common, first_share = 0.0, 1.0
    if network.t is None:
        # Memory is shared by this code's own rates, so that the caches hold M/D at the simulated rate.
        scale = (point.delivery.load if point.delivery.blocks else 1.0) / point.channel.block_length
        rates = [
            scale * each.queues.least * each.transmitter.placement.missing_subfiles * each.gain
            for each in phases
        ]
        sharing = share_memory(rates, network.memory_per_file or 0.0)
        phases = [replace(phases[t], first_queue=index * most) for index, t in enumerate(sharing.ts)]
        common, first_share = sharing.common_rate, sharing.shares[0]
    if point.delivery.blocks:
        return _with_files(point, phases, first_share)
    if len(phases) == 2:
        phases = [
            replace(phases[0], shares=(0.0, first_share)),
            replace(phases[1], shares=(first_share, 1.0)),
        ]
    return phases, common


def _with_files(point: Point, phases: list[Phase], first_share: float) -> tuple[list[Phase], float]:
    """The larger t gets evenly spread blocks. Whatever room their rounding leaves holds a common part."""
    blocks, load, memory = phases[0].blocks, point.delivery.load, point.network.memory_per_file
    uses, users = len(blocks) * point.channel.block_length, point.network.users
    late = int((1 - first_share) * len(blocks) + 1e-9)
    while True:
        turn = np.diff(np.arange(len(blocks) + 1) * late // len(blocks)) > 0
        parts = zip(phases, (blocks[~turn], blocks[turn]), strict=False)
        sized = [replace(phase, blocks=own).with_files(load) for phase, own in parts if len(own)]
        cached = sum(phase.file_bits * phase.t / users for phase in sized) / uses
        if memory is None or cached <= memory * (1 + 1e-9) or late == 0:
            break
        late -= 1  # codewords over fewer blocks have another rate than was planned
    sized = [phase for phase in sized if phase.subfile_bits]
    if not sized:
        raise InputError(
            f"delivery.blocks = {len(blocks)} at delivery.load = {load:g} leaves the subfiles without a bit, "
            "since some queue is served too little or never; raise the blocks or the rate"
        )
    return sized, 0.0 if memory is None else max(memory - cached, 0.0)

"""Selective repeat over the link.

A round sends all that the queues hold, with queue-aware scheduling. The receivers then say which CRCs failed,
over a free and error-free return channel, and the next round sends those bits again.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from _cachelink.arrays import Ints
from caching.download import Download
from caching.library import Library, fill_caches
from caching.queues import Backlog, Queues, Requests
from caching.resend import Resend
from caching.scheduling import every_group, max_weight
from coding.protocols import Code
from phy.transmit import energy
from runs.link.chain import carry
from runs.link.draws import Draws, trial_keys
from runs.link.link import tune
from runs.link.plan import Plan, assemble
from runs.link.survey import build_transmitter
from runs.settings.point import Point, Tier
from runs.transfer import crc
from runs.transfer.waiting import refitted, stand_ins

# The transfer gives up after this many messages, or blocks, in a row without one that passes its CRC.
_HOPELESS_MESSAGES, _HOPELESS_BLOCKS = 500, 200_000
_MAX_ROUNDS = 200
_STRETCH_SLOTS = 1 << 12


@dataclass
class Cost:
    """What a transfer has spent."""

    blocks: int = 0
    messages: int = 0
    retransmissions: int = 0  # messages whose CRC failed, and whose bits were queued again
    energy: float = 0.0


class Stalled(Exception):
    """The link gets nothing more through. The message says how that showed."""


class Transfer:
    """One delivery of a library's files. `progress` is told of each number of bits that is accepted."""

    def __init__(
        self, point: Point, tier: Tier, code: Code, seed: int, progress: Callable[[int], None]
    ) -> None:
        self.cost = Cost()
        self._transmitter = build_transmitter(point, tier, code, tune(point))
        self._code, self._progress = code, progress
        self._block_length = point.channel.block_length
        # Not keyed by the point, so that the schemes which are compared meet the same fading.
        self._key = trial_keys(seed, "0", 0, np.arange(1))
        self._groups = tier.placement.listed()
        self._last_success = Cost()
        self._waiting = np.empty((0, 0), bool)  # the queues for which the water level was set

    def run(self, library: Library, demands: Ints) -> list[Download]:
        """Fill the caches, deliver, and return each user's estimate. Raises `Stalled`."""
        users = range(len(demands))
        caches = fill_caches(library)
        earlier: list[tuple[Resend, list[Download]]] = []
        while True:
            downloads = [Download(user, caches[user], demands[user]) for user in users]
            lost = self._round(library, caches, downloads, demands)
            if lost is None:
                break
            if len(earlier) == _MAX_ROUNDS:
                raise Stalled(f"bits were still missing after {_MAX_ROUNDS} rounds of retransmission")
            resend = Resend(library.placement, lost)
            earlier.append((resend, downloads))
            library, demands = resend.pack(library), np.arange(len(demands))
            caches = [resend.pack(cache, user) for user, cache in enumerate(caches)]
        for resend, gapped in reversed(earlier):
            for user in users:
                resend.unpack(user, downloads[user], gapped[user])
            downloads = gapped
        return downloads

    def _round(
        self, library: Library, caches: list[Library], downloads: list[Download], demands: Ints
    ) -> Requests | None:
        """Send every queue once. Returns the messages that were lost, if any."""
        queues = Queues(demands, library.sizes)
        backlog = Backlog(library.sizes, demands[None]).by_group(0, self._groups)
        lost = []
        while backlog.any():
            if plan := self._plan(queues, backlog):
                lost += [self._carry(piece, library, caches, downloads) for _, piece in plan.pieces()]
            if self.cost.blocks - self._last_success.blocks > _HOPELESS_BLOCKS:
                raise Stalled(f"no message got through in {_HOPELESS_BLOCKS:,} blocks")
        if not any(each.lengths.any() for each in lost):
            return None
        return Requests(*(np.concatenate([getattr(each, f.name) for each in lost]) for f in fields(Requests)))

    def _plan(self, queues: Queues, backlog: Ints) -> Plan | None:
        """Schedule the next stretch of blocks, which is short when a queue is about to empty."""
        groups, size = self._groups.users.shape
        idle = self.cost.blocks - self._last_success.blocks
        blocks = max(backlog[backlog > 0].min() // (4 * self._block_length), idle, 4)
        blocks = int(min(blocks, max(_STRETCH_SLOTS // groups, 1)))
        draws = Draws.of(self._key, self.cost.blocks + np.arange(blocks), backlog.shape[1])

        if not np.array_equal(self._waiting, backlog > 0):
            self._waiting = backlog > 0
            channel = refitted(self._transmitter, backlog)
            self._transmitter = replace(self._transmitter, channel=channel)
        transmitter = self._transmitter
        allocation = every_group(
            transmitter.placement, transmitter.channel.quality(draws), draws.ties, self._block_length
        )
        slots = transmitter.channel.slots(draws, stand_ins(allocation, backlog))
        offers = transmitter.offers(allocation.groups, slots, draws.keys[allocation.blocks])
        offers = np.maximum(offers - crc.CRC_BITS, 0)

        shape = blocks, groups, size
        chosen = max_weight(offers.reshape(shape), allocation.users.reshape(shape), backlog)
        used = np.flatnonzero(chosen >= 0)
        self.cost.blocks += blocks if backlog.any() else int(used[-1]) + 1
        if len(used) == 0:
            return None
        picked = used * groups + chosen[used]
        allocation, slots = allocation.take(picked), slots.take(picked)
        words = transmitter.scheme.codewords(allocation, slots, blocks)
        plan = assemble(
            transmitter.channel,
            draws,
            blocks,
            words,
            queues.serve(allocation.users, offers[picked], subfiles=allocation.groups.subfiles),
        )
        if plan is None:
            return None
        lengths = plan.requests.lengths
        return replace(plan, frames=replace(plan.frames, bits=lengths + crc.CRC_BITS * (lengths > 0)))

    def _carry(
        self, plan: Plan, library: Library, caches: list[Library], downloads: list[Download]
    ) -> Requests:
        """Send the codewords, and let each receiver keep what passes its CRC. Returns what did not."""
        lengths = plan.requests.lengths
        accepted = np.zeros(lengths.shape, bool)
        for reception in carry(self._code, plan, library, caches, partial(crc.append, lengths=lengths)):
            bits, position = reception.decoded.bits, reception.position
            accepted[:, position] = crc.holds(bits, lengths[:, position])
            for download in downloads:
                download.store(plan.requests, position, bits, accepted[:, position])

        lost = lengths * ~accepted
        self.cost.messages += int(np.count_nonzero(lengths))
        self.cost.retransmissions += int(np.count_nonzero(lost))
        self.cost.energy += energy(plan.frames.slots, reception.symbols)
        self._progress(int(lengths[accepted].sum()))
        if accepted.any():
            self._last_success = replace(self.cost)
        elif (failed := self.cost.messages - self._last_success.messages) >= _HOPELESS_MESSAGES:
            raise Stalled(f"{failed:,} messages in a row failed their CRC")
        return replace(plan.requests, lengths=lost).take(np.flatnonzero(lost.any(axis=1)))

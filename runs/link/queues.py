"""The kinds of queue, and the service that each can expect. The slowest one sets the size of the files.

Two queues are of one kind if users with the same statistics can trade places to turn one into the other. So
the paper's symmetric users have only one kind.
"""

from dataclasses import dataclass

import numpy as np

from _cachelink.arrays import Floats, Ints, Keys
from caching.groups import IDLE, Grouping, Groups
from phy.noise import derive
from runs.counts.slowest import beyond_the_counted
from runs.link.transmitter import REPLICAS, Transmitter
from runs.settings import limits

_CLEARLY = 8  # four standard errors of a mean of squares, of which those of one group go together


@dataclass(frozen=True)
class QueueKinds:
    """The Q kinds that are counted: all, or else the slowest, with one for each user if there is room."""

    transmitter: Transmitter
    keys: Keys  # [Q] rising
    counts: Floats  # [Q] of the queues of each kind
    users: Ints  # [Q] of one such queue
    subfiles: Ints  # [Q]
    carried: Floats  # [Q] the bits a block that one can expect, without messages beyond the channel
    errors: Floats  # [Q] the standard error that the survey leaves in that
    mean: float  # the bits a block that a queue can expect, on average
    least: float  # the bits a block that the slowest queue can expect
    complete: bool
    trim: float = 1.0  # the slowest queue over the counted ones that are pooled with it

    def index(self, users: Ints, subfiles: Ints) -> Ints:
        """The kind of each of some queues; −1 if it is not counted."""
        if not self.transmitter.kinds.any():
            return np.where(subfiles == IDLE, -1, 0)
        keys = kind_keys(self.transmitter, users, np.maximum(subfiles, 0))
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where((self.keys[place] == keys) & (subfiles != IDLE), place, -1)


def queue_kinds(transmitter: Transmitter, blocks: int, most: int) -> QueueKinds:
    """At most so many kinds, with their service in trials of `blocks` if no queue empties."""
    placement, kinds = transmitter.placement, transmitter.kinds
    words, whole_blocks, replica = transmitter.typical_codewords(blocks)
    served = words.first.groups if words else placement.drawn(np.empty(0))
    live = served.subfiles != IDLE
    offers = transmitter.sizes(words, whole_files=False) if words else np.empty(live.shape)
    if not kinds.any():
        count = placement.users * placement.subfiles * (1 - placement.cached_share)
        first, mean = placement.drawn(np.zeros(1)), (offers / whole_blocks).sum() / count
        columns = np.array([count]), first.users[:, 0], first.subfiles[:, 0], np.array([mean]), np.zeros(1)
        return QueueKinds(transmitter, np.zeros(1, np.uint64), *columns, mean, mean, True)

    listed = placement.groups <= limits.LISTED_GROUPS
    more = placement.listed() if listed else _weakest_groups(placement, served)
    users, subfiles = (
        np.append(a[live], b[more.subfiles != IDLE]) for a, b in zip(served[:2], more[:2], strict=True)
    )
    keys, place, kind = np.unique(
        kind_keys(transmitter, users, subfiles), return_index=True, return_inverse=True
    )
    users, subfiles, kind = users[place], subfiles[place], kind[: live.sum()]
    counts = placement.queues_alike(kinds, users, subfiles)
    service = np.bincount(kind, offers[live] / whole_blocks, len(keys)) / counts

    # A queue is slow, too, if its messages are longer than its channel carries.
    if words:
        offers = decodable(offers, words.csit.total(lambda slots: slots.information())[0])
    bits, replica = offers[live] / whole_blocks, np.broadcast_to(replica[:, None], live.shape)[live]
    carried, errors = (
        np.bincount(kind, bits, len(keys)) / counts,
        _errors(kind, replica, bits, len(keys)) / counts,
    )

    if (known := transmitter.scheduler.known_service(users, subfiles)) and known[0].any() and carried.any():
        messages = np.bincount(kind, bits > 0, len(keys)).astype(np.float64)
        better, errors = _combined(
            known[0], min(whole_blocks / known[1], 1), carried, errors, messages, counts
        )
        service, carried = better * (service @ counts) / (carried @ counts), better

    order = np.argsort(carried, kind="stable")
    slowest = order[np.unique(kinds[users[order]], return_index=True)[1] if kinds.max() < most else []]
    kept = np.sort(np.concatenate((slowest, order[~np.isin(order, slowest)]))[:most])
    mean = float(carried @ counts / (placement.users * placement.subfiles * (1 - placement.cached_share)))
    trim = beyond_the_counted(carried, errors, kept) if most > 1 else 1.0
    counted = keys[kept], counts[kept], users[kept], subfiles[kept], carried[kept], errors[kept]
    return QueueKinds(
        transmitter, *counted, mean, float(service.min()), listed and len(kept) == len(keys), trim
    )


def decodable(bits: Ints, information: Floats) -> Ints:
    """The message sizes, with 0 where they exceed the mutual information by more than rounding."""
    return bits * (bits <= information * (1 + 1e-9))


def kind_keys(transmitter: Transmitter, users: Ints, subfiles: Ints) -> Keys:
    """A hash of each queue's kind: that of its user, and those of its subfile's holders in any order."""
    own, holders = transmitter.kinds[users], transmitter.placement.holder_kinds(transmitter.kinds, subfiles)
    return derive(derive(0, own) + derive(0, holders).sum(axis=-1, dtype=np.uint64), own)


def _combined(
    known: Floats, variance: float, carried: Floats, errors: Floats, messages: Floats, counts: Floats
) -> tuple[Floats, Floats]:
    """The service and its error, given a scheduler's own measure with that share of the survey's `variance`.

    The survey sets the scale, and has the last word where it differs by clearly more than its noise.
    """
    size = np.divide(carried, messages, out=carried @ counts / messages.sum() / counts, where=messages > 0)
    known = known * messages.sum() / (known / size).sum()  # the number of messages has no noise
    apart = (carried - known) / (errors + 1e-300)
    scatter = float(np.mean(apart**2)) if errors.all() else np.inf
    real = (1 - 1 / scatter) ** 0.5 if scatter > 1 + _CLEARLY / len(apart) ** 0.5 else 0.0
    return known + real * (carried - known), errors * max(variance**0.5, real)


def _errors(kind: Ints, replica: Ints, bits: Floats, count: int) -> Floats:
    """The standard error of each kind's sum of `bits`. The replicas show how much even spreading helps."""
    if not bits.any():
        return np.zeros(count)
    parts = np.bincount(kind * REPLICAS + replica, bits, count * REPLICAS).reshape(count, REPLICAS)
    squares = np.bincount(kind, bits**2, count)
    scale = REPLICAS * parts.var(axis=1, ddof=1).sum() / squares.sum()
    return np.sqrt(scale * (squares + bits[bits > 0].mean() ** 2))


def _weakest_groups(placement: Grouping, served: Groups) -> Groups:
    """Each user with those who are served least: the groups that a survey is likeliest to miss."""
    times = np.bincount(served.users.ravel(), minlength=placement.users)
    quality = np.where(np.eye(placement.users), 1.0, -times)
    return placement.strongest(quality, np.zeros_like(quality))

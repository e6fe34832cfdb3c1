"""The channel as the transmitter sees it when some queues are empty."""

from dataclasses import replace

import numpy as np

from _cachelink.arrays import Ints
from caching.scheduling import Allocation, every_group
from runs.link.channels.channel import Channel
from runs.link.draws import Draws
from runs.link.transmitter import Transmitter

_SURVEY_SLOTS, _SURVEY_BLOCKS = 1 << 14, 1 << 7  # at least


def stand_ins(allocation: Allocation, backlog: Ints) -> Allocation:
    """The slots of `every_group`, with the weakest waiting user in the place of each who needs nothing.

    An idle user then has no say in the power, the constellation or a common rate. `backlog` is [C, K].
    """
    slots, groups = np.arange(len(allocation.blocks))[:, None], allocation.users
    waiting = backlog[slots % len(backlog), groups] > 0
    weakest = groups[slots, groups.shape[1] - 1 - waiting[:, ::-1].argmax(axis=1, keepdims=True)]
    return replace(allocation, groups=allocation.groups._replace(users=np.where(waiting, groups, weakest)))


def refitted(transmitter: Transmitter, backlog: Ints) -> Channel:
    """The channel whose water level spends P if each block serves the strongest group that still waits.

    A scheduler that picks weaker groups spends less.
    """
    (groups, users), size = backlog.shape, transmitter.placement.group_size
    channel, block_length, weakest = transmitter.channel, transmitter.block_length, transmitter.scheme.weakest
    survey = Draws.survey(max(_SURVEY_SLOTS // groups, _SURVEY_BLOCKS), users)
    quality = channel.quality(survey)
    allocation = stand_ins(every_group(transmitter.placement, quality, survey.ties, block_length), backlog)
    served = quality[allocation.blocks[:, None], allocation.users].reshape(-1, groups, size)
    strength = np.where(backlog.any(axis=1), served.min(axis=2) if weakest else served.sum(axis=2), -np.inf)
    best = np.arange(len(quality)) * groups + strength.argmax(axis=1)
    return channel.fitted(survey, allocation.take(best), len(quality) * block_length)

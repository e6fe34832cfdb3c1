"""The channel as the transmitter sees it when some queues are empty."""

from dataclasses import replace

import numpy as np

from _cachelink.arrays import Ints
from caching.scheduling import Service, every_group
from runs.link.channel import Channel
from runs.link.draws import Draws

_SURVEY_SLOTS, _SURVEY_BLOCKS = 1 << 14, 1 << 7  # at least


def stand_ins(service: Service, backlog: Ints) -> Service:
    """The slots of `every_group`, with the weakest waiting user in the place of each who needs nothing.

    An idle user then has no say in the power, the constellation or a common rate. `backlog` is [C, K].
    """
    slots, groups = np.arange(len(service.blocks))[:, None], service.groups
    waiting = backlog[slots % len(backlog), groups] > 0
    weakest = groups[slots, groups.shape[1] - 1 - waiting[:, ::-1].argmax(axis=1, keepdims=True)]
    return replace(service, groups=np.where(waiting, groups, weakest))


def refitted(channel: Channel, backlog: Ints, size: int, block_length: int, *, weakest: bool) -> Channel:
    """The channel whose water level spends P if each block serves the strongest group that still waits.

    A scheduler that picks weaker groups spends less.
    """
    groups, users = backlog.shape
    survey = Draws.survey(max(_SURVEY_SLOTS // groups, _SURVEY_BLOCKS), users)
    quality = channel.quality(survey)
    service = stand_ins(every_group(quality, survey.ties, size, block_length), backlog)
    served = quality[service.blocks[:, None], service.groups].reshape(-1, groups, size)
    strength = np.where(backlog.any(axis=1), served.min(axis=2) if weakest else served.sum(axis=2), -np.inf)
    best = np.arange(len(quality)) * groups + strength.argmax(axis=1)
    return channel.fitted(survey, service.take(best), len(quality) * block_length)

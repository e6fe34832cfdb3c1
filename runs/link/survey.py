"""The survey: a fixed sample of states, from which the transmitter learns the channel's statistics."""

from dataclasses import replace

import numpy as np

from caching.placement import Placement
from caching.scheduling import Service
from coding.protocols import RateModel
from runs.counts.facts import Tuning
from runs.link.channel import as_received
from runs.link.draws import Draws
from runs.link.schedulers import SURVEY_DRAWS
from runs.link.schemes import Codewords
from runs.link.transmitter import Sizing, Transmitter
from runs.settings.point import Point

FEWEST_SLOTS = 100  # with the transmitter on, for sound statistics
_ENOUGH_SLOTS = 1 << 12


def build_transmitter(point: Point, t: int, code: RateModel, tuning: Tuning | None) -> Transmitter:
    """The point's parts at one t, with the water level and the statistics that they need."""
    size = point.group_size(t)
    scheme = point.part("scheme").build(point)
    rule = point.part("rate").build(point, Sizing(t, size, code))
    blank = Transmitter(
        Placement(point.network.users, size - 1),
        point.part("channel").build(point, scheme.weakest),
        point.part("scheduler").build(point, size, scheme),
        scheme,
        rule,
        point.channel.block_length,
        point.rate.max_bits,
        np.array(tuning["back_off_db"]) if tuning else None,
    )
    # The survey grows until the transmitter is on in enough of its slots, so that the water level is accurate
    # also where nearly all blocks are silent.
    users = point.network.users
    blocks = blank.scheduler.survey_blocks(users)
    while True:
        draws = Draws.survey(blocks, users)
        service, whole_blocks = survey_slots(blank, draws)
        fitted = replace(
            blank, channel=blank.channel.fitted(draws, service, whole_blocks * blank.block_length)
        )
        service, slots = fitted.slots(draws, service)
        if len(service.blocks) >= _ENOUGH_SLOTS or 8 * blocks * users > SURVEY_DRAWS:
            break
        blocks *= 8
    if point.rate.target_bler and scheme.window(point.blocks_per_trial) > 1:
        slots = as_received(fitted.channel, draws, service, slots)
    symmetric = not fitted.kinds.any()
    scheme = scheme.fitted(service, slots, blocks=whole_blocks, users=users, symmetric=symmetric)
    return replace(fitted, scheme=scheme, survey_blocks=blocks, surveyed_slots=len(service.blocks))


def survey_slots(transmitter: Transmitter, draws: Draws) -> tuple[Service, float]:
    """One slot of each block at most, and the number of whole blocks that they stand for."""
    scheduler = transmitter.scheduler
    service = scheduler.survey(transmitter.channel.quality(draws), draws.ties)
    return service, len(draws.keys) / scheduler.slots_per_block(transmitter.placement)


def survey_codewords(transmitter: Transmitter, blocks: int) -> tuple[Codewords | None, float]:
    """Typical codewords of trials of `blocks` if no queue empties, and the blocks that they stand for."""
    users, window = transmitter.placement.users, transmitter.scheme.window(blocks)
    if window == 1:
        draws = Draws.survey(transmitter.survey_blocks, users)
        service, whole_blocks = survey_slots(transmitter, draws)
    else:
        slots = transmitter.scheduler.slots_per_block(transmitter.placement)
        whole_blocks = max(max(transmitter.survey_blocks // slots, 16) // window, 1) * window
        draws = Draws.survey(whole_blocks, users)
        service = transmitter.scheduler.schedule(transmitter, draws, window, None)
    return transmitter.codewords(draws, service, window), whole_blocks

"""The survey: a fixed sample of states, from which the transmitter learns the channel's statistics."""

from dataclasses import replace
from functools import partial

import numpy as np

from coding.protocols import RateModel
from runs.counts.facts import Tuning
from runs.link.channels.channel import as_received
from runs.link.draws import Draws
from runs.link.transmitter import Sizing, Transmitter
from runs.settings.point import Point, Tier

FEWEST_SLOTS = 100  # with the transmitter on, for sound statistics
_ENOUGH_SLOTS = 1 << 12
_UNTUNED = 0.01


def build_transmitter(point: Point, tier: Tier, code: RateModel, tuning: Tuning | None) -> Transmitter:
    """The point's parts for one tier, with the water level and the statistics that they need."""
    tuning = tuning or {}
    if point.rate.file_rate:  # its sizes are those of a target, which the tuning finds
        point = point.changed("rate.target_bler", tuning.get("target", _UNTUNED))
    scheme = point.part("scheme").build(point)
    blank = Transmitter(
        tier.placement,
        point.part("channel").build(point, scheme.weakest),
        point.part("scheduler").build(point, tier.placement, scheme),
        scheme,
        point.part("rate").build(point, Sizing(tier, code)),
        point.channel.block_length,
        point.rate.max_bits,
        np.array(tuning["back_off_db"]) if "back_off_db" in tuning else None,
        tuning.get("stretch", 1.0),
    )
    return _fitted(point, replace(blank, scheduler=blank.scheduler.fitted(blank, partial(_fitted, point))))


def _fitted(point: Point, blank: Transmitter) -> Transmitter:
    # The survey grows until the transmitter is on in enough of its slots, so that the water level is accurate
    # also where nearly all blocks are silent.
    users, scheme, blocks = (
        point.network.users,
        blank.scheme,
        min(blank.scheduler.survey_blocks, blank.most_blocks),
    )
    while True:
        draws = Draws.survey(blocks, users)
        allocation, whole_blocks = blank.surveyed(draws)
        fitted = replace(
            blank, channel=blank.channel.fitted(draws, allocation, whole_blocks * blank.block_length)
        )
        allocation, slots = fitted.slots(draws, allocation)
        if len(allocation.blocks) >= min(_ENOUGH_SLOTS, blocks // 2) or 8 * blocks > blank.most_blocks:
            break
        blocks *= 8
    if point.rate.target_bler and scheme.window(point.blocks_per_trial) > 1:
        slots = as_received(fitted.channel, draws, allocation, slots)
    symmetric = not fitted.kinds.any()
    scheme = scheme.fitted(
        allocation, slots, blocks=whole_blocks, groups=blank.placement.groups, symmetric=symmetric
    )
    return replace(fitted, scheme=scheme, survey_blocks=blocks, surveyed_slots=len(allocation.blocks))

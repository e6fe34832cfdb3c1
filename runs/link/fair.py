"""The scheduler `fair`: the largest rate that all queues get alike.

Each queue has a fixed weight w, and a block serves the group with the largest Σ w × size. The weights
minimise the mean of that largest sum, given their own sum. This convex problem is dual to raising the slowest
queue. It is solved on a survey, so the blocks stay independent. Under water-filling the power has a price in
the same problem, and then follows the weighted rates.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from _cachelink.arrays import Float32s, Floats, Ints
from _cachelink.errors import InputError
from caching.groups import IDLE, Groups
from caching.scheduling import Allocation, allocate
from caching.weighing import JITTER, heaviest
from phy.noise import derive
from phy.slots import Slots
from runs.link.draws import Draws
from runs.link.queues import decodable, kind_keys
from runs.link.schedulers import SURVEY_DRAWS, Scheduler
from runs.link.transmitter import Transmitter
from runs.settings import limits

_POWERS: Floats = 2.0 ** np.arange(
    -3.0, 7, dtype=np.float64
)  # over the mean power; the choice of a group tries these
_KNOTS = 65  # qualities at which each user's message size is worked out
_MESSAGES, _FEWEST = 15_000, 200  # in the survey for each weight: enough, and the least
_BATCH, _BATCH_MESSAGES = 256, 8  # blocks of a step, and its messages for each weight, at least
_STEPS, _SETTLING = 400, 100
_STEEPEST, _DEEPEST = 20, 30  # limits on a step, and on the logarithm of a weight
_WORK = 1 << 32  # products of weights and sizes, at most
_DEALT = 1 << 13  # blocks of a survey that is dealt out again and again
_PEAKS = 50  # of its blocks in which a user is served; fewer do not show that user's best states
_PART = 1  # of the survey: the link judges the queues on another, where the weights have no advantage


@dataclass(frozen=True)
class SizeModel:
    """The bits a channel use that each user alone would get and could decode, by its quality."""

    qualities: Floats  # [K, knots] rising
    sizes: Floats  # [K, knots]

    @classmethod
    def of(cls, fair: "Fair", transmitter: Transmitter, survey: Draws) -> Self:
        """At the mean power. The `transmitter` has no water level yet."""
        quality, placement = transmitter.channel.quality(survey), transmitter.placement
        ranks = np.rint((len(quality) - 1) * np.sin(np.linspace(0, np.pi / 2, _KNOTS)) ** 2).astype(np.int64)
        blocks, users = np.argsort(quality.T)[:, ranks].ravel(), np.arange(placement.users).repeat(_KNOTS)
        groups, slots = fair.alone(transmitter, survey, blocks, users)
        bits = transmitter.offers(groups, slots)
        carried = (decodable(bits, slots.information() * slots.uses[:, None])).mean(axis=1)
        return cls(
            quality[blocks, users].reshape(-1, _KNOTS), carried.reshape(-1, _KNOTS) / transmitter.block_length
        )

    def __call__(self, quality: Floats) -> Floats:
        """[B, K] to [K, B]."""
        return np.array(list(map(np.interp, quality.T, self.qualities, self.sizes)))


class Choice(NamedTuple):
    """What some weights choose in B blocks."""

    groups: Ints  # [B] among `Grouping.choices`
    members: Ints  # [B, G] who takes each column
    spent: float  # the mean power, over its limit
    served: Floats  # [C, G, A] the sum of each queue's sizes


@dataclass(frozen=True)
class Fair(Scheduler):
    """Until it is `fitted` to users who differ, it is its `rule`: the opportunistic scheduler."""

    waterfilling: bool
    model: SizeModel | None = None
    weights: Floats = field(default_factory=lambda: np.ones((1, 1)))  # [K, subfiles]
    price: float = 0.0  # of the mean power
    service: Floats | None = None  # [K, subfiles] what each queue got while they were fitted
    fitted_blocks: int = 0
    rough: bool = False
    most_blocks: int = SURVEY_DRAWS  # of a survey
    awaits_tuning: bool = False  # without back-offs it serves only to find them, and rough weights will do
    corrections: ClassVar[int] = 1  # of the model by the real sizes

    @property
    def survey_blocks(self) -> int:
        return min(super().survey_blocks, self.most_blocks)

    @property
    def fade_depth(self) -> int | None:
        return None if self.model else super().fade_depth

    @property
    def caveats(self) -> tuple[str, ...]:
        text = "the queues are too many for exact weights, so a fairer scheduler could carry more"
        return (text,) * self.rough

    def fitted(self, transmitter: Transmitter, refit: Callable[[Transmitter], Transmitter]) -> "Fair":
        return _Problem(self, transmitter).solve(refit) if transmitter.kinds.any() else self

    def survey(self, transmitter: Transmitter, draws: Draws) -> Allocation:
        if self.model is None:
            return super().survey(transmitter, draws)
        quality, found = transmitter.channel.quality(draws), []
        for some in np.array_split(
            np.arange(len(quality)), quality.size * len(self.powers) // SURVEY_DRAWS + 1
        ):
            found.append(
                self.weigh(*self.offered(quality[some], draws.ties[some]), transmitter.scheme.weakest)[:2]
            )
        groups, members = map(np.concatenate, zip(*found, strict=True))
        return self.weighted(self.allocation(groups, members, quality, draws))

    def allocation(self, groups: Ints, members: Ints, quality: Floats, draws: Draws) -> Allocation:
        """The slots of a `Choice`."""
        chosen = chosen_groups(*self.rule.placement.choices(), groups, members)
        return allocate(np.arange(len(quality)), chosen, self.rule.block_length, quality, draws.ties)

    def alone(
        self, transmitter: Transmitter, survey: Draws, blocks: Ints, users: Ints
    ) -> tuple[Groups, Slots]:
        """The slots of single `users` in some `blocks`, each as if its whole group were like it."""
        alike = users[:, None].repeat(transmitter.placement.group_size, axis=1)
        allocation = Allocation(blocks, Groups(alike, 0 * alike, users), 0 * users + transmitter.block_length)
        return allocation.groups, transmitter.channel.slots(survey, allocation)

    def known_service(self, users: Ints, subfiles: Ints) -> tuple[Floats, int] | None:
        return None if self.service is None else (self.service[users, subfiles], self.fitted_blocks)

    def weighted(self, allocation: Allocation) -> Allocation:
        """The slots with their queues' weights, for the power control."""
        if self.model is None:
            return allocation
        return replace(allocation, weights=self.weights[allocation.groups[:2]])

    @property
    def powers(self) -> Floats:
        """The powers that it tries, over their mean."""
        return _POWERS if self.waterfilling else np.ones(1)

    def sizes(self, quality: Floats) -> Float32s:
        """Each user's size at each power, [K, J, B]."""
        assert self.model
        sizes: np.ndarray = self.model(quality)[:, None].astype(np.float32)
        if self.waterfilling:  # as if each size were the capacity of some channel
            snr = np.expm1(np.minimum(sizes, 100) * np.float32(np.log(2)))
            sizes = np.log1p(snr * self.powers.astype(np.float32)[:, None]) / np.float32(np.log(2))
        return np.ascontiguousarray(sizes)

    def offered(self, quality: Floats, ties: Floats) -> tuple[Float32s, np.ndarray]:
        """The sizes that it weighs, and the lots that shake the groups' weights, [B]."""
        sizes = self.sizes(quality)
        if self.rule.placement.rounds > 1:  # users with one content may tie too
            lots = (ties * 2.0**20 + ties[:, -1:] * 2.0**10) % 1  # a survey's first ties are not random
            sizes *= _shakes(lots.T[:, None])
        return sizes, (ties[:, -1] * 2**32).astype(np.uint32)

    def weigh(self, sizes: Float32s, lots: np.ndarray, equal: bool) -> Choice:
        """`choose` with its own weights."""
        users, subfiles = self.rule.placement.choices()
        weights = self.weights[users, subfiles[..., None]].astype(np.float32)
        return self.choose(sizes, (self.price * self.powers).astype(np.float32), weights, lots, equal)

    def choose(
        self, sizes: Float32s, costs: Float32s, weights: Float32s, lots: np.ndarray, equal: bool
    ) -> Choice:
        """The heaviest groups. The arguments are those of `caching.weighing.heaviest`."""
        groups, members, levels, scores, served = heaviest(sizes, costs, self.users, weights, lots, equal)
        return Choice(groups, members, float(self.powers[levels] @ (scores > 0) / len(lots)), served)

    @cached_property
    def users(self) -> Ints:
        """Who may take each column of each group, [C, G, A]."""
        return self.rule.placement.choices()[0]


def _shakes(lots: Floats) -> Float32s:
    return (1 + JITTER * (lots - 0.5)).astype(np.float32)


def chosen_groups(users: Ints, subfiles: Ints, groups: Ints, members: Ints) -> Groups:
    """Some of a placement's choices: which of the C `groups`, [S], and who takes each column, or −1."""
    own = np.where(members < 0, -1, users[groups[:, None], np.arange(users.shape[1]), members])
    return Groups(
        np.where(own < 0, own.max(axis=1)[:, None], own), np.where(own < 0, IDLE, subfiles[groups]), groups
    )


class _Problem:
    """The search for the weights. The queues of one class share a variable."""

    def __init__(self, blank: Fair, transmitter: Transmitter) -> None:
        placement, self._transmitter, self._equal = (
            transmitter.placement,
            transmitter,
            transmitter.scheme.weakest,
        )
        queues = round(placement.users * placement.subfiles * (1 - placement.cached_share))
        if queues > limits.FAIR_QUEUES:
            raise InputError(
                f"delivery.scheduling = fair or queue-aware weighs at most {limits.FAIR_QUEUES:,} queues, "
                f"and network.users = {placement.users} unequal users with {placement.subfiles:,} subfiles "
                f"have {queues:,}; choose fewer network.caches, or random scheduling"
            )
        users, subfiles = placement.choices()
        self._live = users >= 0
        self._queues = users[self._live], np.broadcast_to(subfiles[..., None], users.shape)[self._live]
        kind = np.unique(kind_keys(transmitter, *self._queues), return_inverse=True)[1]

        work = queues * (len(blank.powers) + self._equal * users[0].size)
        wanted = max(_MESSAGES * (kind.max() + 1) // blank.served, 1 << 18)
        self._kind, self._blocks = kind, int(max(min(wanted, _WORK // work), 1 << 12))
        # The blocks of independent users can be dealt out anew for each batch, which costs no draws.
        self._deal = transmitter.channel.independent_users
        drawn = min(
            _DEALT if self._deal else self._blocks,
            SURVEY_DRAWS // 2 // placement.users,
            transmitter.most_blocks // 2,
        )
        self._survey = Draws.survey(drawn, placement.users, _PART)
        self._quality = transmitter.channel.quality(self._survey)
        self._blocks = self._blocks if self._deal else drawn
        model = SizeModel.of(blank, transmitter, self._survey)

        # The search starts from weights under which all users look equally strong.
        means = np.bincount(transmitter.kinds, model(self._quality[:4096]).mean(axis=1)) / np.bincount(
            transmitter.kinds
        )
        strength = means[transmitter.kinds[self._queues[0]]]
        self._start = np.divide(1, strength, out=np.zeros_like(strength), where=strength > 0)
        most = max(self._blocks * blank.served // _FEWEST, 1)
        if rough := kind.max() >= most:
            kind = np.unique(strength, return_inverse=True)[1]
            kind = kind * min(most, kind.max() + 1) // (kind.max() + 1)
        rough |= drawn * blank.served < _PEAKS * placement.users
        self._class, self._fair = kind, replace(blank, model=model, rough=bool(rough))
        self._factors = np.ones(len(kind))  # what a queue really gets, over what the model says

    def solve(self, refit: Callable[[Transmitter], Transmitter]) -> Fair:
        """First roughly. Then the real sizes correct the model, and ever smaller steps follow."""
        if not self._start.any():  # nothing can be sent
            return replace(self._fair, model=None)
        classes, size = self._class.max() + 1, self._fair.served
        few = _BATCH_MESSAGES * classes // size
        sizes = self._fair.sizes(self._quality)
        steps = np.geomspace(0.2, 0.03, _STEPS // 3)
        logs = np.zeros(classes + 1)
        # Under water-filling the real sizes depend on the weights. A drop has no time for a second look.
        again = self._fair.waterfilling and self._fair.most_blocks == SURVEY_DRAWS
        for done in range(max(self._fair.corrections, 1 + again)):
            logs, _ = self._descend(logs, self._batches(sizes, few), steps / (1 + done))
            if self._fair.awaits_tuning and self._transmitter.back_offs is None:
                return replace(self._scheduler(logs), most_blocks=_DEALT)
            if self._transmitter.scheme.window(limits.BLOCKS) == 1:
                self._correct(self._scheduler(logs), refit)
        batches = self._batches(sizes, max(few, self._blocks // (_STEPS - _SETTLING)))
        logs, service = self._descend(logs, batches, np.geomspace(0.04, 0.004, _STEPS))
        fair = self._scheduler(logs)
        expected = np.zeros(fair.weights.shape)
        expected[self._queues] = (np.bincount(self._kind, service) / np.bincount(self._kind))[self._kind]
        return replace(fair, service=expected, fitted_blocks=self._blocks)

    def _batches(self, sizes: Float32s, size: int) -> Iterator[tuple[Float32s, np.ndarray]]:
        """Without end, so many blocks of the survey at a time, with fresh lots."""
        users, _, count = sizes.shape
        size = min(max(size, _BATCH), count)
        sizes = np.concatenate((sizes, sizes[..., :size]), axis=-1)
        shakes = np.tile(_shakes((derive(0, np.arange(count)).argsort() + 0.5) / count), 2)
        for start in itertools.count(0, size):
            if start % count < size:  # a new round through the survey
                turns = (derive(start // count, np.arange(users)) % np.uint64(count)).astype(
                    np.int64
                ) * self._deal
            dealt = np.array([sizes[k, :, at : at + size] for k, at in enumerate((turns + start) % count)])
            if self._transmitter.placement.rounds > 1:  # with one shake for a state, the weights would fit it
                places = derive(start + 1, np.arange(users)) % np.uint64(count)
                dealt *= np.array([shakes[None, at : at + size] for at in places.tolist()])
            yield dealt, derive(start, np.arange(size)).astype(np.uint32)

    def _weights(self, logs: Floats) -> tuple[Floats, float]:
        """Each queue's weight, and the price of the mean power."""
        weights = np.exp(logs[self._class]) * self._start
        return weights / self._fair.served, np.exp(logs[-1]) / 4 * self._fair.waterfilling

    def _scheduler(self, logs: Floats) -> Fair:
        placement = self._transmitter.placement
        weights = np.zeros((placement.users, placement.subfiles))
        weights[self._queues], price = self._weights(logs)
        return replace(self._fair, weights=weights, price=price)

    def _descend(
        self, logs: Floats, batches: Iterator[tuple[Float32s, np.ndarray]], steps: Floats
    ) -> tuple[Floats, Floats]:
        """After each batch, a queue that got less than the others gains weight.

        The results are the logarithms and each queue's service, on average once they have settled.
        """
        users, powers, mean = self._transmitter.placement.choices()[0], self._fair.powers, 0 * logs
        table, sizes, level = np.zeros(users.shape, np.float32), np.bincount(self._class), 0.0
        service = np.zeros(len(self._class))
        for number, (step, (offered, lots)) in enumerate(zip(steps, batches, strict=False)):
            weights, price = self._weights(logs)
            table[self._live], costs = weights, (price * powers).astype(np.float32)
            _, _, spent, served = self._fair.choose(offered, costs, table, lots, self._equal)
            got = served[self._live] * self._factors / len(lots)
            level = (level + (got @ weights) / weights.sum()) / (2 if level else 1)
            lack = 1 - np.bincount(self._class, got) / sizes / (level + 1e-300)
            change = np.append(np.maximum(lack, -_STEEPEST), min(spent - 1, _STEEPEST))
            logs = logs + step * change
            # Only the ratios matter. Queues that can get nothing have no weight.
            logs -= np.log(np.exp(logs[self._class]) @ self._start / self._start.sum())
            logs = np.clip(logs, -_DEEPEST, _DEEPEST)
            if number >= _SETTLING:
                mean, service = mean + np.exp(logs), service + got
        return np.log(mean / (len(steps) - _SETTLING)), service / (len(steps) - _SETTLING)

    def _correct(self, fair: Fair, refit: Callable[[Transmitter], Transmitter]) -> None:
        """Compare the model with the sizes that the code gives to whole groups, at their real power."""
        few = replace(fair, most_blocks=min(1 << 13, self._transmitter.most_blocks))
        transmitter = refit(replace(self._transmitter, scheduler=few))
        survey = Draws.survey(few.survey_blocks, transmitter.placement.users, _PART)
        served = fair.weigh(*fair.offered(transmitter.channel.quality(survey), survey.ties), self._equal)[-1]
        allocation, slots = transmitter.slots(survey, fair.survey(transmitter, survey))
        bits, sent = transmitter.offers(allocation.groups, slots), np.zeros(fair.weights.shape)
        np.add.at(sent, allocation.groups[:2], decodable(bits, slots.information() * slots.uses[:, None]))
        real, modelled = (np.bincount(self._class, each) for each in (sent[self._queues], served[self._live]))
        if real.any() and modelled.any():
            prior = modelled.mean() / 100  # keeps a class that was hardly served near the others
            self._factors = ((real * modelled.sum() / real.sum() + prior) / (modelled + prior))[self._class]

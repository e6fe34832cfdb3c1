"""What a link knows of itself before it runs. Its counts are read by these facts, also from an archive."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, NamedTuple, Self, TypedDict


class Tuning(TypedDict, total=False):
    """What makes `rate.target_bler` or `rate.file_rate` hold, as an archive keeps it. It may be empty."""

    back_off_db: list[float]  # of each user, for a target
    target: float  # for a file rate: the error rate at which the code's model sizes the messages
    stretch: float  # and a factor on those sizes
    caveats: list[str]


class CountedQueue(NamedTuple):
    """One entry of `Tally.queue_credit`, named by one of the queues that it counts. Users count from 1."""

    user: int
    group: list[int]
    scale: float  # the bits of a file for each bit that these queues get
    expected: float | None = (
        None  # the file rate that they would sustain in all the channel time, by the survey
    )
    error: float = 0.0  # the standard error of that


@dataclass(frozen=True)
class PhaseFacts:
    """The part of each file that t caches hold."""

    t: int
    first_queue: int  # the place of its `queues` in `Tally.queue_credit`
    queues: tuple[CountedQueue, ...]
    cached: float | None = None  # the share of this part that a cache holds, if that is not t/K
    file_share: float = 1.0  # below 1, the parts of a file have fixed shares
    time_share: float = 1.0
    rivals: bool = (
        False  # one user's queues compete for the same blocks, so their counts do not rise together
    )
    trim: float = 1.0  # see `beyond_the_counted`
    by_user: bool = True  # the slowest queue of every kind of user is counted


@dataclass(frozen=True)
class LinkFacts:
    """The defaults mean that the link never ran."""

    method: str = ""  # "simulated", "weighted" or "ensemble"
    blocks_per_trial: int = 0
    trials_per_batch: int = 0
    caveats: tuple[str, ...] = ()  # whatever the counts

    # Whose bits are counted, and what the caches hold.
    user_kinds: tuple[int, ...] = ()  # users of one kind have the same statistics
    phases: tuple[PhaseFacts, ...] = ()
    common_rate: float = 0.0  # of the part of each file that every cache holds
    file_bits: int | None = None  # where files of a given size set the length of a delivery
    subfiles: int | None = None  # of a file
    memory_per_file: float | None = None  # M/D, where whole files fix it

    # The states that a computed or weighted run may not have drawn. Each of the `independent` parts of a
    # trial is one chance to draw any state. After `enough_trials`, what is missing has the chance `beyond`.
    independent: int = 0
    enough_trials: int | None = None
    beyond: float = 0.0
    unfinished: float | None = None  # a bound on the chance that a queue of a whole file is not emptied

    # Where the users stand, in a drop of a cell.
    distances: tuple[float, ...] = ()
    gains_db: tuple[float, ...] = ()

    # The blocks of a trial whose decodes may fail together, and the states that there are to draw from.
    window: int = 1  # that one codeword covers
    coherence: int = 1  # that one fade lasts
    trace_rows: int | None = None  # of a measured channel

    @property
    def released(self) -> bool:
        """Whether a release up to 0.2 wrote them."""
        return bool(self.method) and self.subfiles is None

    @property
    def computed(self) -> bool:
        """Whether the errors are sums of computed probabilities or of weights, and not counts."""
        return self.method in ("ensemble", "weighted")

    def to_json(self) -> dict[str, Any]:
        """What an archive keeps as JSON: all that is set, but for the first three, which have columns."""
        values = asdict(self)
        return {
            each.name: values[each.name] for each in fields(self)[3:] if values[each.name] != each.default
        }

    @classmethod
    def from_json(
        cls, method: str, blocks_per_trial: int, trials_per_batch: int, kept: dict[str, Any]
    ) -> Self:
        """The reverse of `to_json`."""
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in kept.items()
        }
        values["phases"] = tuple(
            PhaseFacts(**phase | {"queues": tuple(CountedQueue(*queue) for queue in phase["queues"])})
            for phase in kept.get("phases", ())
        )
        return cls(method, blocks_per_trial, trials_per_batch, **values)


def correlated_blocks(correlation: float, blocks: int) -> int:
    """The blocks that a fade lasts in a trial, if h has that `correlation` between neighbours.

    >>> [correlated_blocks(rho, 1000) for rho in (0, 0.9, 1)]
    [1, 10, 1000]
    """
    return min(round((1 + correlation**2) / max(1 - correlation**2, 1e-18)), blocks)


def with_coherence(facts: LinkFacts, settings: Mapping[str, Any], blocks: int) -> LinkFacts:
    """With fades of so many `blocks`, unless the sizes give every state about the same error rate."""
    known = not settings.get("channel.csit_error") and "channel.feedback_bits" not in settings
    even = known and facts.window == 1 and "rate.target_bler" in settings
    return facts if even else replace(facts, coherence=min(blocks, facts.blocks_per_trial))

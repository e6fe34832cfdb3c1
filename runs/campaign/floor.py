"""Which points of a sweep are harder than which: their errors are rarer, and cost more to count."""

from collections import defaultdict
from itertools import pairwise

from runs.archive.grid import label
from runs.experiment.experiment import Experiment
from runs.settings.point import Point

# Along these axes errors grow rarer as the value rises (+1) or falls (−1).
_DIRECTIONS = {
    "channel.block_length": 1,
    "channel.power": 1,
    "channel.snr_db": 1,
    "rate.epsilon": 1,
    "rate.fraction": -1,
    "rate.target_bler": -1,
}


def harder_neighbours(experiment: Experiment) -> dict[str, set[str]]:
    """For each point's key, the keys of the next harder point along each axis."""
    harder: dict[str, set[str]] = defaultdict(set)
    for axis in experiment.axes.keys() & _DIRECTIONS.keys():
        lines = defaultdict(list)
        for cell in experiment.cells:
            if _orders(axis, cell.point):
                others = tuple(label(value) for key, value in cell.values.items() if key != axis)
                lines[others].append((_DIRECTIONS[axis] * cell.values[axis], cell.point.key))
        for line in lines.values():
            for (_, easy), (_, hard) in pairwise(sorted(line)):
                if easy != hard:
                    harder[easy].add(hard)
    return dict(harder)


def _orders(axis: str, point: Point) -> bool:
    """A rate rule that follows the channel can undo what an axis does to the errors."""
    if point.rate.target_bler is not None:
        return axis == "rate.target_bler"
    return point.rate.epsilon is None or axis not in ("channel.power", "channel.snr_db")

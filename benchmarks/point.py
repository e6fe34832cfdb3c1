"""One point, run to its stop in this process."""

from dataclasses import replace
from typing import Any

from runs.archive.rows import Counted, measures
from runs.archive.stream import Stream, StreamKey
from runs.campaign.stopping import Rules, trial_limit
from runs.experiment.experiment import Experiment
from runs.link.link import build_link

_LISTED_USERS = 4


def run_point(experiment: Experiment) -> dict[str, Any]:
    """The row that `run` gives an experiment's first point, with its `tally`, `method` and `users`' rows."""
    point, stop = experiment.points[0], experiment.stop
    link, rules = build_link(point), Rules(stop, files=point.delivery.blocks is not None)
    stream = replace(
        Stream.empty(StreamKey(point.key, experiment.seed, ""), point.network.users, {}), link=link.facts
    )
    while not rules.verdict(stream):
        left = trial_limit(stop.max_blocks, link.blocks_per_trial) - stream.tally.trials
        stream = stream.extended(
            link.run(experiment.seed, stream.batches, trials=min(link.trials_per_batch, left))
        )
    counted = Counted(stream.tally, link.facts, point.settings())
    users = [measures(counted, user) for user in range(min(point.network.users, _LISTED_USERS))]
    return {**measures(counted), "tally": stream.tally, "method": link.method, "users": users}

"""The time of a block and a worker's memory with shared caches, from 32 to 1024 users."""

import resource
import time

from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment
from runs.link.link import build_link

_KEYS = {"network.caches": 8, "network.t": 2, "channel.snr_db": 10, "channel.block_length": 128}
_KEYS |= {"code.construction": "coset", "rate.target_bler": 0.01}


def main() -> None:
    rows = [_measure(users) for users in (32, 64, 128, 256, 512, 1024)]
    print_table(rows, title="8 caches, t = 2, LDPC at T_s = 128", notes=["peak: of this process so far."])


def _measure(users: int) -> dict[str, object]:
    link = build_link(load_experiment(_KEYS | {"network.users": users}).points[0])
    link.run(1, 0)
    start, blocks, batch = time.process_time(), 0, 0
    while (seconds := time.process_time() - start) < 1:
        batch += 1
        blocks += link.run(1, batch).tally.blocks
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return {"users": users, "µs a block": round(1e6 * seconds / blocks, 1), "peak, MB": peak}


if __name__ == "__main__":
    main()

"""A worker's memory over a sweep of a long measured channel: python -m benchmarks.measured.

The file has a million blocks of three users, which take 48 MB. The last sweep scales it anew for each point.
"""

import resource

import numpy as np

import runs
from runs.cli.table import print_table

_SWEEPS = (("snr_db", [0]), ("snr_db", [*range(60)]), ("mean_gains", [[gain] for gain in range(1, 21)]))


def main() -> None:
    """Print the largest memory that any worker has had so far, after each sweep."""
    channel = {"model": "measured", "file": np.random.default_rng(0).normal(size=(10**6, 3, 2)) @ [1, 1j]}
    rows = []
    for key, values in _SWEEPS:
        experiment = {
            "channel": channel | {"block_length": 32, key: values},
            "code": {"family": "random"},
            "stop": {"max_blocks": 200},
        }
        runs.run(experiment, workers=1, progress=False)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10
        rows.append({"sweep": key, "points": len(values), "peak_megabytes": peak})
    print_table(rows)


if __name__ == "__main__":
    main()

"""How each scheme nears its formula as T_s and B grow, ε shrinks and the load nears 1.

Each path ends at the last point of a `limit-*` preset. A step back divides T_s and B by 10, and multiplies
ε and 1 − load by √10, which keeps both margins at the same number of standard deviations.

    python -m benchmarks.limits
"""

import runs
from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment
from runs.experiment.presets import presets


def measure(preset: str, shrink: int) -> dict[str, object]:
    """The preset's last point, with T_s and B divided by `shrink`."""
    experiment = load_experiment(preset)
    last = experiment.points[-1]
    settings = {
        "channel.block_length": last.channel.block_length // shrink,
        "delivery.blocks": last.delivery.blocks // shrink,
        "rate.epsilon": last.rate.epsilon * shrink**0.5,
        "delivery.load": 1 - (1 - last.delivery.load) * shrink**0.5,
    }
    overrides = settings | {"stop.max_blocks": experiment.stop.max_blocks // shrink}
    row = runs.run(preset, overrides=overrides, workers=1, progress=False).rows[0]
    columns = ("deliveries", "unfinished_rate", "decoding_error_rate", "file_error_high", "latency_factor")
    return {
        "preset": preset,
        **{key.partition(".")[2]: value for key, value in settings.items()},
        "theory": row["theory_rate"],
        "percent": 100 * row["rate"] / row["theory_rate"],
        **{column: row[column] for column in columns},
    }


if __name__ == "__main__":
    names = [name for name in presets() if name.startswith("limit-")]
    print_table([measure(name, shrink) for name in names for shrink in (100, 10, 1)])

"""A scheduler of your own: proportional fair, on users with unequal gains.

All files have one size, so the slowest user sets the rate. The paper's scheduler seldom serves a weak user.

It prints:
    opportunistic: rate 0.4
    proportional-fair: rate 1.3
"""

import numpy as np

import cachelink


@cachelink.register("scheduler", "proportional-fair")
class ProportionalFair:
    """Serves the users whose rate is now highest over their own average. Each trial gets a new object."""

    def __init__(self, settings, window=50):  # the key delivery.window, in blocks
        self.power, self.window = settings["channel.power"], window
        self.averages = np.ones(settings["network.users"])

    def __call__(self, gains, size):
        rates = np.log2(1 + self.power * gains)
        served = np.argsort(-rates / self.averages)[:size]
        self.averages *= 1 - 1 / self.window
        self.averages[served] += rates[served] / self.window
        return served


if __name__ == "__main__":
    experiment = {
        "network": {"t": 1},
        "channel": {"mean_gains": [4, 2, 0.5]},
        "delivery": {"scheduling": ["opportunistic", "proportional-fair"]},
        "code": {"family": "random", "decoder": "ensemble"},
        "rate": {"target_bler": 0.01},
        "stop": {"max_blocks": 10_000, "errors": 10_000},
    }
    for row in cachelink.run(experiment, output="own_scheduler.h5", workers=1, progress=False).rows:
        print(f"{row['delivery.scheduling']}: rate {row['rate']:.1f}")

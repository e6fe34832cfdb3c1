"""A channel of your own: Rayleigh fading under log-normal shadowing that changes slowly.

It prints:
    shadowing of 0 dB: rate 5.2
    shadowing of 6 dB: rate 3.9
"""

import numpy as np

import cachelink


@cachelink.register("channel", "shadowed")
def shadowed(rng, blocks, users, sigma_db=6.0, persistence=0.9):  # channel.sigma_db, channel.persistence
    """The coefficients h of one trial, [blocks, users], with E|h|² = 1. All chance comes from `rng`."""
    shadow = rng.standard_normal((blocks, users))
    for block in range(1, blocks):  # the first block has the same law as all later ones
        shadow[block] = persistence * shadow[block - 1] + np.sqrt(1 - persistence**2) * shadow[block]
    sigma = sigma_db * np.log(10) / 10
    gains = np.exp(sigma * shadow - sigma**2 / 2)
    real, imaginary = rng.standard_normal((2, blocks, users))
    return np.sqrt(gains / 2) * (real + 1j * imaginary)


if __name__ == "__main__":
    experiment = {
        "channel": {"model": "shadowed", "sigma_db": [0, 6]},
        "delivery": {"trial_blocks": 20},
        "code": {"family": "random", "decoder": "ensemble"},
        "rate": {"target_bler": 0.01},
        "stop": {"max_blocks": 10_000, "errors": 10_000},
    }
    for row in cachelink.run(experiment, output="own_channel.h5", workers=1, progress=False).rows:
        print(f"shadowing of {row['channel.sigma_db']:g} dB: rate {row['rate']:.1f}")

"""A precoder of your own: coarse phase shifters at the antennas, and zero-forcing behind them.

Such a hybrid transmitter needs one radio chain for each stream, and not for each antenna.

It prints:
    zero-forcing: rate 2.4
    hybrid: rate 1.8
"""

import numpy as np

import cachelink


@cachelink.register("precoder", "hybrid")
def hybrid(channels, phase_bits=2):  # the key delivery.phase_bits
    """From the known channels, [users, antennas], to a beam for each user, [antennas, users]."""
    step = 2 * np.pi / 2**phase_bits
    shifters = np.exp(-1j * step * np.round(np.angle(channels.T) / step))
    return shifters @ np.linalg.pinv(channels @ shifters)


if __name__ == "__main__":
    experiment = {
        "network": {"users": 16, "caches": 4, "t": 2},
        "channel": {"antennas": 8, "snr_db": 10},
        "delivery": {"scheme": "vector", "streams": 4, "precoder": ["zero-forcing", "hybrid"]},
        "code": {"construction": "coset"},
        "rate": {"fraction": 0.7},
        "stop": {"max_blocks": 1000, "errors": 10_000},
    }
    for row in cachelink.run(experiment, output="own_precoder.h5", workers=1, progress=False).rows:
        print(f"{row['delivery.precoder']}: rate {row['rate']:.1f}")

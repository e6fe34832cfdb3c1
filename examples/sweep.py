"""A sweep from Python, its archive and its figure.

It prints:
    T_s = 64: 1% errors, rate 4.0 of 5.9
    T_s = 256: 1% errors, rate 4.5 of 5.9
"""

import cachelink

experiment = {
    "channel": {"block_length": [64, 256]},
    "code": {"family": "ldpc", "construction": "coset"},
    "rate": {"target_bler": 0.01},
    "stop": {"max_blocks": 5_000},
}
results = cachelink.run(experiment, output="sweep.h5", workers=1, progress=False)
for row in results.rows:
    rates = f"rate {row['rate']:.1f} of {row['theory_rate']:.1f}"
    print(f"T_s = {row['channel.block_length']}: {row['bler']:.0%} errors, {rates}")
cachelink.plot(results, "sweep.png")

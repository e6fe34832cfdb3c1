"""The runs layer: a sweep from Python, its archive and its figure.

It prints:
    T_s = 64: ensemble, rate 4.6 of 5.9
    T_s = 1024: ensemble, rate 5.5 of 5.9
"""

import runs

experiment = {
    "channel": {"block_length": [64, 1024]},
    "code": {"family": "random"},
    "rate": {"target_bler": 0.01},
    "stop": {"max_blocks": 20_000},
}
results = runs.run(experiment, output="sweep.h5", workers=1, progress=False)
for row in results.rows:
    rates = f"rate {row['rate']:.1f} of {row['theory_rate']:.1f}"
    print(f"T_s = {row['channel.block_length']}: {row['method']}, {rates}")
runs.plot(results, "sweep.png")

"""The phy layer alone: uncoded QPSK over Rayleigh fading, and what water-filling does with the same states.

It prints:
    bit error rate 0.04, closed form 0.04
    water-filling has mean power 10.0 and is silent in 7% of the blocks
"""

import numpy as np

import phy

rng, power, blocks = np.random.default_rng(1), 10.0, 200_000
qpsk = phy.Constellation.named("qpsk")
fading = phy.RayleighFading([1.0]).draw(rng, blocks)

bits = rng.integers(0, 2, 2 * blocks)
gain = fading[:, 0] * np.sqrt(power)
noise = (rng.normal(size=blocks) + 1j * rng.normal(size=blocks)) / np.sqrt(2)
llrs = phy.demap(qpsk, gain * qpsk.modulate(bits) + noise, gain)
closed_form = (1 - np.sqrt(power / (2 + power))) / 2
print(f"bit error rate {np.mean((llrs.ravel() < 0) != bits):.2f}, closed form {closed_form:.2f}")

gains = abs(fading) ** 2
powers = phy.waterfill(gains, phy.water_level(gains, power))
silent = np.mean(powers == 0)
print(f"water-filling has mean power {powers.mean():.1f} and is silent in {silent:.0%} of the blocks")

"""A code of your own: CommPy's convolutional code and Viterbi decoder in the caching link.

It prints:
    0 dB: block error rate 0.4
    4 dB: block error rate 0.0
"""

import numpy as np
from commpy.channelcoding import Trellis, conv_encode, viterbi_decode

import cachelink

GENERATORS = {2: [0o5, 0o7], 3: [0o15, 0o17], 4: [0o23, 0o35], 6: [0o133, 0o171]}


@cachelink.register("code", "convolutional")
class Convolutional:
    """A terminated rate-1/2 code. Its bits are left out or repeated evenly, to reach any length."""

    def __init__(self, memory=2):  # the key code.memory
        self.memory = memory
        self.trellis = Trellis(np.array([memory]), np.array([GENERATORS[memory]]))

    def encode(self, bits, length):
        return conv_encode(bits, self.trellis)[self.places(len(bits), length)]

    def decode(self, llrs, dimension):
        # Further zeros keep the encoder in its last state, 0. They tell the decoder where its path ends.
        steps = dimension + 2 * self.memory
        soft = np.bincount(self.places(dimension, len(llrs)), llrs, minlength=2 * steps)
        soft[-2 * self.memory :] = 500
        # For CommPy a positive LLR means 1. A traceback of the whole word makes the decoder exact.
        return viterbi_decode(-soft, self.trellis, steps + self.memory, "soft")[:dimension]

    def places(self, dimension, length):
        """Which bit of the rate-1/2 word goes to each place."""
        return np.arange(length) * 2 * (dimension + self.memory) // length


if __name__ == "__main__":
    experiment = {
        "channel": {"block_length": 24, "model": "static", "snr_db": [0, 4]},
        "code": {"family": "convolutional", "constellation": "qpsk"},
        "rate": {"bits": 22},
        "stop": {"max_blocks": 40},  # few, since CommPy's decoder is plain Python
    }
    for row in cachelink.run(experiment, output="own_code.h5", workers=1, progress=False).rows:
        print(f"{row['channel.snr_db']:g} dB: block error rate {row['bler']:.1f}")

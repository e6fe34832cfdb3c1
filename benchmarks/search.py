"""The ML search beside NumPy, and the cost of the noise and of the computed ensemble error.

The NumPy search generates and scores the same 2^16 codewords of length 16, in pieces that fit the cache.

    python -m benchmarks.search
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from _cachelink.arrays import Symbols
from coding.csit import Csit
from coding.frames import Frames, Messages
from coding.random.code import RandomCode
from coding.random.codewords import split_payloads
from coding.random.ensemble import RandomEnsemble
from phy.noise import derive, fill_normal, random_bits, stream, word_at
from phy.slots import GaussianSlots
from phy.transmit import transmit
from runs.cli.table import print_table

_PIECE = 1024  # codewords


@dataclass(frozen=True)
class Comparison:
    """Two searches of the same frames."""

    seconds: float
    numpy_seconds: float
    agreements: int
    errors: int


def numpy_search(base: np.uint64, bits: int, gain: float, output: Symbols) -> int:
    """The index of the i.i.d. Gaussian word that lies nearest to the output."""
    distances = np.empty(2**bits, np.float32)
    for first in range(0, 2**bits, _PIECE):
        keys = derive(base, np.arange(first, min(first + _PIECE, 2**bits)))
        words = word_at(stream(keys)[:, None], np.arange(len(output)))
        low, high = words.astype(np.uint32), (words >> 32).astype(np.uint32)
        u = (high & 0x7FFFFFFF).astype(np.float32) + ((low >> 23 & 0xFF).astype(np.float32) + 0.5) / 256
        radius = gain * np.sqrt(-np.log(u * 2.0**-31))
        angle = (low & 0x7FFFFF).astype(np.float32) * (np.pi / 2**24)
        real = np.copysign(radius * np.cos(angle), low.view(np.float32)) - output.real
        imag = np.copysign(radius * np.sin(angle), high.view(np.float32)) - output.imag
        distances[first : first + _PIECE] = (real * real + imag * imag).sum(axis=1)
    return int(distances.argmin())


def static_frames(frames: int, bits: int, uses: int, snr: float, slots: int = 1) -> Frames:
    """Frames to one user, of equal slots."""
    size = frames * slots
    states = GaussianSlots(np.full(size, uses), np.ones((size, 1), complex), np.full(size, snr))
    first = np.arange(frames + 1) * slots
    keys = derive(1, np.arange(frames))
    return Frames(states, first, Csit(states.take(first[:-1])), np.full((frames, 1), bits), keys)


def compare(frames: int, bits: int, uses: int, snr: float) -> Comparison:
    """Decode each frame both ways, in turn."""
    batch, position = static_frames(frames, bits, uses, snr), np.zeros(1, np.int64)
    seconds, agreements, errors = np.zeros(2), 0, 0
    for frame in range(frames):
        one, message = batch.take(np.array([frame])), random_bits(derive(2, [frame]), bits)
        books, nothing = RandomCode().codebooks(one), Messages(0 * message[:, None], 0 * message)
        output = transmit(
            one.slots, books.encode(Messages(message[:, None], message)), position, derive(3, [frame])
        )
        times = [time.process_time()]
        found = books.decode(output, position, nothing).bits[0]
        times.append(time.process_time())
        index = numpy_search(split_payloads(one, nothing.xor)[0][0], bits, snr**0.5, output)
        seconds += np.diff([*times, time.process_time()])
        agreements += np.array_equal(found, index >> np.arange(bits) & 1)
        errors += not np.array_equal(found, message[0])
    return Comparison(seconds[0], seconds[1], agreements, errors)


def _seconds(work: Callable[[], object], repeats: int) -> float:
    work()
    start = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - start) / repeats


def main() -> None:
    """Print the search, the ensemble and the noise."""
    compare(1, 1, 1, 1.0)  # compiles
    rows = []
    for snr in (0.5, 2.0):
        result = compare(50, 16, 16, snr)
        rows.append(
            {
                "snr": snr,
                "search_ms": 20 * result.seconds,
                "numpy_ms": 20 * result.numpy_seconds,
                "ratio": result.numpy_seconds / result.seconds,
                "same_decisions": f"{result.agreements}/50",
                "errors": result.errors,
            }
        )
    print_table(rows)

    rows = []
    for codebook, uses, slots, bits in (
        ("iid", 16, 1, 3),
        ("iid", 1024, 1, 2048),
        ("iid", 1_000_000, 1, 2_311_000),
        ("shell", 1024, 1, 2122),
        ("iid", 64, 100, 14_000),
        ("shell", 64, 100, 14_130),
    ):
        frames = static_frames(100_000 // slots, bits, uses, 4.0, slots)
        estimate = partial(RandomEnsemble(codebook).error_probability, frames, frames.keys[:, None])
        errors = estimate()
        rows.append(
            {
                "codebook": codebook,
                "block_length": uses,
                "slots": slots,
                "computed_error": errors.mean(),
                "us_per_decode": 1e6 * _seconds(estimate, 2) / errors.size,
                "decodes_for_10%": round((1.96 * errors.std() / errors.mean() / 0.1) ** 2),
            }
        )
    print_table(rows)

    samples = np.empty(4096, np.float32)
    ours = _seconds(partial(fill_normal, np.uint64(1), samples), 20_000)
    numpys = _seconds(partial(np.random.default_rng(1).standard_normal, dtype=np.float32, out=samples), 2000)
    print_table([{"normal_ns": 1e9 * ours / samples.size, "numpy_normal_ns": 1e9 * numpys / samples.size}])


if __name__ == "__main__":
    main()

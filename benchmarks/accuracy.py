"""The default decoder against float sum-product on the same frames: `python -m benchmarks.accuracy`."""

import argparse
import math
from typing import Any

import numpy as np

from _cachelink.arrays import Keys
from coding.ldpc.bp.settings import DecoderSettings
from phy.noise import derive
from runs.cli.table import print_table
from runs.curve.chain import Chain

_EXACT = DecoderSettings("sum-product")
# 5G codes (k, n), each with an Eb/N0 in dB that gives a frame error rate near 1e-2.
_WATERFALLS = {
    (256, 2048): 0.6,
    (1024, 5120): 0.0,
    (1024, 3072): 0.5,
    (1024, 2048): 1.2,
    (4224, 8448): 0.85,
    (1024, 1536): 2.1,
    (2048, 2304): 3.9,
}
# And with one that gives 1e-6 or less.
_FLOORS = {(512, 1024): 2.75, (1056, 1408): 3.8}
_STEP_DB = 0.1


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--frames", type=int, default=20_000, help="at each error rate of 1e-2")
    parser.add_argument("--floor-frames", type=int, default=10_000_000, help="at each of 1e-6; 0 skips them")
    options = parser.parse_args()
    print_table(
        [_loss(code, ebn0_db, options.frames) for code, ebn0_db in _WATERFALLS.items()],
        title=f"Loss in dB against float layered sum-product: 100 iterations, {options.frames:,} frames",
        notes=["margin: 95%, from the frames on which the two decoders differ."],
    )
    if options.floor_frames:
        print_table(
            [_floor(code, ebn0_db, options.floor_frames) for code, ebn0_db in _FLOORS.items()],
            title="The default decoder's errors, and how many of those frames sum-product loses too",
        )


def _keys(start: int, stop: int) -> Keys:
    return derive(1, np.arange(start, stop))


def _failed(chain: Chain, ebn0_db: float, keys: Keys) -> Keys:
    """The keys of the frames in error."""
    batches = np.split(keys, range(chain.batch, len(keys), chain.batch))
    return np.concatenate([batch[chain.run(batch, ebn0_db).bit_errors > 0] for batch in batches])


def _loss(code: tuple[int, int], ebn0_db: float, frames: int) -> dict[str, Any]:
    """The ratio of the two error counts, turned into dB by the slope of the default decoder's curve."""
    keys, chain = _keys(0, frames), Chain(code, DecoderSettings())
    lower, default, higher = (_failed(chain, ebn0_db + step, keys) for step in (-_STEP_DB, 0, _STEP_DB))
    exact = _failed(Chain(code, _EXACT), ebn0_db, keys)
    row = {"k": code[0], "n": code[1], "ebn0_db": ebn0_db, "sum-product": len(exact), "default": len(default)}
    if not len(lower) > len(higher) > 0 < min(len(exact), len(default)):
        return row
    slope = math.log(len(lower) / len(higher)) / (2 * _STEP_DB)
    return row | {
        "loss": round(math.log(len(default) / len(exact)) / slope, 3),
        "margin": round(1.96 * math.sqrt(len(np.setxor1d(default, exact))) / len(exact) / slope, 3),
    }


def _floor(code: tuple[int, int], ebn0_db: float, frames: int) -> dict[str, Any]:
    chain, part = Chain(code, DecoderSettings()), 1 << 20
    parts = (_keys(start, min(start + part, frames)) for start in range(0, frames, part))
    failed = np.concatenate([_failed(chain, ebn0_db, keys) for keys in parts])
    shared = _failed(Chain(code, _EXACT), ebn0_db, failed) if len(failed) else failed
    counts = {"frames": frames, "errors": len(failed), "shared": len(shared)}
    return {"k": code[0], "n": code[1], "ebn0_db": ebn0_db, **counts}


if __name__ == "__main__":
    main()

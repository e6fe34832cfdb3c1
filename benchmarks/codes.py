"""The encoder's speed, and the SNR that the link's codes lose. `python -m benchmarks.codes`."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

from _cachelink.arrays import Bits, Llrs
from coding import Encoder, MatrixCode, NrCode, ParityCheck, load_matrix, peg
from coding.ldpc.nr.standard import StandardCode
from coding.protocols import BinaryCode
from runs.cli.table import print_table

_TARGET = 0.01
_FRAMES = 2000
_STEP_DB = 0.05
_RATES = (0.08, 0.15, 0.33, 0.5, 0.75, 0.9)
_SHARES = (0.05, 0.1, 0.2, 0.3, 0.5, 1.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("matrices", nargs="*", help="alist or .qc files whose encoders are timed too")
    matrices = {path.rsplit("/")[-1]: load_matrix(path) for path in parser.parse_args().matrices}
    matrices |= {"peg(1008, 504, 3)": peg(1008, 504, 3), "peg(64800, 32400, 3)": peg(64_800, 32_400, 3)}
    Encoder(peg(96, 48, 3), message_first=False).encode(np.zeros(48))  # compiles
    print_table([{"matrix": name} | _speed(matrix) for name, matrix in matrices.items()], title="Encoder")

    nr, own = NrCode(), MatrixCode(peg(1008, 504, {2: 0.5, 3: 0.3, 8: 0.2}))
    rows = [
        {"code": name, "k": k} | {f"{rate}": loss(k, round(k / rate)) for rate in _RATES}
        for name, loss, sizes in (
            ("NrCode", partial(_link_loss, nr), (8, 60, 240, 960)),
            ("standard 5G", _standard_loss, (8, 60, 240, 960)),
            ("MatrixCode", partial(_link_loss, own), (60, 504)),
        )
        for k in sizes
    ]
    print_table(rows, title=f"Loss in dB at a block error rate of {_TARGET}, by code rate")
    row = {f"{share}": _link_loss(nr, 1280, 2560, round(share * 1280)) for share in _SHARES}
    print_table([row], title="The same for NrCode, k = 1280 and rate 1/2, by the share of unknown bits")


def _speed(matrix: ParityCheck) -> dict[str, Any]:
    start = time.process_time()
    encoder = Encoder(matrix, message_first=False)
    built, done = time.process_time(), 0
    bits = np.random.default_rng(0).integers(0, 2, (128, encoder.k), dtype=np.uint8)
    while (seconds := time.process_time() - built) < 0.5:
        done += len(encoder.encode(bits))
    gap = len(encoder.elimination.gap_rows)
    return {"k": encoder.k, "gap": gap, "set-up s": built - start, "Gb/s": done * encoder.k / seconds / 1e9}


def _link_loss(code: BinaryCode, k: int, n: int, unknown: int | None = None) -> float:
    """The bits from `unknown` on are known, and their copies in the word count as not sent."""
    bits, unknown = _messages(k), unknown or k
    sizes = np.repeat([[k], [n], [n], [unknown]], _FRAMES, axis=1)
    wasted = np.count_nonzero(code.sources(*sizes[:3, :1]) >= unknown)

    def decode(llrs: Llrs, sent: Bits) -> Bits:
        return code.decode(llrs, *sizes[:, : len(llrs)], sent).bits

    return _loss(bits, code.encode(bits, *sizes[:3]), decode, _limit_db(unknown, n - wasted))


def _standard_loss(k: int, n: int) -> float:
    code, bits = StandardCode(k, n), _messages(k)
    return _loss(bits, code.encode(bits), lambda llrs, _: code.decode(llrs).bits, _limit_db(k, n))


def _messages(k: int) -> Bits:
    return np.random.default_rng(1).integers(0, 2, (_FRAMES, k), dtype=np.uint8)


def _loss(bits: Bits, words: Bits, decode: Callable[[Llrs, Bits], Bits], limit_db: float) -> float:
    """Raise the SNR from the limit, decoding again only the frames that failed, until few enough are left."""
    noise = np.random.default_rng(2).standard_normal(words.shape, np.float32)
    failed, loss = np.arange(_FRAMES), 0.0
    while loss < 10:
        mean = 4 * 10 ** ((limit_db + loss) / 10)
        llrs = (mean + (2 * mean) ** 0.5 * noise[failed]) * (1 - 2 * words[failed].view(np.int8))
        failed = failed[(decode(llrs, bits[failed]) != bits[failed]).any(axis=1)]
        if len(failed) <= _TARGET * _FRAMES:
            return loss
        loss += _STEP_DB * (4 if len(failed) > 0.3 * _FRAMES else 1)
    return np.inf


def _limit_db(k: int, n: int) -> float:
    """The Es/N0 at which the normal approximation for BPSK on AWGN gives k bits in n uses."""
    points, weights = np.polynomial.hermite_e.hermegauss(80)

    def surplus(snr_db: float) -> float:
        mean = 4 * 10 ** (snr_db / 10)
        density = 1 - np.logaddexp(0, -mean - np.sqrt(2 * mean) * points) / np.log(2)
        capacity = np.average(density, weights=weights)
        dispersion = np.average((density - capacity) ** 2, weights=weights)
        return n * capacity - norm.isf(_TARGET) * np.sqrt(n * dispersion) + np.log2(n) / 2 - k

    return brentq(surplus, -40, 15)


if __name__ == "__main__":
    main()

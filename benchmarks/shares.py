"""Every code's share of Theorem 1 against T_s, as a table and a figure. `python -m benchmarks.shares`.

It takes some minutes on one core. With `--archive`, a second run goes on from the counts of the first.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import runs
from _cachelink.arrays import Floats
from coding.frames import Frames
from coding.random.bounds import converse
from phy.slots import GaussianSlots
from runs.link.link import build_link

USERS, T, TARGET = 3, 2, 0.01
LENGTHS = [32, 48, 64, 100, 128, 256, 300, 512, 1024, 4096]
CODES: dict[str, dict[str, Any]] = {
    "LDPC, `shortened`": {"construction": "shortened"},
    "LDPC, `coset`": {"construction": "coset"},
    "LDPC, `coset`, OSD of order 3": {"construction": "coset", "osd_order": 3},
    "Polar": {"family": "polar"},
    "Random, i.i.d. (computed)": {"family": "random", "decoder": "ensemble"},
    "Random, shell (computed)": {"family": "random", "decoder": "ensemble", "codebook": "shell"},
}
CONVERSE = "Converse (computed)"
_LONGEST_OSD = 128  # longer words get BP alone
_BLOCKS = 1 << 17  # over which message sizes are averaged


def simulate(code: dict[str, Any], lengths: list[int], archive: Path | None, workers: int) -> runs.Results:
    """One code at these lengths, with its back-off tuned and its errors counted."""
    experiment = {
        "network": {"users": USERS, "t": T},
        "channel": {"power": 4, "block_length": lengths},
        "code": code,
        "rate": {"target_bler": TARGET},
        "stop": {"errors": 150},
    }
    return runs.run(experiment, output=archive, workers=workers, progress=False)


def share_of(results: runs.Results, index: int) -> tuple[float, Floats]:
    """A row's share, and the SNRs of the blocks behind it.

    The row's own share varies by half a point with its few thousand states. So the mean message size comes
    from many more, the same for all codes, and only the error rate from the row.
    """
    row, point = results.rows[index], results.points[index]
    frames = build_link(point, results.tunings[index]).sample_frames(_BLOCKS)
    assert isinstance(frames.slots, GaussianSlots)
    rate = frames.bits.sum() / _BLOCKS / point.channel.block_length / (USERS - T)
    return rate * (1 - row["bler"]) / row["theory_rate"], frames.slots.snr.ravel()


def converse_rate(uses: int, snrs: Floats) -> float:
    """A bound on the rate at these SNRs, however the errors are shared out among the states.

    For any price λ ≥ 0, the bits that arrive are at most the mean over the SNRs of the largest
    m (1 − ε) − λ (ε − target), where ε is the converse's error for m bits. The bound is the least of these.
    """
    grid = np.geomspace(snrs[snrs > 0].min(), snrs.max(), 80)[:, None]
    deviation = np.sqrt(uses * (1 - (1 + grid) ** -2.0)) / np.log(2)
    centre = uses * np.log2(1 + grid) + np.log2(2 * uses) / 2
    bits = np.maximum(np.rint(centre + (deviation + 2) * np.linspace(-4.5, 0.5, 60)), 1).astype(np.int64)
    slots = GaussianSlots(
        np.full(bits.size, uses), np.ones((bits.size, 1), complex), grid.repeat(bits.shape[1])
    )
    errors = converse(Frames.single(slots, bits.reshape(-1, 1), np.zeros(bits.size, np.uint64))).reshape(
        bits.shape
    )
    bounds = []
    for price in np.geomspace(1, 1e5, 100):
        worth = (bits * (1 - errors) - price * (errors - TARGET)).max(axis=1).clip(0)
        bounds.append(np.interp(snrs, grid[:, 0], worth).sum())
    return min(bounds) / _BLOCKS / uses / (USERS - T)


def draw(shares: dict[str, dict[int, float]], path: Path) -> None:
    """Real codes have markers, and computed curves are grey."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    styles = [
        ("C0", "s-"),
        ("C1", "o-"),
        ("C2", "^-"),
        ("C3", "D-"),
        *(("0.35", line) for line in ("--", "-.", ":")),
    ]
    for (name, curve), (colour, line) in reversed(list(zip(shares.items(), styles, strict=True))):
        percent = [100 * share for share in curve.values()]
        axes.semilogx(list(curve), percent, line, color=colour, markersize=4, label=name.replace("`", ""))
    ticks = [32 << doubling for doubling in range(8)]
    axes.set(xlabel="Block length $T_s$ (channel uses)", ylabel="Share of Theorem 1 (%)", ylim=(45, 100))
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.set_title(f"K = {USERS}, t = {T}, P = 4, block error rate {TARGET}", fontsize=10)
    axes.legend(loc="lower right", fontsize=8)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shares", description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("shares.png"), help="default: shares.png")
    parser.add_argument("--archive", type=Path, metavar="FOLDER", help="keep one archive for each code here")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    shares: dict[str, dict[int, float]] = {}
    print("| T_s |", " | ".join(map(str, LENGTHS)), "| Error rates |\n" + "|---" * (len(LENGTHS) + 2) + "|")
    for number, (name, code) in enumerate(CODES.items(), 1):
        lengths = [uses for uses in LENGTHS if "osd_order" not in code or uses <= _LONGEST_OSD]
        results = simulate(
            code, lengths, options.archive and options.archive / f"code{number}.h5", options.workers
        )
        measured = [share_of(results, index) for index in range(len(lengths))]
        shares[name] = {uses: share for uses, (share, _) in zip(lengths, measured, strict=True)}
        errors = [row["bler"] for row in results.rows]
        _print_row(name, shares[name], f"{min(errors):.4f} to {max(errors):.4f}")
    # The ensemble's longest blocks leave out no state in which the transmitter is on.
    snrs, limit = measured[-1][1], results.rows[-1]["theory_rate"]
    shares[CONVERSE] = {uses: converse_rate(uses, snrs) / limit for uses in LENGTHS}
    _print_row(CONVERSE, shares[CONVERSE], str(TARGET))
    draw(shares, options.figure)


def _print_row(name: str, shares: dict[int, float], errors: str) -> None:
    cells = (f"{100 * shares[uses]:.1f}" if uses in shares else "" for uses in LENGTHS)
    print("|", " | ".join((name, *cells, errors)), "|", flush=True)


if __name__ == "__main__":
    main()

"""The figure of `make run`: the presets `equal-rate` and `equal-error` side by side.

Usage: python docs/overview.py EQUAL_RATE.h5 EQUAL_ERROR.h5 FIGURE.png
"""

import sys

from matplotlib.figure import Figure

import runs


def overview(equal_rate: runs.Results, equal_error: runs.Results) -> Figure:
    """Errors against T_s at one rate, and rates against T_s at one error rate."""
    figure = Figure(figsize=(7.16, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)

    runs.plot(equal_rate, y="bler", ax=left)
    rate, snr = (equal_rate.settings[0][key] for key in ("rate.file_rate", "channel.snr_db"))
    details = f"$R$ = {rate:g} bits per channel use, SNR = ${snr:g}$ dB"
    left.set_title(f"At equal rates, state-adaptive delivery fails less\n{details}", fontsize=8)

    runs.plot(equal_error, y="rate", ax=right)
    keys, errors = equal_error.settings[0], [row["bler"] for row in equal_error.rows]
    details = f"{min(errors):.1%} to {max(errors):.1%} errors, $P$ = {keys['channel.power']:g}"
    right.set_title(f"At equal errors, state-adaptive delivery carries more\n{details}", fontsize=8)

    network = f"$K$ = {keys['network.users']} users, $t$ = {keys['network.t']}, Rayleigh fading"
    figure.suptitle(f"Coded caching at finite block length: {network}", fontsize=8, fontweight="bold")
    return figure


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    overview(runs.load(sys.argv[1]), runs.load(sys.argv[2])).savefig(sys.argv[3], dpi=200)
    print(f"wrote {sys.argv[3]}")

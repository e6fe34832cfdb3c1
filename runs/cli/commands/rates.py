"""`cachelink rates`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Option

from _cachelink.errors import InputError

_T = TypeVar("_T")
_FADING = ("rayleigh", "rician", "nakagami")


def command(
    users: Annotated[int, Option(metavar="K", help="Number of users.")] = 3,
    power: Annotated[float | None, Option(metavar="P", help="Average power, linear.  [default: 4]")] = None,
    snr_db: Annotated[float | None, Option(metavar="DB", help="10 log10 P, in place of --power.")] = None,
    t: Annotated[str, Option("--t", metavar="LIST", help="Only these values of t, as in 0,2.")] = "",
    cache_share: Annotated[
        str, Option(metavar="LIST", help="Shares M/N that a user caches, in place of --t.")
    ] = "",
    caches: Annotated[int | None, Option(metavar="N", help="Cache contents that the users share.")] = None,
    placement: Annotated[str, Option(metavar="NAME", help="centralised or decentralised.")] = "centralised",
    scheme: Annotated[
        str, Option(metavar="LIST", help="Only: state-adaptive, blockwise, ergodic; or unicast.")
    ] = "",
    scheduling: Annotated[
        str,
        Option(metavar="LIST", help="Only: opportunistic, non-opportunistic, threshold; or fair, random."),
    ] = "",
    power_control: Annotated[str, Option(metavar="LIST", help="Only: waterfilling, constant.")] = "",
    threshold: Annotated[
        float | None,
        Option(
            metavar="X", help="On |h|² (default: the best one), or on a discrete user's capacity in bits."
        ),
    ] = None,
    model: Annotated[
        str, Option(metavar="NAME", help="rayleigh, rician, nakagami, binary-symmetric or erasure.")
    ] = "rayleigh",
    k_factor: Annotated[float | None, Option(metavar="X", help="Of rician fading, linear.")] = None,
    k_factor_db: Annotated[float | None, Option(metavar="DB", help="In place of --k-factor.")] = None,
    m: Annotated[float | None, Option("--m", metavar="X", help="Of nakagami fading.")] = None,
    levels: Annotated[
        str, Option(metavar="LIST", help="Crossover or erasure probabilities that each user draws from.")
    ] = "",
    level_probabilities: Annotated[str, Option(metavar="LIST", help="By default equally likely.")] = "",
    csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    all_columns: Annotated[
        bool, Option("--all-columns", help="Add memory_per_file, error and threshold to the CSV.")
    ] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FIGURE", help="Also draw rate against memory.")
    ] = None,
) -> None:
    """Compute the paper's asymptotic rates R_t and cache sizes M_t, in bits a channel use."""
    from phy.discrete import binary_symmetric, erasure
    from runs.cli.table import print_table
    from runs.theory.choices import checked_caches, choose
    from runs.theory.table import rate_table

    checked_caches(users, caches)
    if output is not None:
        from runs.plots.files import check_figure_path

        check_figure_path(output)
        if t:
            raise InputError("the figure needs every t: give --output or --t, not both")
        if cache_share or caches or placement != "centralised":
            raise InputError(
                "--output draws the paper's placement, and takes no --cache-share, --caches or --placement"
            )
    channel = None
    model = choose("--model", model, (*_FADING, "binary-symmetric", "erasure"))
    k_factor = _k_factor(k_factor, k_factor_db)
    shapes = ("--k-factor (linear) or --k-factor-db", k_factor, "rician"), ("--m", m, "nakagami")
    for option, value, own in shapes:
        if (value is None) == (model == own):
            raise InputError(
                f"--model {own} needs {option}" if value is None else f"{option} needs --model {own}"
            )
    if model in _FADING:
        if levels or level_probabilities:
            raise InputError("--levels and --level-probabilities need --model binary-symmetric or erasure")
        power = _power(power, snr_db)
    elif power is not None or snr_db is not None or not levels:
        raise InputError(f"--model {model} needs --levels, and takes no --power or --snr-db")
    else:
        channel = (erasure if model == "erasure" else binary_symmetric)(
            users,
            _items("--levels", levels, float),
            _items("--level-probabilities", level_probabilities, float) or None,
        )
    rows = rate_table(
        users,
        power=power,
        channel=channel,
        ts=_items("--t", t, int),
        schemes=_items("--scheme", scheme, str),
        schedulings=_items("--scheduling", scheduling, str),
        power_controls=_items("--power-control", power_control, str),
        threshold=threshold,
        k_factor=k_factor,
        m=m,
        caches=caches,
        cache_shares=_items("--cache-share", cache_share, float),
        placement=placement,
    )
    error = max(row["error"] / row["rate_bits"] if row["rate_bits"] else 0.0 for row in rows)
    note = f"Computed rates. Numerical error: at most {100 * error:.2g}% (99% confidence)."
    if csv:
        hidden = () if all_columns else ("memory_per_file", "error", "threshold")
        # A whole power is printed as it is typed: 4, not 4.0.
        shown = {"power": int(power)} if power is not None and power.is_integer() else {}
        print_table([{k: v for k, v in (row | shown).items() if k not in hidden} for row in rows], csv=True)
        print(note, file=sys.stderr)
    else:
        columns = [k for k in rows[0] if k not in ("users", "power") and any(r[k] is not None for r in rows)]
        shape = "".join(
            f"{name} {x:g}, " for name, x in (("linear K-factor", k_factor), ("m =", m)) if x is not None
        )
        title = f"K = {users}, {model}, {shape}" + (f"levels {levels}" if channel else f"P = {power:g}")
        table = [{k: row[k] for k in columns} | {"error": float(f"{row['error']:.1g}")} for row in rows]
        keys = [key for key in ("scheme", "scheduling", "power_control") if key in columns]
        print_table(table, title=title, notes=[note], keys=keys)
    if output is not None:
        from runs.plots.files import save_figure
        from runs.plots.theory import plot_rate_memory

        save_figure(plot_rate_memory(rows), output)
        print(f"wrote {output}", file=sys.stderr)


def _k_factor(linear: float | None, decibels: float | None) -> float | None:
    if decibels is None:
        if linear is not None and linear < 0:
            raise InputError(f"--k-factor is linear, and cannot be {linear:g}; --k-factor-db takes dB")
        return linear
    if linear is not None:
        raise InputError("give --k-factor or --k-factor-db, not both")
    if not -60 <= decibels <= 60:
        raise InputError(f"--k-factor-db must be from -60 to 60, not {decibels:g}")
    return 10 ** (decibels / 10)


def _power(power: float | None, snr_db: float | None) -> float:
    if snr_db is None:
        return 4.0 if power is None else power
    if power is not None:
        raise InputError("give --power or --snr-db, not both")
    if not -60 <= snr_db <= 200:
        raise InputError(f"--snr-db must be from -60 to 200, not {snr_db:g}")
    return 10 ** (snr_db / 10)


def _items(option: str, text: str, kind: Callable[[str], _T]) -> list[_T]:
    """The values of a comma-separated list."""
    try:
        return [kind(item) for item in text.replace(",", " ").split()]
    except ValueError:
        numbers = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{option} takes {numbers} separated by commas, not {text!r}") from None

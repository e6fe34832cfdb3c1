"""`cachelink curve`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from coding.ldpc.bp.settings import DecoderSettings
from phy.errors import InputError

_DEFAULT = DecoderSettings()


def command(
    ebn0: Annotated[str, typer.Option(metavar="DB,...", help="Eb/N0 per information bit, such as 1.5,2.")],
    matrix: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A parity-check matrix: alist or .qc.")
    ] = None,
    nr: Annotated[
        str | None, typer.Option(metavar="K,N", help="Or the 5G code with K information bits and length N.")
    ] = None,
    rule: Annotated[str, typer.Option(metavar="NAME", help="min-sum or sum-product.")] = _DEFAULT.rule,
    schedule: Annotated[str, typer.Option(metavar="NAME", help="layered or flooding.")] = _DEFAULT.schedule,
    iterations: Annotated[
        int, typer.Option(metavar="N", help="At most so many; 0 gives the channel's hard decisions.")
    ] = _DEFAULT.iterations,
    scale: Annotated[
        float | None,
        typer.Option(metavar="X", help="Use normalised min-sum with this factor."),
    ] = None,
    offset: Annotated[
        float | None, typer.Option(metavar="LLR", help="Use offset min-sum with this offset.")
    ] = None,
    errors: Annotated[float, typer.Option(metavar="N", help="Frame errors that end a point.")] = 100,
    max_frames: Annotated[float, typer.Option(metavar="N", help="Frames that end a point.")] = 1_000_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the messages and the noise.")] = 1,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads.  [default: one for each core]")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV with every digit.")] = False,
) -> None:
    """Simulate one LDPC code with BPSK on AWGN, without caching."""
    if (matrix is None) == (nr is None):
        raise InputError("give exactly one of --matrix FILE and --nr K,N")
    options = {
        "code": matrix or _size(nr or ""),
        "ebn0_db": _numbers("--ebn0", ebn0),
        "settings": DecoderSettings(_name(rule), _name(schedule), iterations, scale, offset),
    }
    _simulate(csv, **options, errors=errors, max_frames=max_frames, seed=seed, workers=workers)


def _simulate(csv: bool, **options: Any) -> None:
    """Print the points, also those that had ended before Ctrl-C."""
    from rich.console import Console

    from runs.cli.table import print_table
    from runs.curve.curve import Row, error_curve

    rows: list[Row] = []
    hidden = () if csv else ("method", "decodes", "bit_errors")

    def report(row: Row) -> None:
        status.update(f"{row['ebn0_db']:g} dB: {row['errors']:,} errors in {row['blocks']:,} frames")
        if row["stop_reason"]:
            rows.append({name: value for name, value in row.items() if name not in hidden})

    try:
        with Console(stderr=True).status("preparing the decoder") as status:
            error_curve(**options, progress=report)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        if rows:
            print_table(rows, csv=csv)


def _name(text: str) -> Any:
    return text.strip().lower().replace("_", "-")


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.strip("[]() ").replace("−", "-").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{option} takes numbers with commas between them, not {text!r}") from None


def _size(text: str) -> tuple[int, int]:
    numbers = _numbers("--nr", text)
    if len(numbers) != 2 or not all(number.is_integer() for number in numbers):
        raise InputError(f"--nr takes two whole numbers K,N, such as 512,1024, not {text!r}")
    return int(numbers[0]), int(numbers[1])

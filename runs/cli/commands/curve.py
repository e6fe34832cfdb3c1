"""`cachelink curve`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from _cachelink.errors import InputError
from coding.ldpc.bp.settings import DecoderSettings

_DEFAULT = DecoderSettings()
_HIDDEN = ("method", "decodes", "bit_errors", "caveat", "n", "k", "code_rate")  # in the table for people


def command(
    ebn0: Annotated[
        str | None,
        typer.Option(metavar="DB,...", help="Eb/N0 per information bit, such as 1.5,2 or 1:0.5:3."),
    ] = None,
    esn0: Annotated[str | None, typer.Option(metavar="DB,...", help="Or Es/N0 per symbol.")] = None,
    matrix: Annotated[Path | None, typer.Option(metavar="FILE", help="A parity-check matrix.")] = None,
    generator: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Or a generator matrix; best with --osd.")
    ] = None,
    nr: Annotated[
        str | None,
        typer.Option(
            metavar="K,N",
            help="Or the 5G code with K information bits and length N. It has no CRC, and K picks the base "
            "graph; TS 38.212 clause 7.2.2 picks it from the size before the CRC.",
        ),
    ] = None,
    polar: Annotated[
        str | None, typer.Option(metavar="K,N", help="Or a polar code of length N; K excludes its CRC.")
    ] = None,
    constellation: Annotated[
        str, typer.Option(metavar="NAME", help="Such as qpsk, 8-PSK or 16QAM, or points: 1,1j,-1j,-1.")
    ] = "bpsk",
    puncture: Annotated[
        str | None,
        typer.Option(metavar="COLUMNS", help="Columns of the matrix not to send, from 0: 0:47,90."),
    ] = None,
    lifting: Annotated[
        int | None, typer.Option(metavar="Z", help="The lifting size of a base matrix without a header.")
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
    osd: Annotated[
        int | None,
        typer.Option(metavar="ORDER", help="Ordered-statistics decoding where belief propagation fails."),
    ] = None,
    list_size: Annotated[
        int | None, typer.Option(metavar="L", help="Polar: the longest list.  [default: 32]")
    ] = None,
    crc_bits: Annotated[
        int | None, typer.Option(metavar="N", help="Polar: the CRC's length.  [default: 6 to 16, by N]")
    ] = None,
    precoded: Annotated[bool, typer.Option("--precoded", help="Polar: convolutional precoding.")] = False,
    frozen: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Polar: your own frozen positions, or a reliability sequence."),
    ] = None,
    errors: Annotated[float, typer.Option(metavar="N", help="Frame errors that end a point.")] = 100,
    max_frames: Annotated[float, typer.Option(metavar="N", help="Frames that end a point.")] = 1_000_000,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the messages and the noise.")] = 1,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE.h5", help="Save to an archive; one that exists is resumed."
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads.  [default: one for each core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers instead.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV with every digit.")] = False,
) -> None:
    """Simulate one LDPC or polar code on AWGN, without caching."""
    if [matrix, generator, nr, polar].count(None) != 3:
        raise InputError("give exactly one of --matrix FILE, --generator FILE, --nr K,N and --polar K,N")
    if (ebn0 is None) == (esn0 is None):
        raise InputError("give exactly one of --ebn0 and --esn0")
    code = matrix or generator or (_size("--nr", nr) if nr is not None else _size("--polar", polar or ""))
    settings = DecoderSettings(_name(rule), _name(schedule), iterations, scale, offset, osd_order=osd)
    from runs.campaign.error_curve import Interrupted, error_curve

    unused = "ebn0_db" if ebn0 is None else "esn0_db"
    try:
        rows = error_curve(
            code,
            ebn0,
            esn0_db=esn0,
            constellation=constellation,
            settings=settings,
            puncture=puncture,
            lifting=lifting,
            generator=generator is not None,
            family="ldpc" if polar is None else "polar",
            list_size=list_size,
            crc_bits=crc_bits,
            precoded=precoded,
            frozen=frozen,
            errors=errors,  # type: ignore[arg-type]
            max_frames=max_frames,  # type: ignore[arg-type]
            seed=seed,
            output=output,
            workers=workers,
            scheduler=scheduler,
            progress=True,
        )
    except KeyboardInterrupt as interrupt:
        print("interrupted" + ("; the same command resumes the run" if output else ""), file=sys.stderr)
        if isinstance(interrupt, Interrupted) and interrupt.rows:
            _print(interrupt.rows, csv, unused)
        raise typer.Exit(130) from None
    _print(rows, csv, unused)
    if output:
        print(f"saved {output}", file=sys.stderr)


def _print(rows: list[dict[str, Any]], csv: bool, unused: str) -> None:
    from runs.analysis.report import number_caveats
    from runs.cli.table import print_table

    if csv:
        print_table(rows, csv=True)
        return
    marks, notes = number_caveats(rows)
    used = "ebn0_db" if unused == "esn0_db" else "esn0_db"
    lines = [
        {used: row[used]}
        | {name: value for name, value in row.items() if name not in (*_HIDDEN, unused)}
        | ({"caveat": mark} if notes else {})
        for row, mark in zip(rows, marks, strict=True)
    ]
    print_table(lines, title="n = {n}, k = {k}, rate {code_rate:.4g}".format(**rows[0]), notes=notes)


def _name(text: str) -> Any:
    return text.strip().lower().replace("_", "-")


def _size(option: str, text: str) -> tuple[int, int]:
    try:
        numbers = [float(word) for word in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != 2 or not all(number.is_integer() for number in numbers):
        raise InputError(f"{option} takes two whole numbers K,N, such as 512,1024, not {text!r}")
    return int(numbers[0]), int(numbers[1])

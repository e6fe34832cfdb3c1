"""`cachelink calibrate`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from _cachelink.errors import InputError
from coding.ldpc.bp.settings import DecoderSettings
from runs.cli.plugins import Plugins, load_plugins

if TYPE_CHECKING:
    from coding.modem.calibration import Calibration
    from coding.protocols import BinaryCode

_DEFAULT = DecoderSettings()


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The calibration to write or replace.")
    ] = Path("calibration.toml"),
    matrix: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A parity-check matrix, alist or .qc.  [default: 5G NR]"),
    ] = None,
    rule: Annotated[str, typer.Option(metavar="NAME", help="min-sum or sum-product.")] = _DEFAULT.rule,
    schedule: Annotated[str, typer.Option(metavar="NAME", help="layered or flooding.")] = _DEFAULT.schedule,
    iterations: Annotated[int, typer.Option(metavar="N", help="At most so many.")] = _DEFAULT.iterations,
    scale: Annotated[float | None, typer.Option(metavar="X", help="Normalised min-sum's factor.")] = None,
    offset: Annotated[float | None, typer.Option(metavar="LLR", help="Offset min-sum's offset.")] = None,
    demapper: Annotated[str, typer.Option(metavar="NAME", help="exact or max-log.")] = "exact",
    constellation: Annotated[
        str, typer.Option(metavar="NAME", help="auto, or only one of bpsk, qpsk, qam16 ... qam1024.")
    ] = "auto",
    block_lengths: Annotated[tuple[int, int], typer.Option(metavar="LOW HIGH", help="The range of T_s.")] = (
        32,
        16384,
    ),
    effort: Annotated[
        float, typer.Option(metavar="X", help="1 takes about five minutes with the default decoder.")
    ] = 1.0,
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A calibration to begin at.  [default: the shipped one]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the states, messages and noise.")] = 0,
    plugins: Plugins = None,
    code: Annotated[
        str | None, typer.Option(metavar="NAME", help="A code of your own, in place of an LDPC code.")
    ] = None,
    options: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option of that code, such as code.memory=3."),
    ] = None,
) -> None:
    """Measure a decoder for rate.target_bler. Give the file to an experiment as code.calibration."""
    from rich.console import Console
    from rich.progress import Progress

    from coding import calibrate

    load_plugins(plugins)
    if plugins and not code:
        raise InputError("name the plug-in's code with --code")
    settings = DecoderSettings(rule, schedule, iterations, scale, offset)  # type: ignore[arg-type]
    arguments: dict[str, Any] = {
        "constellation": constellation,
        "demapper": demapper,
        "block_lengths": block_lengths,
        "start": start and _load(start),
    }
    binary = _binary(matrix, settings, code, options or [])
    draft = _draft_of(output)
    try:
        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("calibrating", total=1)
            result = calibrate(
                binary,
                **arguments,
                effort=effort,
                seed=seed,
                progress=lambda done: bar.update(task, completed=done),
            )
        draft.write_text(result.to_text(), "utf-8")
        draft.replace(output)
    except KeyboardInterrupt:
        print("interrupted; nothing was written", file=sys.stderr)
        raise typer.Exit(130) from None
    finally:
        draft.unlink(missing_ok=True)
    print(f"wrote {output} from {result.decodes:,} decodes", file=sys.stderr)


def _binary(
    matrix: Path | None, settings: DecoderSettings, code: str | None, options: list[str]
) -> "BinaryCode":
    from coding import MatrixCode, NrCode, load_matrix
    from runs.experiment.binary_code import binary_code

    if code is None:
        if options:
            raise InputError("--set gives the options of a code of your own; name it with --code")
        return MatrixCode(load_matrix(matrix), settings) if matrix else NrCode(settings)
    if matrix or settings != _DEFAULT:
        raise InputError("--code does not go with --matrix and the flags of the LDPC decoder; use --set")
    return binary_code(code, options)


def _load(path: Path) -> "Calibration":
    from _cachelink.textfile import read_text
    from coding import Calibration
    from runs.settings.limits import FILE_BYTES

    return Calibration.parse(read_text(path, max_bytes=FILE_BYTES), str(path))


def _draft_of(output: Path) -> Path:
    """A new file beside the output, which shows before the work begins that the result can be kept."""
    try:
        if output.exists() and not (output.is_file() and output.stat().st_size == 0):
            _load(output)
    except InputError:
        raise InputError(f"{output} exists and is not a calibration; choose another --output") from None
    draft = output.with_name(f"{output.name}.{os.getpid()}.tmp")
    try:
        draft.touch()
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    return draft

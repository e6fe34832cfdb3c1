"""The `cachelink` command line."""

import importlib
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from _cachelink.errors import InputError
from runs.cli import commands

_FIRST = ("run", "show", "plot", "crossings", "presets", "rates", "curve", "deliver", "merge", "replay")


def build_app() -> typer.Typer:
    """The application, with every module of `runs.cli.commands` as a command."""
    app = typer.Typer(
        help="A physical-layer link simulator for coded caching. Start with `cachelink run equal-error`; "
        "`cachelink manual` gives you the guide.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        # Without a short help of its own, the list of commands cuts a summary off.
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def main() -> None:
    """Run a command. Bad input exits with status 2, a failure of the system with 1; each with one message."""
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        build_app()(prog_name="cachelink")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _print_version(asked: bool) -> None:
    if asked:
        from runs.archive.sources import source_digest
        from runs.archive.sweep import package_versions

        print(f"cachelink {package_versions()['cachelink']}, fingerprint {source_digest()}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Show the version, and a hash of the installed sources.",
        ),
    ] = False,
) -> None:
    pass

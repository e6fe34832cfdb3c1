"""Measure the decoder and the single-code chain beside their peers, the caching link and the ML search."""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

from _cachelink.errors import InputError

_PARTS = ("decoder", "link", "search")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, action="append", help="run this part alone; repeatable")
    parser.add_argument("--matrix", type=Path, help="the main code (default: a 5G matrix of rate 1/2)")
    parser.add_argument("--aff3ct", type=Path, metavar="BINARY", help="compare with this AFF3CT executable")
    parser.add_argument("--rounds", type=int, default=5, help="turns of each decoder (default: 5)")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error(f"--rounds must be at least 1, not {options.rounds}")
    if options.aff3ct and not (options.aff3ct.is_file() and os.access(options.aff3ct, os.X_OK)):
        parser.error(f"--aff3ct: {options.aff3ct} is not an executable file")
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    print(_machine())
    for part in options.only or _PARTS:
        arguments = (options.matrix, options.aff3ct, options.rounds) if part == "decoder" else ()
        importlib.import_module(f"benchmarks.{part}").main(*arguments)


def _machine() -> str:
    import llvmlite.binding
    import numba

    processor = f"{platform.machine()} ({llvmlite.binding.get_host_cpu_name()})"
    return f"{processor}, Python {platform.python_version()}, numba {numba.__version__}"


if __name__ == "__main__":
    try:
        main()
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")

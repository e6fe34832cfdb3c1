"""`cachelink figure1`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from runs.cli.figure_options import Height, Width


def command(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FIGURE", help="PNG, PDF, SVG, EPS or PGF.")
    ] = Path("figure1.png"),
    as_stated: Annotated[
        bool, Option("--as-stated", help="Bits, E|h|² = 1 and water-filling, as the paper's text has it.")
    ] = False,
    csv: Annotated[bool, Option("--csv", help="Print the points as CSV.")] = False,
    width: Width = None,
    height: Height = None,
) -> None:
    """Redraw the paper's Figure 1 from its formulas, with the printed points on it."""
    from runs.cli.table import print_table
    from runs.plots.files import save_figure
    from runs.plots.theory import plot_figure1
    from runs.theory.figure1 import figure1_table

    save_figure(plot_figure1(as_stated=as_stated, width=width, height=height), output)
    units = (
        "bits, with E|h|² = 1" if as_stated else "nats, with E|h|² = 2: units that we infer from the points"
    )
    notes = [f"Computed rates are in {units}.", "The two printed blockwise rates at t = 2 should be equal."]
    print_table(figure1_table(as_stated=as_stated), csv=csv, notes=notes, keys=("scheme", "scheduling"))
    print(f"wrote {output}", file=sys.stderr)

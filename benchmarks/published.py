"""Frame error counts beside AFF3CT's published ones. `python -m benchmarks.published FOLDER`.

FOLDER holds published_curves.csv and the matrices that it names, under matrices/.
"""

import argparse
import csv
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

from scipy.stats import fisher_exact

from coding import DecoderSettings
from runs import error_curve
from runs.cli.table import print_table

LEVEL = 0.01  # of the whole comparison; each point is tested at this over the number of points


def read_points(folder: Path) -> list[dict[str, str]]:
    with open(folder / "published_curves.csv", newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def compare(folder: Path, point: dict[str, str], errors: int, offset_db: float = 0.0) -> dict[str, Any]:
    """Run one published point, `offset_db` away from it, and test the two counts with Fisher's exact test."""
    scale = float(point["scale"]) if point["scale"] else None
    settings = DecoderSettings(point["rule"], point["schedule"], int(point["iterations"]), scale)
    ebn0_db, matrix = float(point["ebn0_db"]), folder / "matrices" / point["matrix"]
    (ours,) = error_curve(
        matrix, ebn0_db + offset_db, settings=settings, errors=errors, max_frames=10**8, workers=1
    )
    counts = [(ours["errors"], ours["blocks"]), (int(point["frame_errors"]), int(point["frames"]))]
    return {
        "ebn0_db": ebn0_db,
        "ours": "{}/{}".format(*counts[0]),
        "published": "{}/{}".format(*counts[1]),
        "ratio": ours["bler"] * counts[1][1] / counts[1][0],
        "p_value": fisher_exact([[wrong, frames - wrong] for wrong, frames in counts]).pvalue,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--errors", type=int, default=200, help="frame errors at each point")
    arguments = parser.parse_args()
    if not (arguments.folder / "published_curves.csv").is_file():
        parser.error(f"{arguments.folder} holds no published_curves.csv")
    points = read_points(arguments.folder)
    rejected = 0
    for title, curve in groupby(points, "{matrix}, {iterations} {schedule} {rule} {scale}".format_map):
        rows = [compare(arguments.folder, point, arguments.errors) for point in curve]
        print_table(rows, title=title)
        rejected += sum(row["p_value"] < LEVEL / len(points) for row in rows)
    print(f"{rejected} of {len(points)} points differ at a joint level of {LEVEL:.0%}.")
    sys.exit(bool(rejected))


if __name__ == "__main__":
    main()

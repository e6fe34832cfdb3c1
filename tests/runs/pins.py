"""Pinned counts: a few trials of every built-in part, with the result versions that gave them.

`python -m tests.runs.pins` renews pins.json. It refuses counts that have changed under the same versions,
unless `--unreleased` says that no archive of those versions is in anybody's hands.
"""

import json
import math
import sys
from pathlib import Path

from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.files import matrix_text
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr.graphs import base_matrix
from phy.constellation import Constellation
from runs import parts
from runs.curve.codes import Matrix, Nr, Polar
from runs.curve.point import CurvePoint
from runs.experiment.experiment import parse_experiment
from runs.link.link import build_link
from runs.settings.fingerprint import versions

PATH = Path(__file__).with_name("pins.json")

_SUMS = ("decodes", "errors", "bits", "bit_errors", "iterations", "credit", "errors_squared", "file_errors")
_MATRIX = ParityCheck.from_shifts(base_matrix(2, 8)[:10, :20], 8)
_FILES = {
    "h.qc": matrix_text(_MATRIX, qc=True).encode(),
    "array.csv": b"*,1,2\n1,*,3\n2,3,*\n",
    "gains.csv": b"0.2,1,3\n2,0.7,1\n1,1.5,0.1\n",
}
_ENSEMBLE = "code.family=random code.decoder=ensemble"
# BLAS rounds differently on each processor, which a search of few words does not notice.
_BEAMS = (
    "channel.antennas=2 channel.power_control=constant channel.block_length=4 code.family=random "
    "code.decoder=search rate.bits=6"
)
_STREAMS = "delivery.scheme=vector network.users=6 network.caches=3 network.t=1 delivery.streams=2"

# Each has errors, so that a change of the decoder shows.
LINKS = (
    "rate.fraction=0.7",
    "rate.fraction=0.7 code.construction=coset code.rule=sum-product code.demapper=max-log",
    "rate.fraction=0.7 code.matrix=h.qc code.schedule=flooding",
    "rate.fraction=0.8 code.osd_order=1",
    "rate.target_bler=0.1",
    "rate.bits=16 channel.sampling=weighted",
    "rate.fraction=0.6 channel.pilots=2 channel.csit_error=0.1 channel.feedback_bits=3",
    "rate.fraction=0.7 delivery.scheme=ergodic delivery.span=4",
    "rate.fraction=0.7 delivery.blocks=8 delivery.scheduling=queue-aware",
    "rate.fraction=0.7 channel.model=binary-symmetric",
    "code.family=random code.decoder=search rate.bits=6 channel.block_length=4",
    f"{_ENSEMBLE} rate.target_bler=0.1",
    f"{_ENSEMBLE} rate.target_bler=0.1 channel.feedback_bits=1",
    f"{_ENSEMBLE} rate.bits=8 channel.mean_gains=1,0.5 channel.snr_db=20",
    f"{_ENSEMBLE} rate.epsilon=2 network.memory_per_file=1",
    f"{_ENSEMBLE} rate.fraction=0.8 delivery.scheme=ergodic delivery.span=4 channel.correlation=0.9",
)
ANTENNAS = (
    f"{_BEAMS} delivery.scheme=blockwise channel.csit_error=0.2",
    f"{_BEAMS} {_STREAMS} channel.pilots=4 channel.block_length=8 channel.csit_error=0.1",
    f"{_BEAMS} {_STREAMS} delivery.precoder=matched delivery.scheduling=random",
    f"{_BEAMS} delivery.scheme=unicast delivery.streams=3 delivery.precoder=regularised",
)
CELL = (
    "network.t=1 delivery.scheduling=fair rate.target_bler=0.1 "
    "channel.path_loss_exponent=3 channel.shadowing_db=4"
)
# The keys without which a part does not run. Each part that no line above uses gets a line of its own.
_NEEDED = {
    "discrete": "channel.states=[{probability=1,transitions=[[[0.9,0.1],[0.1,0.9]],[[0.9,0.1],[0.1,0.9]]]}]",
    "rician": "channel.k_factor=3",
    "nakagami": "channel.m=2",
    "measured": "channel.file=gains.csv",
    "array": "network.array=array.csv",
    "fair": "network.t=1",
    "threshold": "network.t=1",
    "bits_per_use": "rate.bits_per_use=1",
    "file_rate": "rate.file_rate=2",
}
CURVES = {
    "curve 5G": lambda: CurvePoint(Nr(DecoderSettings(), 64, 128), None, 2.0),
    "curve 5G 16-QAM": lambda: CurvePoint(Nr(DecoderSettings(), 64, 128), Constellation.named("qam16"), 4.0),
    "curve matrix": lambda: CurvePoint(Matrix(DecoderSettings(), _MATRIX.digest, _FILES["h.qc"]), None, 2.0),
    "curve OSD": lambda: CurvePoint(Nr(DecoderSettings(osd_order=1), 64, 128), None, 1.0),
    "curve polar": lambda: CurvePoint(Polar(32, 64, design_ebn0_db=1.0).resolved(), None, 1.0),
}


def cases():
    """The names of all cases."""
    covered = {(part.kind, part.name) for line in LINKS for part in _point(line).parts}
    covered |= {("scheme", "vector"), *(("precoder", name) for name in parts.named("precoder"))}
    lines = [*LINKS, *ANTENNAS, CELL]
    for kind, key in parts.SELECTORS.items():
        for name, part in sorted(parts.named(kind).items()):
            if (kind, name) not in covered and not part.own:
                chosen = [] if kind == "rate" else [f"{key}={name}", "rate.fraction=0.8"]
                lines.append(
                    " ".join(
                        [*([] if kind == "code" else [_ENSEMBLE]), *chosen, _NEEDED.get(name, "")]
                    ).strip()
                )
    return [*lines, *CURVES]


def measure(case):
    """Today's versions, and what an archive would hold."""
    if case in CURVES:
        point = CURVES[case]()
        sums = point.run(1, 0, 128, 128)
        return {"versions": point.versions(), "point": point.key, "counts": [int(each[-1]) for each in sums]}
    point = _point(case)
    link = build_link(point := point.in_drop(1, 2) if point.drops else point)
    tally = link.run(1, 0, trials=min(link.trials_per_batch, 100)).tally
    sums = (tally.energy, *(getattr(tally, name)[-1] for name in _SUMS))
    counts = [link.trials_per_batch, *(float(f"{value:.9g}") for value in sums)]
    return {"versions": versions(point), "point": point.key, "counts": counts}


def unannounced(pinned, found):
    """Whether the results differ although the versions do not. Processors may round sums differently."""
    pairs = zip(pinned["counts"], found["counts"], strict=True)
    same = pinned["point"] == found["point"] and all(math.isclose(a, b, rel_tol=1e-6) for a, b in pairs)
    return not same and pinned["versions"] == found["versions"]


def _point(line):
    return parse_experiment("channel.block_length = 32", "pin", _FILES, line.split()).points[0]


def main():
    pinned = json.loads(PATH.read_text()) if PATH.exists() and "--unreleased" not in sys.argv else {}
    found = {case: measure(case) for case in cases()}
    if changed := [case for case in found if case in pinned and unannounced(pinned[case], found[case])]:
        lines = (f"  {case}: {found[case]['versions']}" for case in changed)
        sys.exit(
            "\n".join(["These results have changed. Raise the version of the cause, then renew:", *lines])
        )
    PATH.write_text(
        "{\n" + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}\n"
    )
    print(f"pinned {len(found)} cases in {PATH.name}")


if __name__ == "__main__":
    main()

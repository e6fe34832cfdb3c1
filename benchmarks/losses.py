"""Where the LDPC link loses rate against the paper's limit. `python -m benchmarks.losses`."""

from dataclasses import replace

import numpy as np

from _cachelink.arrays import Floats
from coding import DecoderSettings, LdpcCode, NrCode, RandomEnsemble
from coding.frames import Frames
from coding.modem.model import quantile
from coding.modem.trials import failures
from phy.constellation import NAMES
from runs.cli.table import print_table
from runs.experiment.experiment import load_experiment
from runs.link.link import Link

TARGET, BLOCKS = 0.01, 8192
REFERENCE = DecoderSettings(rule="sum-product", iterations=500)


def main() -> None:
    print_table(
        [
            _split("state-adaptive", "coset"),
            _split("state-adaptive", "shortened"),
            _split("blockwise", "coset"),
        ],
        title=f"Per cent of each scheme's limit at K = 3, t = 2, P = 4, T_s = 1024, target_bler = {TARGET}",
        notes=[
            "Computed: finite length (shell ensemble), constellation and known bits (normal approximation "
            f"of bit-wise demapping). Simulated on {BLOCKS:,} blocks: the rest. code: under float "
            f"sum-product with {REFERENCE.iterations} iterations. decoder: the default instead. "
            "plain QAM: what is kept without shaping."
        ],
    )


def _split(scheme: str, construction: str) -> dict[str, object]:
    keys = {"delivery.scheme": scheme, "code.construction": construction, "channel.block_length": 1024}
    frames = Link(load_experiment(keys | {"rate.target_bler": TARGET}).points[0]).sample_frames(BLOCKS)
    equal, users = scheme == "blockwise", frames.bits.shape[1]

    def total(bits: Floats) -> float:
        return float(users * bits.min(axis=1).sum() if equal else bits.sum())

    def normal(sums: Floats) -> float:
        _, information, variance, _ = sums[:, np.arange(len(choice)), choice]
        z = quantile(users * TARGET if equal else TARGET)
        bits = information - z * np.sqrt(variance) + np.log2(1 + information) / 2
        return total(np.maximum(bits, 0)) * (1 - TARGET)

    def code(settings: DecoderSettings | None = None, constellation: object = "auto") -> LdpcCode:
        return LdpcCode(NrCode(settings), construction=construction, constellation=constellation)

    adaptation, sizes = code().adaptation(frames.outlook), frames.bits[:, None]
    choice = adaptation.choose(frames.bits)
    left = adaptation.pinned_sums(sizes, sizes.max(axis=2, keepdims=True))
    steps = {
        "limit": total(frames.slots.uses[:, None] * frames.slots.information()),
        "finite length": RandomEnsemble("shell").supported_bits(frames.outlook, TARGET, equal=equal).sum()
        * (1 - TARGET),
        "constellation": normal(adaptation.present),
        "known bits": normal(left if construction == "shortened" else adaptation.present),
        "code": _delivered(code(REFERENCE), frames, equal),
        "decoder": _delivered(code(), frames, equal),
    }
    levels = 100 * np.array(list(steps.values())) / steps["limit"]
    plain = 100 * _delivered(code(constellation=list(NAMES)[1:]), frames, equal) / steps["limit"]
    losses = {name: f"{loss:z.1f}" for name, loss in zip(list(steps)[1:], -np.diff(levels), strict=True)}
    return {
        "scheme": scheme,
        "construction": construction,
        **losses,
        "kept": f"{levels[-1]:.1f}",
        "plain QAM": f"{plain:.1f}",
    }


def _delivered(code: LdpcCode, frames: Frames, equal: bool) -> float:
    """The bits that arrive at exactly the target, interpolated between two sizes of all messages."""
    points = []
    for aim in (TARGET, 3 * TARGET):
        sized = replace(frames, bits=code.supported_bits(frames.outlook, aim, equal=equal))
        rng, sent = np.random.default_rng(1), np.flatnonzero(sized.bits.any(axis=1))
        pieces = map(sized.take, np.array_split(sent, 32))
        errors = sum(failures(code.codebooks(piece), piece, rng).sum() for piece in pieces)
        points.append((quantile(errors / np.count_nonzero(sized.bits)), sized.bits.sum()))
    (z, bits), (looser_z, more_bits) = points
    return (bits + (more_bits - bits) * (z - quantile(TARGET)) / (z - looser_z)) * (1 - TARGET)


if __name__ == "__main__":
    main()

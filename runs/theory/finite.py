"""Finite-length references for a point's block error rate, at the point's own payload sizes."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from phy.errors import InputError
from runs.theory.choices import choose

if TYPE_CHECKING:
    from runs.experiment.schema import Point

REFERENCES = ("normal", "converse")

_BLOCKS = 16_384


def error_reference(point: "Point", kind: str) -> float:
    """The `normal` approximation or the `converse`, averaged over the decodes in a sample of blocks."""
    from coding.random import bounds
    from runs.link.link import build_link

    converse = choose("overlay", kind, REFERENCES) == "converse"
    frames = build_link(point).sample_frames(_BLOCKS)
    codebook = reference_codebook(point)
    errors = bounds.converse(frames) if converse else bounds.normal_approximation(frames, codebook)
    if np.isnan(errors).any():
        raise InputError("the channel is neither Gaussian, q-ary symmetric nor an erasure channel")
    return float(errors[frames.bits > 0].mean())


def reference_codebook(point: "Point") -> Literal["iid", "shell"]:
    """The ensemble of the normal approximation: the point's own, or beside LDPC the least dispersive one."""
    shell = point.code.family == "ldpc" or point.code.codebook == "shell"
    return "shell" if shell and point.channel.gaussian else "iid"

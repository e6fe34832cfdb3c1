"""Which finite-length references belong beside a point. `runs.link.overlays` computes them."""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from runs.settings.point import Point

REFERENCES = ("normal", "converse")


def reference_codebook(point: "Point") -> Literal["iid", "shell"]:
    """The ensemble of the normal approximation: the point's own, or else the least dispersive one."""
    shell = point.code.family != "random" or point.code.codebook == "shell"
    return "shell" if shell and point.gaussian else "iid"


def converse_covers(point: "Point") -> bool:
    """Whether the point's code is among those of the converse, whose Gaussian words have a limited energy."""
    return not point.gaussian or point.code.codebook == "shell"

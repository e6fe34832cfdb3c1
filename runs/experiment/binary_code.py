"""A user's code outside the link, with its options read as an experiment's keys."""

from __future__ import annotations

from typing import TYPE_CHECKING

from _cachelink.errors import InputError
from runs.experiment.experiment import load_experiment
from runs.experiment.reader import Overrides
from runs.parts.own.code import OwnCode
from runs.parts.own.kinds import OwnPart

if TYPE_CHECKING:
    from coding.protocols import BinaryCode


def binary_code(name: str, overrides: Overrides = ()) -> BinaryCode:
    """A code of your own as `coding.calibrate` takes it.

    Parameters
    ----------
    name
        The name under which the code is registered.
    overrides
        Its options, as `KEY=VALUE` texts such as "code.memory=3", or as a mapping from dotted keys.
    """
    experiment = load_experiment({"code": {"family": name}}, overrides)
    if experiment.axes:
        raise InputError(f"a code takes one value of {', '.join(experiment.axes)}, not a sweep")
    point = experiment.points[0]
    if not isinstance(found := point.part("code"), OwnPart):
        raise InputError(f"code.family = {found.name} is built in, and not a code of your own")
    if others := experiment.given.keys() - {"code.family", *(each.key for each in found.source.options)}:
        raise InputError(f"{min(others)} is no option of code.family = {found.name}")
    return OwnCode(found.source, point)

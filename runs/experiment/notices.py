"""What a run says of its experiment before it starts, where a key could be misread."""

from runs.experiment.experiment import Experiment
from runs.parts.schema import VECTORS
from runs.settings.values import shown

_ONE_FOR_ALL = ("rate.bits", "channel.gains", "channel.mean_gains", "channel.levels")  # one entry will do


def notices(experiment: Experiment) -> list[str]:
    """The rate rule in force, and how each list that is no sweep was read.

    >>> from runs.experiment.experiment import load_experiment
    >>> print(notices(load_experiment({}, ["rate.bits=16,32,64"]))[1])
    rate.bits = [16, 32, 64] is one setting, not a sweep; to sweep, write [[16], [32], [64]]
    """
    lines = []
    for rule in dict.fromkeys(point.part("rate") for point in experiment.points):
        key = "rate.rule" if rule.own else f"rate.{rule.name}"
        cells = [cell for cell in experiment.cells if key in cell.point.values]
        values = " or ".join(dict.fromkeys(shown(cell.point.values[key]) for cell in cells))
        setting = f"{key} is swept" if key in experiment.axes else f"{key} = {values}"
        default = "" if any(key in cell.given for cell in cells) else " (the default)"
        lines.append(f"rate rule: {setting}{default}: {rule.summary or rule.name}")
    for key, value in (
        item for given in (experiment.given, *experiment.cases.values()) for item in given.items()
    ):
        if key in VECTORS and key not in experiment.axes and isinstance(value, list) and len(value) > 1:
            swept = shown([[item] for item in value]) if key in _ONE_FOR_ALL else "a list of lists"
            lines.append(f"{key} = {shown(value)} is one setting, not a sweep; to sweep, write {swept}")
    told = (part.notice(point) for point in experiment.points for part in point.parts)
    return lines + list(dict.fromkeys(filter(None, told)))

import pkgutil
import re
from pathlib import Path

import pytest

from runs.experiment.presets import presets

TEXT = (
    (Path(__file__).parents[2] / "docs" / "theory.md")
    .read_text("utf-8")
    .partition("## From the paper to the code")[2]
)


@pytest.mark.parametrize("name", sorted(set(re.findall(r"`(\w+(?:\.\w+)+)`", TEXT))))
def test_every_name_resolves(name):
    found = pkgutil.resolve_name(name)
    assert callable(found) or isinstance(found, property)


def test_every_equation_and_limit_preset_is_listed():
    assert {int(number) for number in re.findall(r"\((\d+)\)", TEXT)} == set(range(1, 33))
    assert set(re.findall(r"`(limit-[\w-]+)`", TEXT)) == {n for n in presets() if n.startswith("limit-")}

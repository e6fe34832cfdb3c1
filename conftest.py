"""For the tests and the docstrings' examples alike."""

import pytest

from runs import parts
from runs.parts import schema


@pytest.fixture(autouse=True)
def _only_built_in_parts():
    """Forget the parts that a test has registered."""
    yield
    own = [(table, name) for table in map(parts.named, parts.SELECTORS) for name in table if table[name].own]
    for table, name in own:
        del table[name]
    if own:
        schema.collect_keys()

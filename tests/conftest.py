import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from _cachelink import PACKAGES

# Seeded, and without deadlines: the first call of a kernel compiles it.
settings.register_profile(
    "cachelink",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("cachelink")


@pytest.fixture(scope="session")
def source_files():
    """Every Python file of the product."""
    root = Path(__file__).parents[1]
    return [file for package in PACKAGES for file in (root / package).rglob("*.py")]


@pytest.fixture(scope="session")
def reference():
    """The folder of other projects' matrices and generators."""
    folder = os.environ.get("CACHELINK_REFERENCE")
    if not folder:
        pytest.skip("CACHELINK_REFERENCE is unset")
    return Path(folder)

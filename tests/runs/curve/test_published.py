"""The quick points of the comparison with aff3ct/error_rate_references."""

import pytest

from benchmarks.published import LEVEL, compare, read_points


@pytest.fixture(scope="module")
def points(reference):
    return [point for point in read_points(reference) if 1000 <= int(point["frames"]) <= 2200]


def test_the_published_counts(reference, points):
    """Jointly at the 1% level, with one point or more from each of the six curves."""
    assert len({(point["matrix"], point["schedule"], point["rule"]) for point in points}) == 6
    for point in points:
        assert compare(reference, point, errors=150)["p_value"] > LEVEL / len(points), point


def test_a_mistake_of_0_3_db_would_be_found(reference, points):
    for point in points:
        assert compare(reference, point, errors=150, offset_db=-0.3)["p_value"] < LEVEL / len(points), point

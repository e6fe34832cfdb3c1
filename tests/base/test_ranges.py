import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from _cachelink.errors import InputError
from _cachelink.ranges import parse_numbers, write_ranges


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("0:5:20", [0, 5, 10, 15, 20]),
        ("[−4 : 2 : 0]", [-4, -2, 0]),
        ("1:3, 1e1 .5", [1, 2, 3, 10, 0.5]),
        ("20:-10:0", [20, 10, 0]),
        ("0:3:10", [0, 3, 6, 9]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("2:2", [2]),
    ],
)
def test_ranges_are_matlabs(text, numbers):
    assert parse_numbers(text, "x", 10) == numbers


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:20:5", "did you mean 0:5:20"),
        ("-10:10:2", "did you mean -10:2:10"),
        ("1:3:0.5", "did you mean 1:0.5:3"),
        ("3:1", "does not reach its end"),
        ("0:0:1", "does not reach its end"),
        ("0:1e-99:1e99", "more than 10 values"),
        ("0:x", "'0:x' is no number"),
    ],
)
def test_bad_ranges(text, message):
    with pytest.raises(InputError, match=message):
        parse_numbers(text, "x", 10)


@given(st.sets(st.integers(0, 20)))
def test_written_ranges_read_back(values):
    assert parse_numbers(write_ranges(np.array(sorted(values))), "x", 100) == sorted(values)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from _cachelink.errors import InputError
from runs.theory.envelope import MemoryShare, memories, share_memory, upper_envelope


@given(st.lists(st.integers(0, 40).map(lambda x: x / 4), min_size=1, max_size=7), st.integers(0, 100))
def test_the_share_is_the_best_mixture_and_fills_the_cache(rates, tenths):
    memory, share = tenths / 10, share_memory(rates, tenths / 10)
    best = linprog(
        -np.append(rates, 1),
        A_ub=[np.append(memories(rates), 1)],
        b_ub=[memory],
        A_eq=[[1] * len(rates) + [0]],
        b_eq=[1],
    )
    assert share.rate == pytest.approx(-best.fun)
    assert min(share.shares) > 0 and sum(share.shares) == pytest.approx(1)
    assert memories(rates)[list(share.ts)] @ share.shares + share.common_rate == pytest.approx(memory)


def test_a_corner_is_served_alone():
    assert share_memory([1.0, 2.4, 5.9], 0.8).ts == (1,)
    assert share_memory([1.0, 2.4, 5.9], 0).ts == (0,)


def test_the_envelope_ends_where_the_channel_delivers_most():
    assert upper_envelope([0.954, 2.403, 5.898]) == [0, 1, 2]
    assert upper_envelope([0.954, 1.971, 3.606]) == [0, 1]
    assert share_memory([0, 0], 2) == MemoryShare((0,), (1.0,), 2.0, 2.0)


@pytest.mark.parametrize(("rates", "memory"), [([], 1), ([1, np.nan], 1), ([1, -1], 1), ([1, 2], -1)])
def test_bad_values_are_refused(rates, memory):
    with pytest.raises(InputError):
        share_memory(rates, memory)

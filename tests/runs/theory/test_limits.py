import numpy as np
import pytest

from runs.experiment.experiment import load_experiment
from runs.theory.limits import theory_rate, why_no_theory
from runs.theory.rates import asymptotic_rate


def point(**sections):
    return load_experiment(sections).points[0]


def test_the_defaults_are_the_papers_example():
    assert theory_rate(point()) == pytest.approx(5.8983, rel=0.002)
    assert theory_rate(point(delivery={"scheme": "blockwise"})) == pytest.approx(3.6057, rel=0.002)
    assert why_no_theory(point()) is None


def test_memory_sharing_follows_the_envelope():
    between = np.interp(2, [2.4031 / 3, 5.8983 * 2 / 3], [2.4031, 5.8983])
    assert theory_rate(point(network={"memory_per_file": 2})) == pytest.approx(between, rel=0.002)
    assert theory_rate(point(network={"memory_per_file": 10})) == pytest.approx(10 + 5.8983 / 3, rel=0.001)


def test_a_common_mean_gain_scales_the_power_and_the_threshold():
    scaled = point(
        network={"t": 1},
        channel={"mean_gains": [2, 2, 2], "power": 4},
        delivery={"scheduling": "threshold", "threshold": 1},
    )
    assert theory_rate(scaled) == asymptotic_rate(3, 1, power=8, scheduling="threshold", threshold=0.5).rate


def test_equal_static_gains_are_symmetric():
    channel = {"model": "static", "gains": [0.75] * 3}
    assert theory_rate(point(channel=channel)) == pytest.approx(6)
    assert theory_rate(point(channel=channel, delivery={"scheduling": "threshold", "threshold": 1})) == 0


def test_a_discrete_channel():
    assert theory_rate(point(channel={"model": "erasure", "levels": [0.1, 0.5]})) == pytest.approx(2.1)


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        ({"mean_gains": [1, 2]}, "channel.mean_gains differ"),
        ({"model": "static", "gains": [1, 2]}, "channel.gains differ"),
        ({"snr_db": -90}, "mean SNR"),
    ],
)
def test_theory_is_left_out_with_its_reason(channel, reason):
    assert theory_rate(point(channel=channel)) is None
    assert reason in why_no_theory(point(channel=channel))

"""The tables of keys, which the registry fills."""

import pytest

from runs import InputError, load_experiment
from runs.parts.schema import DEFAULTS

RELEASED = {
    "network": "users files t memory_per_file demands",
    "channel": "model gains mean_gains states levels level_probabilities power snr_db power_control "
    "block_length",
    "delivery": "scheme scheduling blocks load span threshold",
    "code": "family decoder codebook construction matrix rule schedule iterations scale offset constellation "
    "demapper calibration",
    "rate": "epsilon fraction target_bler bits max_bits",
}


def test_axes_come_in_the_order_of_the_first_release():
    released = [f"{table}.{name}" for table, names in RELEASED.items() for name in names.split()]
    assert [key for key in DEFAULTS if key in released] == released
    axes = load_experiment({"channel": {"block_length": [3, 4], "snr_db": [1, 2]}}).axes
    assert list(axes) == ["channel.snr_db", "channel.block_length"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("delivery.trial_blocks=10 delivery.blocks=10", "does not go with delivery.blocks"),
        ("delivery.trial_blocks=10 delivery.scheme=ergodic delivery.span=4", "multiple of delivery.span = 4"),
        ("delivery.trial_blocks=1e6 network.users=8", "delivery.trial_blocks = 1,000,000 is too many"),
        ("rate.rule=epsilon", "give rate.epsilon a value"),
        ("rate.rule=mine", "--plugin FILE.py"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(InputError, match=message):
        load_experiment({}, overrides.split())

import contextlib
import pickle
import re

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from _cachelink.errors import InputError
from runs.experiment.experiment import load_experiment, parse_experiment
from runs.experiment.presets import presets
from runs.parts.schema import DEFAULTS

CLEAN = """seed = 7
[channel]
block_length = [64, 1000]  # T_s
power_control = "waterfilling"
[delivery]
scheme = "state-adaptive"
[stop]
max_blocks = 100000
"""
HAMMING = "7 3\n3 4\n2 2 2 3 1 1 1\n4 4 4\n1 2\n1 3\n2 3\n1 2 3\n1\n2\n3\n1 2 4 5\n1 3 4 6\n2 3 4 7\n"
BSC = [[[0.9, 0.1], [0.1, 0.9]], [[0.7, 0.3], [0.3, 0.7]]]


def load_bytes(folder, data):
    (folder / "e.toml").write_bytes(data)
    return load_experiment(folder / "e.toml")


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("T_s", "durée").encode("cp1252"),
        CLEAN.replace("100000", "1e5").replace("1000]", "1e3]").encode(),
        CLEAN.replace("100000", '"100000"').encode(),
        CLEAN.upper().encode(),
        CLEAN.replace("_", "-").replace("state-", "State_").replace("waterf", "water-f").encode(),
        CLEAN.replace("[64, 1000]", "[64, 1000, 64.0, 1e3]").encode(),
        re.sub('"(.*)"', r"“\1”", CLEAN).replace(" = ", "\xa0= ").encode(),
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_files_experiment(tmp_path, data):
    assert load_bytes(tmp_path, data) == load_bytes(tmp_path, CLEAN.encode())


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("channel.block_lenght=4", "unknown key channel.block_lenght; did you mean channel.block_length?"),
        ("chanel.power=4", "did you mean channel.power?"),
        ("users=4", "did you mean network.users?"),
        ("code.epsilon=4", "did you mean rate.epsilon?"),
        ("delivery.scheme=blokwise", "delivery.scheme = 'blokwise' is unknown; did you mean blockwise?"),
        ("channel.power=nan", "channel.power = nan must be a number"),
        ("channel.power=-1", "channel.power = -1 must be"),
        ("channel.snr_db=101", "channel.snr_db = 101 must be"),
        ("rate.epsilon=inf", "rate.epsilon = inf"),
        ("network.users=true", "network.users = True must be a whole number"),
        ("network.users=65", "network.users = 65 needs network.caches"),
        ("channel.block_length=64,6.5", "channel.block_length = 6.5 must be a whole number"),
        ("channel.block_length=1e7", "to 1,000,000"),
        ("channel.block_length=[]", "channel.block_length = [] has no value"),
        ("network.t=3", "network.t = 3 must be below network.users = 3"),
        ("network.t=1 network.memory_per_file=1", "network.t and network.memory_per_file contradict"),
        ("channel.power=1 channel.snr_db=0", "channel.power and channel.snr_db contradict"),
        ("rate.epsilon=1 rate.bits=4", "rate.epsilon and rate.bits contradict"),
        ("rate.bits=4,2", "rate.bits = [4, 2] needs one size, or one for each"),
        ("rate.bits=4,-2,1", "rate.bits[2] = -2 must be"),
        ("channel.gains=1,2,3", "channel.gains has no effect without channel.model = static"),
        ("delivery.load=0.5", "delivery.load has no effect without delivery.blocks"),
        ("code.decoder=search", "code.decoder has no effect without code.family = random"),
        ("channel.model=erasure channel.snr_db=3", "channel.snr_db has no effect"),
        ("network.users=3 channel.mean_gains=1,2", "needs one gain for each of 3 users"),
        ("network.files=2 network.demands=1,2,3", "beyond network.files = 2"),
        ("network.users=64 network.t=0 delivery.blocks=1e6", "delivery.blocks = 1,000,000 is too many"),
        ("network.demands=all network.users=2,3", "but network.users is swept"),
        ("network.demands=best", "must be worst, all, or a file for each user"),
        ("channel.model=discrete", "needs channel.states"),
        ("channel.model=erasure channel.level_probabilities=0.5,0.6", "sum to 1.1"),
        ("channel.model=static delivery.scheduling=threshold", "needs delivery.threshold"),
        ("delivery.scheme=ergodic delivery.span=9 delivery.blocks=8", "delivery.span = 9 exceeds"),
        ("network.users=30 network.t=15 delivery.blocks=10", "155,117,520 subfiles"),
        ("network.users=30 network.t=15 delivery.scheduling=non-opportunistic", "145,422,675 groups"),
        (
            "network.t=0 channel.block_length=2 delivery.scheduling=non-opportunistic",
            "block_length = 2 is too",
        ),
        ("seed=1,2", "seed = [1, 2] must be one value"),
        ("code.matrix=absent.alist", "code.matrix: cannot read absent.alist"),
        ("seed", "must have the form KEY=VALUE"),
    ],
)
def test_bad_input_is_named(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_experiment({}, overrides.split())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1\nscheme = blockwise", "line 2"),
        ("[stop]\nmax_blocks = 1\nMax-Blocks = 2", "stop.max_blocks is given twice"),
        ("network = 3", "network must be a table"),
        ("[netwrk]", "unknown key netwrk"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_bytes(tmp_path, text.encode())


def test_a_sweep_beyond_the_limit_is_refused_before_it_is_laid_out():
    with pytest.raises(InputError, match="has 1,000,000,000 points"):
        load_experiment(
            {key: range(1, 1001) for key in ("channel.block_length", "channel.power", "rate.epsilon")}
        )
    with pytest.raises(InputError, match="more than 10,000 values"):
        load_experiment({"channel.block_length": range(1, 10**15)})


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ([{"probability": 1, "transitions": BSC}], "channel.states: the channel is not symmetric"),
        ([{"probability": 1, "transitions": [BSC[0], [[1.0]]]}], "state 1 needs one transition matrix"),
        ([{"probability": 1}], r"channel.states\[1\].transitions"),
    ],
)
def test_bad_states_are_named(states, message):
    with pytest.raises(InputError, match=message):
        load_experiment({"channel": {"model": "discrete", "states": states}})


def test_a_misspelt_preset_suggests_the_right_one():
    with pytest.raises(InputError, match="did you mean quickstart"):
        load_experiment("quikstart")


def test_lists_sweep_except_where_one_value_is_a_list():
    channel = {"model": "static", "gains": [4, 1], "snr_db": np.array([0, 10])}
    experiment = load_experiment({"channel": channel, "rate": {"bits": [[8, 4], [6, 2]]}})
    assert experiment.axes == {"channel.snr_db": [0.0, 10.0], "rate.bits": [[8, 4], [6, 2]]}
    assert [point.channel.power for point in experiment.points] == [1, 1, 10, 10]
    assert {(point.network.users, point.network.t) for point in experiment.points} == {(2, 1)}


def test_cells_that_differ_in_an_idle_key_share_a_point():
    experiment = load_experiment(
        {"code": {"family": ["ldpc", "random"], "construction": ["shortened", "coset"]}}
    )
    assert (len(experiment.cells), len(experiment.points)) == (4, 3)


def test_an_override_replaces_alternatives_and_retires_keys():
    file = {"rate.epsilon": 1, "code.construction": "coset", "delivery.blocks": 5}
    point = load_experiment(file, ["rate.fraction=0.5", "code.family=random", "delivery.blocks="]).points[0]
    assert point == load_experiment({"rate.fraction": 0.5, "code.family": "random"}).points[0]


def test_all_demand_patterns():
    assert load_experiment({"network": {"files": 2, "demands": "all"}}).axes == {
        "network.demands": [[1, 1, 1], [1, 1, 2], [1, 2, 1], [1, 2, 2]]
    }


def test_a_matrix_counts_by_its_contents_and_travels_with_the_point(tmp_path):
    (tmp_path / "a.alist").write_text(HAMMING)
    (tmp_path / "b.alist").write_bytes(("# note\n" + HAMMING).replace("\n", "\r\n").encode("utf-16"))
    first, second = (load_bytes(tmp_path, f'code.matrix = "{name}.alist"'.encode()) for name in "ab")
    assert first.points[0].key == second.points[0].key != load_experiment({}).points[0].key
    (tmp_path / "a.alist").unlink()
    assert parse_experiment(first.to_toml(), "e", first.attachments).points == first.points
    assert pickle.loads(pickle.dumps(first.points[0])).code.matrix.data == HAMMING.encode()


@pytest.mark.parametrize("name", presets())
def test_a_preset_loads_and_survives_being_written_out(name):
    experiment = load_experiment(name)
    again = parse_experiment(experiment.to_toml(), name, {})
    assert (again.cells, again.stop, again.seed) == (experiment.cells, experiment.stop, experiment.seed)


def test_the_hash_of_a_point_is_fixed():
    # Archives name their counts by it, so a release that changed it could not resume them.
    assert load_experiment({"code.family": "random"}).points[0].key == "d17bcc4a70c197f4"


WORDS = ["static", "discrete", "erasure", "ergodic", "threshold", "queue-aware", "random", "all", "1e5"]
scalars = st.one_of(
    st.integers(-1, 5), st.integers(), st.floats(), st.booleans(), st.sampled_from(WORDS), st.text()
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["probability", "transitions"]), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=400)
@given(st.dictionaries(st.sampled_from(list(DEFAULTS)), values, max_size=3))
def test_any_values_give_an_experiment_that_can_be_written_out_or_our_error(keys):
    try:
        experiment = parse_experiment(tomli_w.dumps(keys), "e", {})
    except InputError:
        return
    assert parse_experiment(experiment.to_toml(), "e", {}).points == experiment.points


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 6), st.binary(max_size=6), st.text(max_size=12))
def test_any_damage_gives_an_experiment_or_our_error(tmp_path_factory, at, cut, noise, override):
    data = CLEAN.encode()
    with contextlib.suppress(InputError):
        assert load_bytes(tmp_path_factory.getbasetemp(), data[:at] + noise + data[at + cut :]).points
    with contextlib.suppress(InputError):
        assert load_experiment({}, [f"rate.bits={override}"]).points


def test_a_list_of_gains_counts_the_users_of_all_demands():
    experiment = load_experiment({"channel.mean_gains": [1, 2], "network.demands": "all"})
    assert experiment.axes == {"network.demands": [[1, 1], [1, 2]]}


def test_the_keys_of_a_state_take_any_case():
    def points(*keys):
        state = dict(zip(keys, (1, [[[1, 0], [0, 1]]] * 2), strict=True))
        return load_experiment({"channel": {"model": "discrete", "states": [state]}}).points

    assert points("Probability", "TRANSITIONS") == points("probability", "transitions")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.toml").write_text("seed = 7")
    assert load_experiment("~/a.toml").seed == 7

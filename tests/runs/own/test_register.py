"""Names, options and plug-in files."""

import numpy as np
import pytest

import runs
from runs import InputError


def settings(*overrides, **experiment):
    return [point.settings() for point in runs.load_experiment(experiment, overrides).points]


def rule(snr, uses, gap=3.0, steps=2, depth: int = 1, on=True, mode="a", cap=None, taps=(1, 0.5), f=np.floor):
    return 0


def test_parameters_with_defaults_are_keys_that_can_be_swept():
    assert runs.register("Rate rule", "mine", rule) is rule
    found = settings("rate.rule=Mine", "rate.gap=0:2:2", "rate.steps=2.5", "rate.taps=[[1], [2, 3]]")
    assert [(each["rate.gap"], each["rate.taps"]) for each in found] == [
        (gap, taps) for gap in (0, 2) for taps in ([1], [2, 3])
    ]
    rest = {"rate.rule": "mine", "rate.steps": 2.5, "rate.depth": 1, "rate.on": True, "rate.mode": "a"}
    assert {k: v for k, v in found[0].items() if k.startswith("rate.")}.keys() == {
        *rest,
        "rate.gap",
        "rate.taps",
    }
    assert rest.items() <= found[0].items()


def test_a_value_gives_one_point_however_it_is_written_and_other_points_keep_their_hash():
    before = runs.load_experiment({}).points[0].key
    runs.register("rate", "mine", rule)
    spellings = [[], ["rate.gap=3"], ["rate.steps=2.0", "rate.taps=1.0,0.5"]]
    assert len({runs.load_experiment({"rate.rule": "mine"}, each).points[0].key for each in spellings}) == 1
    assert runs.load_experiment({}).points[0].key == before


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("rate.gap=wide", "rate.gap = 'wide' must be a number"),
        ("rate.gap=nan", "rate.gap = nan must be a number"),
        ("rate.depth=1.5", "rate.depth = 1.5 must be a whole number"),
        ("rate.on=1", "must be true or false"),
        ("rate.gap={a=1}", "must be a number"),
        ("rate.gapp=1", "did you mean rate.gap"),
        ("rate.f=1", "unknown key rate.f"),
        ("rate.rule=mien", "did you mean mine"),
        ("channel.model=erasure", "rate.rule = mine takes SNRs, and channel.model = erasure has none"),
    ],
)
def test_bad_values_are_named(override, message):
    runs.register("rate", "mine", rule)
    with pytest.raises(InputError, match=message):
        runs.load_experiment({"rate.rule": "mine"}, [override])


def test_an_option_needs_its_part_even_if_they_share_a_name():
    runs.register("channel", "spread", lambda rng, blocks, users, spread=1: 0)
    runs.register("rate", "gap", lambda snr, uses, gap=1: 0)
    with pytest.raises(InputError, match=r"channel\.spread has no effect without channel\.model = spread"):
        settings("channel.spread=2")
    with pytest.raises(InputError, match=r"rate\.gap has no effect without rate\.rule = gap"):
        settings("rate.gap=2")


def test_parts_share_a_key_and_keep_their_own_defaults():
    runs.register("code", "one", lambda iterations=7, size=1: 0)
    runs.register("code", "two", lambda size=2.5: 0)
    keys = ("code.iterations", "code.size", "code.construction")
    built_in = settings()[0]["code.iterations"]
    assert [tuple(map(each.get, keys)) for each in settings("code.family=ldpc,one,two")] == [
        (built_in, None, "shortened"),
        (7, 1, "coset"),
        (None, 2.5, "coset"),
    ]
    both = settings("code.family=ldpc,one", "code.iterations=3")
    assert [each["code.iterations"] for each in both] == [3, 3]


@pytest.mark.parametrize(
    ("kind", "name", "definition", "message"),
    [
        ("chanel", "x", rule, "did you mean channel"),
        ("scheme", "x", rule, "is unknown"),
        (None, "x", rule, "is unknown"),
        ("rate", "a/b", rule, "must be one word"),
        ("rate", rule, None, "must be one word"),
        ("channel", "Rayleigh", rule, "channel.model = rayleigh exists already"),
        ("rate", "x", 3, "must be a function or a class"),
        ("code", "x", dict, "needs a method encode"),
        ("rate", "x", type("Rule", (), {}), "needs a method __call__"),
        ("rate", "x", lambda snr: 0, r"test_register.py, line \d+: <lambda> must take .*\(snr, uses\)"),
        ("rate", "x", lambda snr, uses, gap: 0, "needs a default for gap"),
        ("rate", "x", lambda snr, uses, epsilon=1.0: 0, "rate.epsilon is a built-in key"),
        ("channel", "x", lambda rng, blocks, users, power=1.0: 0, "channel.power is a built-in key"),
        ("scheduler", "x", lambda gains, size, span=1: 0, "delivery.span is a built-in key"),
        ("scheduler", "x", lambda gains, size, threshold=-1: 0, "which cannot be -1"),
        ("code", "x", lambda matrix=None: 0, "code.matrix is a built-in key"),
    ],
)
def test_what_cannot_be_registered_leaves_no_trace(kind, name, definition, message):
    before = settings()
    with pytest.raises(InputError, match=message):
        runs.register(kind, name, definition)
    assert settings() == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n1 / 0", r"mine.py, line 4: ZeroDivisionError: division by zero \(in `1 / 0`\)"),
        ("def f(:", r"mine.py, line 3: SyntaxError"),
        ("import no_such_module", r"mine.py, line 3: ModuleNotFoundError"),
        ("raise SystemExit(3)", r"mine.py, line 3: SystemExit: 3"),
        ("runs.register('rate', 'bits', len)", r"mine.py, line 3: rate.rule = bits exists already"),
        ("if __name__ == '__main__':\n    runs.register('rate', 'x', max)", r"mine.py registers no part"),
    ],
)
def test_a_broken_plugin_gives_its_line(plugin, text, message):
    with pytest.raises(InputError, match=message):
        plugin(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plugin_loads_as_windows_saves_it(tmp_path, monkeypatch, encoding):
    monkeypatch.syspath_prepend(str(tmp_path))
    path = tmp_path / "my parts (é).py"
    path.write_bytes(
        "import runs  # é\r\nruns.register('rate', 'x', lambda snr, uses: 1)\r\n".encode(encoding)
    )
    runs.load_plugin(str(path))
    assert settings("rate.rule=x")[0]["rate.rule"] == "x"
    with pytest.raises(InputError, match=r"missing\.py"):
        runs.load_plugin(tmp_path / "missing.py")


@pytest.mark.parametrize(
    ("name", "default", "values"),
    [
        ("columns", "a", ["b", "c"]),
        ("gaps", 0.1, [0.2, 0.5]),
        ("drops", 0.1, [0.2, 0.5]),
        ("k_factor_db", 3, [-80, 0]),
    ],
)
def test_a_channels_option_keeps_a_name_that_became_a_key(name, default, values, tmp_path, run_here):
    source = f"def mine(rng, blocks, users, {name}={default!r}):\n"
    source += f"    return np.full((blocks, users), 1 + ({name} == {values[1]!r}))\n"
    (tmp_path / "mine.py").write_text(
        f"import numpy as np, runs\n{source}runs.register('channel', 'mine', mine)"
    )
    runs.load_plugin(tmp_path / "mine.py")
    experiment = {
        "channel": {"model": ["mine", "rayleigh"], name: values, "power": 1, "block_length": 1000},
        "code.family": "random",
        "code.decoder": "ensemble",
        "rate.fraction": 0.5,
        "stop.max_blocks": 10,
    }
    assert [each.get(f"channel.{name}") for each in settings(**experiment)] == [*values, None]
    run_here(experiment, output=tmp_path / "a.h5")
    weak, strong = (row["offered_rate"] for row in runs.load(tmp_path / "a.h5").rows[:2])
    assert strong / weak == pytest.approx(np.log2(5), rel=0.01)
    assert settings("channel.model=rician", "channel.k_factor_db=10")[0]["channel.k_factor"] == 10

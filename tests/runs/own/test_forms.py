"""Users' parts in the link, against closed forms and against the built-in parts that they imitate."""

import numpy as np
import pytest
from scipy import special, stats

import runs
from runs import InputError
from runs.link.chain import plan_blocks
from runs.link.draws import trial_keys
from runs.link.link import Link, build_link

ENSEMBLE = "code.family=random code.decoder=ensemble network.t=1"
BPSK = "channel.model=static channel.power=0.25 channel.block_length=24 code.constellation=bpsk"


def link(*keys):
    return Link(runs.load_experiment({}, " ".join(keys).split()).points[0], {})


def trials(built, numbers):
    return built.phases[0].trials(trial_keys(1, "0", 0, np.array(numbers)), built.point.network.demands)


def decisions(built, numbers=range(20)):
    plan = plan_blocks(trials(built, numbers))
    return [plan.requests.users.tolist(), plan.frames.bits.tolist(), plan.first_block.tolist()]


def rayleigh(rng, blocks, users):
    return rng.standard_normal((blocks, users, 2)) @ [1, 1j] / np.sqrt(2)


class Repetition:
    def encode(self, bits, length):
        return np.resize(bits, length)

    def decode(self, llrs, dimension):
        return np.bincount(np.arange(len(llrs)) % dimension, llrs) < 0


class Exhaustive:
    """A random linear code, decoded within the words that agree with the known bits."""

    def generator(self, dimension, length):
        return np.random.default_rng(1).integers(0, 2, (dimension, length))

    def encode(self, bits, length):
        return bits @ self.generator(len(bits), length) % 2

    def decode(self, llrs, dimension, known):
        free = dimension - len(known)
        heads = np.arange(2**free)[:, None] >> np.arange(free) & 1
        messages = np.hstack([heads, np.tile(known, (len(heads), 1))])
        return messages[(messages @ self.generator(dimension, len(llrs)) % 2 @ llrs).argmin()]


def test_a_channel_meets_the_ergodic_capacity_of_each_user():
    runs.register("channel", "mine", rayleigh)
    built = link(
        "code.family=random code.decoder=ensemble network.t=0 delivery.scheduling=non-opportunistic",
        "channel.model=mine channel.mean_gains=1,0.25 channel.power_control=constant rate.fraction=1",
        "channel.block_length=2000 delivery.trial_blocks=100",
    )
    tally, snr = built.run(1, 0, trials=200).tally, np.array([4, 1])
    capacity = np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2)
    assert 2 * tally.bits[:2] / tally.channel_uses == pytest.approx(capacity, rel=0.02)  # 4 standard errors


def test_a_channel_gets_whole_trials_and_its_coefficients_reach_the_link():
    def rotating(rng, blocks, users):
        return np.outer(1j ** np.arange(blocks) * (1 + np.arange(blocks)), 1 + rng.random(users))

    runs.register("channel", "mine", rotating)
    built = link(
        ENSEMBLE, "channel.model=mine channel.power_control=constant rate.bits=9 delivery.trial_blocks=4"
    )
    fading = plan_blocks(trials(built, [0, 1])).frames.slots.fading.reshape(2, 4, 2)
    assert fading / fading[:, :1] == pytest.approx(np.broadcast_to([[1], [2j], [-3], [-4j]], (2, 4, 2)))
    assert not np.allclose(fading[0], fading[1])


@pytest.mark.parametrize("keys", ["", "delivery.scheme=ergodic delivery.span=5", "delivery.scheme=blockwise"])
def test_imitations_decide_as_the_built_in_scheduler_and_rule(keys):
    runs.register("scheduler", "mine", lambda gains, size: np.argsort(gains)[-size:])
    runs.register("rate", "mine", lambda snr, uses, share=0.5: share * uses * np.log2(1 + snr))
    keys += " channel.mean_gains=1,2,3 channel.block_length=300"
    expected = decisions(link(ENSEMBLE, keys, "rate.fraction=0.7"))
    assert decisions(link(ENSEMBLE, keys, "rate.fraction=0.7 delivery.scheduling=mine")) == expected
    found = decisions(link(ENSEMBLE, keys, "rate.rule=mine rate.share=0.7"))
    assert (found[0], found[2]) == (expected[0], expected[2])
    assert np.array(found[1]) == pytest.approx(np.array(expected[1]), abs=1 if "ergodic" in keys else 0)


def test_a_scheduler_remembers_within_a_trial_alone_and_may_be_silent():
    @runs.register("scheduler", "mine")
    class InTurn:
        count = -1

        def __call__(self, gains, size):
            self.count += 1
            return None if self.count == 3 else {self.count % 3, (self.count + 1) % 3}

    built = link(
        ENSEMBLE, "delivery.scheduling=mine rate.bits=9 channel.model=static delivery.trial_blocks=5"
    )
    users, _, blocks = decisions(built, [0, 1])
    assert (np.sort(users).tolist(), blocks) == ([[0, 1], [1, 2], [0, 2], [1, 2]] * 2, [0, 1, 2, 4] * 2)
    assert built.run(1, 0, trials=2).tally.energy == pytest.approx(4 * 10 * 256, rel=1e-3)  # P is kept
    long = runs.load_experiment(
        {}, ["delivery.scheduling=mine", "delivery.span=30", "delivery.scheme=ergodic"]
    )
    assert long.points[0].blocks_per_trial == 1020


def test_a_trial_is_the_same_alone_and_in_any_batch():
    @runs.register("scheduler", "mine")
    class Lottery:
        def __init__(self, rng):
            self.rng, self.debts = rng, 0

        def __call__(self, gains, size):
            self.debts += gains * self.rng.random(len(gains))
            served = np.argsort(self.debts)[-size:]
            self.debts[served] = 0
            return served

    runs.register("channel", "mine", lambda rng, blocks, users: rayleigh(rng, blocks, users).cumsum(axis=0))
    built = link(ENSEMBLE, "channel.model=mine delivery.scheduling=mine delivery.trial_blocks=40")
    alone = [decisions(built, [trial]) for trial in (5, 2)]
    assert alone[0] != alone[1]
    assert decisions(built, [5, 2]) == [first + second for first, second in zip(*alone, strict=True)]


def test_a_repetition_code_meets_its_closed_form_for_each_user():
    runs.register("code", "mine", Repetition)
    built = link(BPSK, "code.family=mine channel.gains=1,0.4 rate.bits=6,3")
    tally = built.run(1, 0, trials=2000).tally
    for user, snr in enumerate([0.25 * 4, 0.1 * 8]):
        test = stats.binomtest(int(tally.bit_errors[user]), tally.bits[user], stats.norm.sf(np.sqrt(2 * snr)))
        assert test.pvalue > 0.001  # 0.3 dB is 4 to 5 standard errors


def test_known_bits_let_a_weak_user_decode_a_payload_far_above_its_capacity():
    runs.register("code", "mine", Exhaustive)
    runs.register("code", "plain", Repetition)
    keys = BPSK, "channel.gains=40,3 rate.bits=10,2 code.construction=shortened"
    tally = link(*keys, "code.family=mine channel.block_length=16").run(1, 0, trials=100).tally
    assert tally.decodes[1] == 100 and tally.errors[:2].max() <= 2
    with pytest.raises(InputError, match=r"shortened does not go with code\.family = plain"):
        link(*keys, "code.family=plain")


def test_a_target_holds_for_a_code_that_is_far_weaker_than_the_model():
    runs.register("code", "mine", Repetition)
    keys = ["code.family=mine", "rate.target_bler=0.1", "channel.block_length=32", "channel.snr_db=10"]
    point = runs.load_experiment({}, keys).points[0]
    rates = []
    for built in (Link(point), build_link(point)):
        tally = built.run(1, 0, trials=700).tally
        rates.append(tally.errors[-1] / tally.decodes[-1])
    assert rates[0] > 0.5 and 0.05 < rates[1] < 0.15
    assert any("code.calibration" in caveat for caveat in built.facts.caveats)


def test_a_channel_may_have_a_correlation_of_its_own_but_no_other():
    runs.register("channel", "plain", rayleigh)
    runs.register(
        "channel", "mine", lambda rng, blocks, users, correlation=0.5: [[correlation] * users] * blocks
    )
    built = link(
        ENSEMBLE, "channel.model=mine channel.correlation=0.25 delivery.trial_blocks=500 rate.bits=9"
    )
    assert (plan_blocks(trials(built, [0])).frames.slots.fading == 0.25).all()
    with pytest.raises(InputError, match=r"correlation = 0\.25 does not go with channel\.model = plain"):
        link(ENSEMBLE, "channel.model=plain channel.correlation=0.25")


def test_a_scheduler_sees_only_what_the_transmitter_knows():
    runs.register("channel", "mine", rayleigh)
    runs.register("scheduler", "mine", lambda gains, size: [0, 1] if abs(gains - 1).max() < 0.05 else None)
    keys = "channel.model=mine delivery.scheduling=mine delivery.trial_blocks=100 channel.feedback_bits=0"
    assert len(decisions(link(ENSEMBLE, keys, "rate.bits=9"), [0])[0]) == 100


def test_a_rule_is_told_the_uses_that_carry_data():
    runs.register("rate", "mine", lambda snr, uses: [uses + 0.9, -5])
    assert decisions(link(ENSEMBLE, "rate.rule=mine channel.pilots=6 channel.power_control=constant"), [0])[
        1
    ] == [[250, 0]]


def test_a_code_is_never_asked_for_more_bits_than_its_length():
    class Strict(Repetition):
        def encode(self, bits, length):
            assert 1 <= len(bits) <= length
            return super().encode(bits, length)

    runs.register("code", "mine", Strict)
    assert link(BPSK, "code.family=mine rate.bits=60").run(1, 0, trials=5).tally.errors[-1] == 15


SELECTORS = {"channel": "channel.model", "scheduler": "delivery.scheduling", "rate": "rate.rule"}
ARGUMENTS = {"channel": "rng, blocks, users", "scheduler": "gains, size", "rate": "snr, uses"}


@pytest.mark.parametrize(
    ("kind", "result", "message"),
    [
        ("channel", "helper()", r"line 4: ZeroDivisionError: division by zero \(in `return 1 / 0`\)"),
        ("channel", "np.ones(-1)", r"line 7: ValueError: negative dimensions"),
        (
            "channel",
            "np.ones((users, blocks))",
            r"line 6: f returned .* the shape \(blocks, users\) = \(1, 3\)",
        ),
        ("channel", "None", "line 6: f returned None"),
        ("channel", "np.full((blocks, users), np.nan)", "line 6: f returned h = nan"),
        ("channel", "np.random.rand(blocks, users)", "line 6: f gives different results .* rng alone"),
        ("scheduler", "gains[9]", "line 7: IndexError"),
        ("scheduler", "[0]", r"line 6: f returned \[0\], but must return 2 different users from 0 to 2"),
        ("scheduler", "[1, 1]", r"line 6: f returned \[1, 1\]"),
        ("scheduler", "[2, 3]", r"line 6: f returned \[2, 3\]"),
        ("scheduler", "[-1, 0]", r"line 6: f returned \[-1, 0\]"),
        ("scheduler", "gains[:2]", r"line 6: f returned \[\d\.\d+"),
        ("scheduler", "SEEN.append(0) or np.roll([0, 1, 2], len(SEEN))[:2]", "line 6: f gives different"),
        ("rate", "exit(0)", "line 7: SystemExit"),
        ("rate", "[1, 2, 3]", "line 6: f returned .* for each of the 2 served users"),
        ("rate", "[1, [2]]", "line 6: f returned"),
        ("rate", "snr * np.inf", r"line 6: f returned \[inf, inf\]"),
    ],
)
def test_a_fault_gives_the_users_file_and_line(plugin, kind, result, message):
    lines = [
        "def helper():",
        "    return 1 / 0",
        f"@runs.register('{kind}', 'bad')",
        f"def f({ARGUMENTS[kind]}):",
    ]
    path = plugin("\n".join([*lines, f"    return {result}", "SEEN = []"]))
    with pytest.raises(InputError, match=f"^{SELECTORS[kind]} = bad: {path}, {message}"):
        link(ENSEMBLE, f"{SELECTORS[kind]}=bad")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 0", "= {}[1]", "line 6: KeyError: 1"),
        (
            "bits, length)\n",
            "bits, 2 * length)\n",
            r"line 7: encode returned .*\(48,\), but must .* length = 24",
        ),
        ("np.resize", "-1 + 2 * np.resize", "line 7: encode returned the value -1, but bits are 0 or 1"),
        ("= 0", "= np.random.permutation(24)", "line 7: encode gives different results .* fixed seed"),
        ("[:dimension]", "", "line 9: decode returned .* dimension = 12 bits"),
        (" < 0", "", "line 9: decode returned the value"),
        ("llrs, dimension", "llrs", "line 9: TypeError: .* takes 2 positional arguments"),
    ],
)
def test_a_fault_in_a_code_gives_the_users_file_and_line(plugin, old, new, message):
    text = """
        @runs.register("code", "bad")
        class Code:
            def __init__(self):
                self.order = 0
            def encode(self, bits, length):
                return np.resize(bits, length)
            def decode(self, llrs, dimension):
                return llrs[:dimension] < 0
    """
    if "permutation" in new:
        text = text.replace("bits, length)\n", "bits, length)[self.order]\n")
    path = plugin(text.replace(old, new))
    with pytest.raises(InputError, match=f"^code.family = bad: {path}, {message}"):
        link(BPSK, "code.family=bad rate.bits=12").run(1, 0, trials=2)

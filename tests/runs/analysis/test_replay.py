import re

import pytest

import runs
from phy import InputError


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "a.h5"
    keys = {"code.family": ["random", "ldpc"], "channel.block_length": 64, "rate.fraction": 0.6}
    runs.run(keys | {"stop.max_blocks": 300, "output.trace": True}, output=path, workers=1, progress=False)
    return path


def test_a_replay_fails_where_the_run_did(archive):
    results = runs.load(archive)
    replay, trace = runs.replay(archive, failure=3), results.trace(1)
    rows = trace[trace["trial"] == results.failures[1][2].trial]
    (word,) = replay.codewords
    assert word.states[rows["user"] - 1] == pytest.approx(rows["gain"])
    assert (word.bit_errors[: len(rows)] > 0).tolist() == (rows["error"] > 0).tolist()
    stages = [line.split()[0] for line in str(replay).splitlines()[3:] if not line.startswith(" ")]
    assert stages[:8] == ["state", "group", "power", "message", "payload", "code", "codeword", "user"]
    assert str(replay).count("FAILED") == rows["error"].sum() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"row": 1}, "errors are computed"),
        ({"row": 3}, "row 3 does not"),
        ({"failure": 0}, "failure 0 does not"),
    ],
)
def test_what_cannot_be_replayed_is_named(archive, options, message):
    with pytest.raises(InputError, match=message):
        runs.replay(archive, **options)


def test_other_code_is_not_replayed(archive, monkeypatch):
    monkeypatch.setattr("runs.settings.fingerprint.LINK", "other")
    with pytest.raises(InputError, match="counted by other code"):
        runs.replay(archive)


def test_a_replay_shows_what_each_side_took_the_snr_to_be():
    keys = {"channel.csit_error": 0.3, "channel.power_control": "constant", "stop.max_blocks": 20}
    replay = runs.replay(runs.run(keys, workers=1, progress=False))
    (word,) = replay.codewords
    user = word.plan.requests.users[0, 0]
    true, planned, estimated = map(
        float, re.search(r"SNR +(.*); sized for (.*); decoded as (.*)", str(replay)).groups()
    )
    assert true == estimated == pytest.approx(4 * word.states[user], rel=1e-3) != planned

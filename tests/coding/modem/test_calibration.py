import codecs
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from _cachelink.errors import InputError
from coding import Calibration, DecoderSettings, LdpcCode, NrCode, calibrate
from coding.modem.trials import failures
from runs.experiment.experiment import load_experiment
from runs.link.link import Link

TEXT = Calibration.shipped().to_text()


def error_rate(keys, blocks):
    link = Link(load_experiment(keys).points[0])
    trials = blocks // link.blocks_per_trial
    count = min(trials, link.trials_per_batch)
    tallies = [link.run(1, batch, trials=count).tally for batch in range(trials // count)]
    return sum(tally.errors[-1] for tally in tallies) / sum(tally.decodes[-1] for tally in tallies)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("construction", ["coset", "shortened"])
@pytest.mark.parametrize(
    ("keys", "target", "blocks"),
    [
        ({"channel.block_length": 1024}, 0.03, 2500),
        ({"channel.block_length": 1024, "delivery.scheme": "blockwise"}, 0.03, 2500),
        ({"channel.block_length": 64, "channel.snr_db": 20}, 0.01, 8000),
        ({"channel.block_length": 32, "delivery.scheme": "ergodic", "delivery.span": 10}, 0.1, 8000),
    ],
)
def test_the_shipped_calibration_fits_the_decoder(construction, keys, target, blocks):
    """About 200 errors: ±24% at 99.9%. At T_s = 1024, a decoder 0.1 dB off moves the rate threefold."""
    keys = keys | {"code.construction": construction, "rate.target_bler": target}
    assert 0.6 < error_rate(keys, blocks) / target < 1.5


@pytest.mark.parametrize("construction", ["coset", "shortened"])
@pytest.mark.parametrize("model", ["binary-symmetric", "erasure"])
def test_binary_channels_stay_near_the_target(construction, model):
    keys = {"channel.model": model, "code.construction": construction, "rate.target_bler": 0.03}
    assert 0.003 < error_rate(keys, 2000) < 0.06


def test_calibrating_a_weaker_decoder_restores_the_target():
    weak = NrCode(DecoderSettings(iterations=3))
    link = Link(load_experiment({"channel.block_length": 128, "rate.target_bler": 0.05}).points[0])
    frames = link.sample_frames(1500)

    def measured(calibration):
        code = LdpcCode(weak, construction="shortened", calibration=calibration)
        bits = code.supported_bits(frames.outlook, 0.05, equal=False)
        sized = type(frames).single(frames.slots, bits, frames.keys).take(np.flatnonzero(bits.any(axis=1)))
        return failures(code.codebooks(sized), sized, np.random.default_rng(0)).sum() / np.count_nonzero(bits)

    own = calibrate(weak, block_lengths=(128, 128), effort=0.03)
    assert measured(None) > 0.25
    assert 0.025 < measured(own.to_text().encode()) < 0.1


@pytest.mark.parametrize(
    "options",
    [{"block_lengths": (64, 32)}, {"block_lengths": (1, 10**9)}, {"effort": float("nan")}, {"seed": -1}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", " ")):
        calibrate(NrCode(), **options)


@pytest.mark.parametrize(
    "data", [TEXT.encode(), codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(), TEXT.encode("utf-16")]
)
def test_a_file_reads_back_as_people_save_it(data):
    assert Calibration.parse(data).to_text() == TEXT


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT[:2000], "not a calibration"),
        (TEXT.replace("format = 1", "format = 2"), "format 2"),
        (TEXT.replace("spread = [", "spread = [0.5,"), "spread"),
        (TEXT.replace("[32,", "[nan,"), "block_lengths"),
        ("seed = 1", "format"),
    ],
    ids=range(5),
)
def test_a_damaged_file_is_named(text, words):
    with pytest.raises(InputError, match=f"mine.toml.*{words}"):
        Calibration.parse(text, "mine.toml")


@given(st.integers(0, 400), st.binary(max_size=6))
def test_any_edit_gives_a_calibration_or_our_error(place, noise):
    data = TEXT.encode()
    try:
        calibration = Calibration.parse(data[:place] + noise + data[place + 2 :])
    except InputError as error:
        assert str(error).startswith("calibration")
    else:
        assert all(np.isfinite(weights).all() for weights in calibration.models.values())


def test_the_default_path_does_not_import_commpy():
    script = (
        "import sys; from coding import LdpcCode, NrCode; "
        "LdpcCode(NrCode(), construction='coset').check_target(0.01, 64); sys.exit('commpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[3]).returncode == 0

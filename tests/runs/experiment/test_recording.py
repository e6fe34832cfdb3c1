"""A measured channel, as people save it."""

import h5py
import numpy as np
import pytest
from scipy import io

from _cachelink.errors import InputError
from runs.analysis.results import load
from runs.experiment.experiment import load_experiment
from runs.experiment.notices import notices

H = np.array([[1 + 2j, -0.5j], [0.25, 1 - 1j], [-2 + 1j, 0.5], [1.5j, 3], [-1, 0.75 + 0.5j]])
GAINS, PAIRS = abs(H) ** 2, H.view(float)


def experiment(file, users=None, **keys):
    network = {"users": users} if users else {}
    return load_experiment({"network": network, "channel": {"model": "measured", "file": file, **keys}})


def gains(file, **keys):
    point = experiment(file, **keys).points[0]
    return point.part("channel").law(point).sample


def table(numbers, header="", separator=","):
    return lambda path: np.savetxt(path, numbers, "%s", separator, header=header, comments="")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/H"], file["run/positions"] = H, np.ones((5, 3))


SAVED = {
    "complex.npy": lambda path: np.save(path, H.astype(np.complex64)),
    "gains.npy": lambda path: np.save(path, GAINS),
    "parts.npy": lambda path: np.save(path, PAIRS.reshape(5, 2, 2)),
    "antenna.npy": lambda path: np.save(path, H[:, None, :]),
    "workspace.mat": lambda path: io.savemat(path, {"H": H, "fs": 1e6, "map": np.eye(4)}),
    "run.h5": hdf5,
    "numpy.csv": table(H),
    "matlab.csv": table([[f"{h.real}{h.imag:+}i" for h in row] for row in H]),
    "excel.csv": table(np.char.replace(GAINS.astype(str), ".", ","), "\ufeffUser 1;User 2", ";"),
    "pandas.csv": table(np.column_stack((np.arange(5), GAINS)), ",0,1"),
    "counted.txt": table(np.column_stack((np.arange(1, 6), GAINS)), separator="\t"),
    "timed.csv": table(np.column_stack((np.arange(5) / 8, PAIRS)), "time_s,re_1,im_1,re_2,im_2"),
    "halves.csv": table(np.hstack((H.real, H.imag)), "I1,I2,Q1,Q2"),
    "db.csv": table(10 * np.log10(GAINS), "UE1 (dB),UE2 (dB)"),
    "squares.csv": table(GAINS, "mag^2 (1),mag^2 (2)"),
    "magnitudes.csv": table(abs(H), "mag1,mag2"),
    "bars.csv": table(abs(H), "|h1|,|h2|"),
    "abs.csv": table(abs(H), "abs(h1),abs(h2)"),
    "squared-bars.csv": table(GAINS, "|h1|^2,|h2|^2"),
    "separated.txt": table(GAINS, "|h1|h2|", "|"),
    "joined.csv": table(10 * np.log10(GAINS), "gaindB1,gaindB2"),
    "losses.csv": table(-10 * np.log10(GAINS), "PathLoss1_dB,attenuation 2 (dB)"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_gives_the_same_gains_however_it_is_saved(tmp_path, name):
    SAVED[name](tmp_path / name)
    assert gains(tmp_path / name) == pytest.approx(GAINS)


@pytest.mark.parametrize(
    ("numbers", "kind"),
    [
        (H.T, None),
        (abs(H), "amplitudes"),
        (10 * np.log10(GAINS), "dB"),
        (PAIRS, "pairs"),
        (-abs(H), "coefficients"),
    ],
)
def test_a_key_says_what_plain_numbers_are(numbers, kind):
    assert gains(numbers, users=2, **({"file_values": kind} if kind else {})) == pytest.approx(GAINS)


def test_the_number_of_users_settles_whether_a_rising_column_is_the_time():
    timed = np.column_stack((np.arange(5) / 8, GAINS))
    with pytest.raises(InputError, match=r"rises as a time would; give network\.users"):
        experiment(timed)
    assert gains(timed, users=2) == pytest.approx(GAINS)
    assert gains(timed, users=3) == pytest.approx(timed)


def test_mean_gains_scale_the_file_and_a_run_says_how_it_was_read():
    assert gains(1e-9 * H, mean_gains=[1, 4]).mean(axis=0) == pytest.approx([1, 4])
    assert "read as gains |h|²: 5 blocks of 2 users; mean gains 2.66, 2.46" in notices(experiment(GAINS))[-1]


@pytest.mark.parametrize(
    ("numbers", "keys", "message"),
    [
        (PAIRS, {}, "cannot be negative; set channel.file_values"),
        (H, {"file_values": "db"}, "holds complex numbers"),
        (H, {"users": 3}, "5 × 2 numbers, and needs a column for each of network.users = 3"),
        (np.where(GAINS == 9, np.nan, GAINS), {}, "row 4, column 2 of its numbers is nan"),
        (np.ones((4, 3, 5)), {}, r"shape \[4, 3, 5\]"),
        (1e-9 * H, {}, "user 1 has the mean gain .*channel.mean_gains = 1 scales"),
        (GAINS * [1, 0], {"mean_gains": 1}, "user 2 has the mean gain 0"),
        (H, {"csit_error": 0.1}, "csit_error = 0.1 does not go with channel.model = measured"),
        (H, {"feedback_bits": 9}, "give at most 8"),
    ],
)
def test_what_cannot_be_read_is_named(numbers, keys, message):
    with pytest.raises(InputError, match=message):
        experiment(numbers, **keys)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("speed_kmh,snr_dB", "'speed_kmh' and 'snr_db' name different quantities"),
        ("user,gain", "'user' and 'gain' name different quantities"),
        ("loss1,loss2", "'loss1' is a loss without a unit"),
    ],
)
def test_columns_that_are_no_gains_are_not_taken_for_users(tmp_path, header, message):
    table(GAINS, header)(file := tmp_path / "h.csv")
    with pytest.raises(InputError, match=message):
        experiment(file)


def test_the_key_settles_a_header_with_the_unit_on_one_column(tmp_path):
    table(10 * np.log10(GAINS), "UE1 (dB),UE2")(file := tmp_path / "h.csv")
    assert gains(file, file_values="db") == pytest.approx(GAINS)


def test_the_archive_keeps_the_file(run_here, tmp_path):
    np.save(file := tmp_path / "h.npy", H)
    code, channel = {"family": "random", "decoder": "ensemble"}, {"model": "measured", "file": str(file)}
    run_here({"channel": channel, "code": code, "stop": {"max_blocks": 100}}, output=tmp_path / "a.h5")
    saved = file.read_bytes()
    file.unlink()
    assert load(tmp_path / "a.h5").points[0].channel.file.data == saved

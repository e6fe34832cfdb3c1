"""A measured channel, as people save it."""

import contextlib
import gc
import pickle
import weakref
from io import BytesIO

import h5py
import numpy as np
import pytest
from scipy import io

from _cachelink.errors import InputError
from runs.analysis.results import load
from runs.experiment.experiment import load_experiment
from runs.experiment.notices import notices
from runs.link.link import build_link
from runs.parts.channels.recording.reading import read_channel
from runs.parts.channels.recording.recording import Keys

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
    "mag2.csv": table(GAINS, "mag2_u1,mag2_u2"),
    "abs2.csv": table(GAINS, "abs2(h1),abs2(h2)"),
    "bars.csv": table(abs(H), "|h1|,|h2|"),
    "abs.csv": table(abs(H), "abs(h1),abs(h2)"),
    "squared-bars.csv": table(GAINS, "|h1|^2,|h2|^2"),
    "separated.txt": table(GAINS, "|h1|h2|", "|"),
    "joined.csv": table(10 * np.log10(GAINS), "gaindB1,gaindB2"),
    "parts.mat": lambda path: io.savemat(path, {"h_imag": H.imag, "h_real": H.real, "t": np.arange(5)}),
    "parts.npz": lambda path: np.savez(path, I=H.real, Q=H.imag),
    "struct.mat": lambda path: io.savemat(
        path, {"csi": {"re": H.real, "im": H.imag}, "pos": np.ones((5, 3))}
    ),
    "db.mat": lambda path: io.savemat(path, {"snr_dB": 10 * np.log10(GAINS), "fs": 1e6}),
    "loss.mat": lambda path: io.savemat(path, {"pathLoss_dB": -10 * np.log10(GAINS)}),
    "savetxt.txt": lambda path: np.savetxt(path, 10 * np.log10(GAINS), header="snr1_dB,snr2_dB"),
    "literal.txt": lambda path: path.write_text(str(GAINS.tolist())),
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
        (np.ones((4, 3, 5, 2)), {}, r"shape \[4, 3, 5, 2\].*slice.*h\[:, :, 0, 0\]"),
        (np.ones((4, 3, 2)), {}, "no negative number.*channel.file_values to pairs"),
        (
            -np.ones((4, 3, 2)),
            {"file_values": "db"},
            r"shape \[4, 3, 2\], and not blocks × users; pass a slice",
        ),
        (GAINS, {"columns": 3}, r"counts from 1, and its array has the shape \[5, 2\]"),
        (GAINS, {"columns": 0}, "a column's name, or its number counted from 1"),
        (1e-9 * H, {}, "user 1 has the mean gain .*channel.mean_gains = 1 scales"),
        (GAINS * [1, 0], {"mean_gains": 1}, "user 2 has the mean gain 0"),
        (H, {"csit_error": 0.1}, "csit_error = 0.1 does not go with channel.model = measured"),
        (H, {"feedback_bits": 9}, "give at most 8"),
    ],
)
def test_what_cannot_be_read_is_named(numbers, keys, message):
    with pytest.raises(InputError, match=message):
        experiment(numbers, **keys)


def read(text, users=None, **keys):
    return read_channel(text.encode(), "a.csv", Keys(**keys), users).channel


ONE, TWO = [[10], [100], [10]], [[10, 100], [100, 10], [10, 100]]
DAY = "2024-05-01"
# A slash with spaces ends a line.
TABLES = {
    "a unit in one column": ("SNR (dB) / 10 / 20 / 10", {}, ONE),
    "empty rows": ('Report / "" / SNR (dB) / "" / 10 / 20 / 10', {"drop_gaps": True}, ONE),
    "a loss": ("Path loss (dB) / -10 / -20 / -10", {}, ONE),
    "tabs": ("Time (s)\tSNR 1 (dB)\tSNR 2 (dB) / 0\t10\t20 / 1\t20\t10 / 2\t10\t20", {}, TWO),
    "spaces": ("Time (s) SNR 1 (dB) SNR 2 (dB) / 0 10 20 / 1 20 10 / 2 10 20", {}, TWO),
    "aligned tabs": ("t\tsnr_dB / 0\t\t10 / 0.500000\t20 / 1\t\t10", {}, ONE),
    "numpy": ("# made today / # snr1_dB,snr2_dB / 10,20 / 20,10 # a fade / 10,20", {}, TWO),
    "hashes": ("#,UE #1 SNR (dB),UE #2 SNR (dB) / 1,10,20 / 2,20,10 / 3,10,20", {}, TWO),
    "units below": ("time,SNR1,SNR2 / s,dB,dB / 0.0,10,20 / 0.1,20,10 / 0.2,10,20", {}, TWO),
    "units in cells": ("SNR / 10 dB / 20 dB / 10 dB", {}, ONE),
    "pandas": (f"time,snr_dB / {DAY} 10:00:00,10.0 / {DAY} 10:00:01,20.0 / {DAY} 10:00:02,10.0", {}, ONE),
    "pandas series": ("0 / 10.0 / 100.0 / 10.0", {}, ONE),
    "pandas index": (",0,1 / 4,10.0,100.0 / 7,100.0,10.0 / 9,10.0,100.0", {}, TWO),
    "r": ('"a" "b" / "1" 10 100 / "2" 100 10 / "3" 10 100', {}, TWO),
    "dates alone": (f"{DAY} 10:00:00 10 100 / {DAY} 10:00:01 100 10 / {DAY} 10:00:02 10 100", {}, TWO),
    "epoch": ("epoch,ue1,ue2 / 1700000000,10,100 / 1700000000,100,10 / 1700000001,10,100", {}, TWO),
    "german": (
        "Messung 3, Mai;; / ;; / Zeit;Ort;Pegel [dB] / 0,5;A, B;10,0 / 1;C;20,0 / 1,5;D;10,0",
        {},
        ONE,
    ),
    "cell of two lines": ('t,"SNR / (dB)",note / 0,10,"a; b" / 1,20,"c; d" / 2,10,"e; f"', {}, ONE),
    "metadata": ("Log / Frequency,3.5e9 / time,snr_dB / 0,10 / 1,20 / 2,10 / Mean,13 / End of log", {}, ONE),
    "joined logs": ("time,snr_dB / 0,10 / 1,20 / time,snr_dB / 0,10", {}, ONE),
    "decimal commas": ("gain / 0,25 / 1,75", {}, [[0.25], [1.75]]),
    "decimal commas alone": ("0,05 / 1,75 / 2", {}, [[0.05], [1.75], [2]]),
    "decimal commas and spaces": ("0,5 1,5 / 1,5 0,5", {}, [[0.5, 1.5], [1.5, 0.5]]),
    "commas by the key": ("1,25 / 2,75", {"columns": (1, 2)}, [[1, 25], [2, 75]]),
    "whole numbers": ("10,100 / 100,10 / 10,100", {}, TWO),
    "no signal": ("u1_dB,u2_dB / 10,-inf / -Inf,20", {}, [[10, 0], [0, 100]]),
    "gaps": ("u1_dB,u2_dB / 12,NA / ,3 / 10,20 / 20,10 / #N/A,1 / 10,20 / 5", {"drop_gaps": True}, TWO),
    "dashes": ("snr_dB / - / - / 10 / 20 / 2147483647 / -999 / 10", {"drop_gaps": True}, ONE),
    "a drive test": (
        "Timestamp,Speed,Mode,RSRP,SNR,Ping / 2024.05.01_10.00.00,3,5G,-90,10,- / "
        "2024.05.01_10.00.01,3,LTE,-,20,- / 2024.05.01_10.00.02,4,LTE,-80,10,7",
        {"columns": ("snr",), "values": "db"},
        ONE,
    ),
    "empty cells between tabs": (
        "Timestamp\tLevel\tEvent\tSNR\t / 10:00:00\t-90\t\t10\t / "
        "10:00:01\t\tHO; 2\t20\t / 10:00:02\t-80\t\t10\t",
        {"columns": (4,), "values": "db"},
        ONE,
    ),
    "a handover": ("time,RNTI,Node,snr_dB / 0,7,1,10 / 1,7,1,20 / 2,9,2,10", {"columns": (4,)}, ONE),
    "a title that fits the columns": ("# Rayleigh samples / 10 100 / 100 10 / 10 100", {}, TWO),
    "a title with a number": ("# run 5 / 10 100 / 100 10 / 10 100", {}, TWO),
    "pandas in print": (f"  a_dB b_dB / {DAY} 10 20 / {DAY} 20 10 / {DAY} 10 20", {}, TWO),
    "pandas stacked": (",,0 / 0,ue1,10.0 / 0,ue2,100.0", {}, TWO[:1]),
    "long by numbers": (
        "t,k,gain / 0,1,10 / 0,2,100 / 1,1,100 / 1,2,10",
        {"columns": ("k", "gain")},
        TWO[:2],
    ),
    "a formula": ("10*log10(g) / 10 / 20 / 10", {}, ONE),
    "a title that says linear": (
        "# linear gains at K = 6 dB (not in dB) / 10 100 / 100 10 / 10 100",
        {},
        TWO,
    ),
    "fractions name no users": ("t,rx / 0,0.5 / 1,1.5 / 2,2", {}, [[0.5], [1.5], [2]]),
    "a loss with a gain's sign": ("pathloss_dB / -40 / -50", {"values": "db"}, [[1e-4], [1e-5]]),
    "the key overrules": ("Path loss (dB) / 10 / 100 / 10", {"values": "gains"}, ONE),
    "long": ("time,ue,h2 / 0,10,100 / 0,2,10 / 1,2,100 / 1,10,10 / 2,2,10 / 2,10,100", {}, TWO),
    "long by user": ("user,snr_dB / UE10,20 / UE10,10 / UE10,20 / UE2,10 / UE2,20 / UE2,10", {}, TWO),
    "long without names": ("UE1,10 / UE2,100 / UE1,100 / UE2,10 / UE1,10 / UE2,100", {}, TWO),
    "long with a hole": (
        "t,user,gain / 0,a,10 / 0,b,100 / 1,a,7 / 2,a,100 / 2,b,10 / 3,a,NA / 3,b,7 / 4,a,10 / 4,b,100",
        {"drop_gaps": True},
        TWO,
    ),
    "long by the key": (
        "who,gain / a,10 / b,100 / a,100 / b,10 / a,10 / b,100",
        {"columns": ("who", 2)},
        TWO,
    ),
    "long and complex": ("t,ue,re,im / 0,1,1,2 / 0,2,3,-4", {}, [[1 + 2j, 3 - 4j]]),
    "a row for each user": ("user,b1,b2,b3 / UE1,10,100,10 / UE2,100,10,100", {}, TWO),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_where_its_names_or_the_keys_settle_it(name):
    text, keys, expected = TABLES[name]
    channel = read(text.replace(" / ", "\n"), **keys)
    assert channel.shape == np.shape(expected) and channel == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed_kmh,snr_dB / 3,10", "'speed_kmh', 'snr_dB' name different .* channel.columns = \"snr_dB\""),
        ("t,RSRP (dBm),RSRQ (dB),SINR (dB) / 0,-90,-9,10", r'channel.columns = "SINR \(dB\)"'),
        ("time,dl_snr / 0,10 / 1,20", "'dl_snr' has no unit.*channel.file_values"),
        *((f"{name} / 10 / 20", "has no unit") for name in ("EsN0", "Eb/N0", "S/N", "C/N0", "MER")),
        ("10 20 / 20 10 / # values in dB", "it says 'values in dB'"),
        ("# a linear array at 10 dB / 10 20 / 20 10", "it says 'a linear array"),
        ("pathloss_dB / -70 / -80", "names a loss, but its numbers are far below 0"),
        ("loss1,loss2 / 70,80", "'loss1' is a loss without a unit"),
        ("UE1 (dB),UE2 / 10,20", "differ in their units"),
        ("# all values are in dB / 10 20", "it says 'all values are in dB'"),
        ("speed gain / 3 10", "name different quantities"),
        ("mag,phase / 1,2", "name different quantities"),
        ("0,25 / 1,75", r"line 1: '0,25' may be one number or two; .* channel.columns = \[1, 2\]"),
        ("a,b / 1,NA / 3,4", r"line 2, column 2 \('b'\): found 'NA', which is a gap; channel.gaps.*1 of 2"),
        ("snr_dB / - / 10", "line 2, column 1 .*: found '-', which is a gap"),
        ("# c / a,b / 1,2 /  / 3,4x / 5,6", "line 5, column 2 .*: found '4x', which is no number"),
        ("1.5,x,2 / 3,4,5 / 6,7,8", "line 1, column 2: found 'x', which is no number"),
        ("SNR (dB) / error / 10 / 20", "line 2, column 1 .*: found 'error'"),
        ("1.5 / 2 / oops / 3", "line 3, column 1: found 'oops'"),
        ("a,b / 1,2 / 3,4,5 / 6,7", "line 3: found 3 cells, but the table has 2 columns"),
        ("t,gain / 0,1,5 / 1,2,5", "line 1: the header has 2 names, but the rows below have 3 cells"),
        ("a,b / 1,2 / 3,-4", "line 3, column 2 .*: found '-4', and gains cannot be negative"),
        ("a_dB / 1 / inf", "line 3, .* no gain is infinite"),
        (
            "a;b / 0,5;1.234 / 1,5;2",
            "line 2, column 2 .*: found '1.234', but other cells have a decimal comma",
        ),
        ("user,gain / 0.5,1 / 1,2", "line 2, column 1 .*: found '0.5', which names no user"),
        ("t,ue,gain / 0,1,1 / 0,2,1 / 1,2,1", "line 4: the user '1' has no row for this time; channel.gaps"),
        ("who,gain / a,1 / b,2 / a,3 / b,4", r"may name the users; if so, set channel.columns = \[1, 2\]"),
        (" / ".join(f"{k // 2} {k % 2} 0.5" for k in range(8)), "column 1 of its numbers never falls"),
        ("time,src,value / 0,1,5 / 0,2,6 / 1,1,7 / 1,2,8", "column 'src' may name the users"),
        ("tick,u1,u2 / 0,1,2 / 0,2,1", "column 'tick' does not show a user's channel"),
        ("u1,u2 / 1,x / 2,y", "line 2, column 2 .*: found 'x'"),
        ("imag1,imag2 / 1.5,2", "only one part of h"),
        ("time / 0 / 1", "no column of gains"),
        ("a,b", "holds no numbers"),
    ],
)
def test_a_table_that_is_not_settled_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text.replace(" / ", "\n"))


def test_a_table_of_pandas_keeps_its_names():
    pandas = pytest.importorskip("pandas")
    wide = pandas.DataFrame(10 * np.log10(GAINS)).rename_axis(index="time", columns="user")
    for each in (wide.add_suffix("_dB"), wide.stack().rename("snr_dB"), pandas.DataFrame(GAINS)):
        assert gains(each) == pytest.approx(GAINS)


def test_a_name_in_an_unknown_code_page_may_hide_a_unit():
    with pytest.raises(InputError, match="is not in UTF-8"):
        read_channel("ОСШ (дБ)\n10\n20".encode("cp1251"), "a.csv", Keys())


@pytest.mark.parametrize("name", ["snr_dB.csv", "run_gaindB.npy", "any.h5", "fixed.h5"])
def test_a_unit_beside_the_numbers_needs_the_key(name, tmp_path):
    path = tmp_path / name
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["power"] = GAINS
            file["power"].attrs["units"] = "dB" if name == "any.h5" else np.bytes_("dB")
    else:
        (table(GAINS) if path.suffix == ".csv" else SAVED["gains.npy"])(path)
    with pytest.raises(InputError, match=r"it says .*dB.*channel\.file_values"):
        gains(path)
    assert gains(path, file_values="db") == pytest.approx(10 ** (GAINS / 10))


@pytest.mark.parametrize("name", ["rayleigh_10dB.csv", "gains_10_dB.csv", "customer_db.csv"])
def test_other_file_names_give_no_unit(name):
    assert read_channel(b"0.5\n1.5", name, Keys()).channel.tolist() == [[0.5], [1.5]]


def test_a_column_that_is_not_there_is_named():
    with pytest.raises(InputError, match="'SNIR' is none of its columns; did you mean 'SNR'"):
        read("RSRP,SNR\n1,2", columns=("SNIR",))


@pytest.mark.filterwarnings("error")
def test_a_damaged_table_is_read_or_refused_by_our_own_error():
    rng = np.random.default_rng(1)
    for text, keys, _ in list(TABLES.values()) * 10:
        letters = list(text.replace(" / ", "\n"))
        for at in rng.integers(len(letters), size=rng.integers(1, 5)):
            letters[at] = rng.choice([*'\n\t ,;|"#-.0xj[(', ""])
        with contextlib.suppress(InputError):
            assert np.isfinite(read("".join(letters), **keys)).all()


def test_variables_are_chosen_by_their_names(tmp_path):
    io.savemat(file := tmp_path / "a.mat", {"h": H[:, :1], "pos": np.ones((5, 3))})
    assert gains(file)[:, 0] == pytest.approx(GAINS[:, 0])
    io.savemat(file, {"h_real": H.real, "h_imag": H.imag})
    assert gains(f"{file}:h_real") == pytest.approx(GAINS) == gains(f"{file}:h")
    io.savemat(file, {"ue1": GAINS[:, 0], "ue2": GAINS[:, 1]})
    assert (
        gains(file, columns=["ue1", "ue2"]) == pytest.approx(GAINS) == gains(GAINS[:, ::-1], columns=[2, 1])
    )
    assert gains(f"{file}:ue2")[:, 0] == pytest.approx(GAINS[:, 1])  # a row vector is one user
    for variables, message in (
        ({"ue1": GAINS[:, 0], "ue2": GAINS[:, 1]}, "several arrays; choose from ue1"),
        ({"snr": GAINS}, "variable 'snr' has no unit"),
        ({"pos": GAINS}, "variable 'pos' names no channel"),
        ({"h_real": GAINS}, "only one part of h"),
    ):
        io.savemat(file, variables)
        with pytest.raises(InputError, match=message):
            experiment(file)


def test_several_antennas_need_complex_blocks_by_users_by_antennas():
    def channel(array, users=None, antennas=4):
        np.save(file := BytesIO(), array)
        return read_channel(file.getvalue(), "a.npy", Keys(antennas=antennas), users).channel

    parts = np.random.default_rng(1).normal(size=(5, 3, 4, 2))
    h = parts @ [1, 1j]
    for saved in (h, parts, h[:, :, None, :]):
        assert np.array_equal(channel(saved), h)
    assert channel(h[:, :1], users=3).shape == (5, 1, 4)
    assert channel(h[..., :1], antennas=1).shape == (5, 3)
    for array, users, message in (
        (h[..., :3], None, r"shape \[5, 3, 3\], but channel.antennas = 4 needs \[blocks, users, 4\]"),
        (h[:, 0], None, r"shape \[5, 4\], but"),
        (h, 2, "not network.users = 2"),
        (abs(h), None, "beams need the phases"),
    ):
        with pytest.raises(InputError, match=message):
            channel(array, users)


def test_the_points_that_reach_a_worker_share_one_copy_of_their_file():
    first, second = (pickle.loads(pickle.dumps(point)) for point in experiment(H, snr_db=[0, 1]).points)
    assert first.channel.file.data is second.channel.file.data


def test_a_worker_forgets_the_files_of_earlier_points_when_they_are_large(monkeypatch):
    monkeypatch.setattr("runs.parts.channels.measured._KEPT_BYTES", 0)
    files = []
    for scale in (11, 12, 13):
        point = pickle.loads(pickle.dumps(experiment(scale * H).points[0]))
        build_link(point, {})
        files.append(weakref.ref(point.channel.file))
    gc.collect()
    assert [file() is None for file in files] == [True, True, False]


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

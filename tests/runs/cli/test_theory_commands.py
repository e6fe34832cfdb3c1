import csv
import sys
import warnings

import pytest

from runs.archive.sources import source_digest
from runs.cli import main


@pytest.fixture
def cachelink(monkeypatch, capsys, tmp_path):
    """Run a command in this process: its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["cachelink", *line.split()])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, *capsys.readouterr()

    return run


def test_rates_as_csv(cachelink):
    status, out, err = cachelink("rates --users 3 --power 4 --csv")
    header, *rows = csv.reader(out.splitlines())
    assert status == 0 and "Numerical error" in err
    assert header == ["users", "t", "power", "scheme", "scheduling", "power_control", "rate_bits"]
    rates = {",".join(row[:-1]): float(row[-1]) for row in rows}
    assert len(rates) == 3 * 3 * 2 * 3
    assert rates["3,1,4,blockwise,opportunistic,constant"] == pytest.approx(1.9155, rel=0.002)


def test_rates_in_decibels_and_on_a_discrete_channel(cachelink, tmp_path):
    assert cachelink("rates --snr-db 10 --t 1")[1] == cachelink("rates --power 10 --t 1")[1]
    rician = "rates --model rician --t 2 --scheme blockwise --scheduling opportunistic --k-factor"
    assert cachelink(f"{rician}-db 20")[1] == cachelink(f"{rician} 100")[1] != ""
    out = cachelink("rates --model erasure --levels 0.1,0.5 --scheme ergodic --csv --all-columns -o a.svg")[1]
    row = list(csv.DictReader(out.splitlines()))[2]
    assert (float(row["rate_bits"]), float(row["memory_per_file"])) == pytest.approx((2.1, 1.4))
    assert (tmp_path / "a.svg").exists()


def test_figure1_and_plot_write_their_files(cachelink, run_here, tiny, tmp_path):
    assert "5.558" in cachelink("figure1 -o one.pdf")[1]
    run_here(tiny, "channel.snr_db=[0, 3, 6]", output=tmp_path / "run.h5")
    assert cachelink("plot run.h5 -x power -y bler --where snr=0,3")[0] == 0
    assert (tmp_path / "one.pdf").exists() and (tmp_path / "run.png").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rates --users 0", "users must be"),
        ("rates --power -1", "power must be"),
        ("rates --power 1 --snr-db 0", "not both"),
        ("rates --snr-db nan", "--snr-db must be"),
        ("rates --t 1.5", "whole numbers"),
        ("rates --t 3", "t must be"),
        ("rates --t 1 -o a.png", "every t"),
        ("rates --levels 0.1", "need --model"),
        ("rates --model erasure", "needs --levels"),
        ("rates --model erasure --levels 0.1 --power-control constant", "no power control"),
        ("rates --threshold 1 --scheduling opportunistic", "needs threshold scheduling"),
        ("figure1 -o a.txt", "must end in"),
        ("plot missing.h5", "missing.h5"),
        ("plot a.png", "would overwrite"),
        ("plot a.h5 --where ldpc", "KEY=VALUE"),
    ],
)
def test_bad_input_exits_with_one_message(cachelink, line, message):
    status, out, err = cachelink(line)
    assert (status, out) == (2, "") and message in err and err.count("\n") == 1


@pytest.mark.parametrize("line", ["rates", "figure1 -o one.svg", "presets"])
def test_tables_fit_80_columns(cachelink, monkeypatch, line):
    monkeypatch.setenv("COLUMNS", "80")
    status, out, _ = cachelink(line)
    assert status == 0 and max(map(len, out.splitlines())) <= 80


def test_help_cuts_no_summary_and_the_version_names_the_fingerprint(cachelink):
    status, out, _ = cachelink("-h")
    assert status == 0 and "retransmission." in out and "..." not in out.partition("Commands:")[2]
    status, out, _ = cachelink("--version")
    assert status == 0 and out.endswith(f"fingerprint {source_digest()}\n")

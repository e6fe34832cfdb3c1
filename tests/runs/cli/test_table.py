import csv
import io

import numpy as np
import pytest

from runs.cli.table import print_table


def test_csv_keeps_digits_and_disarms_formulas(capsys):
    names = ["=1+1", "@sum", "-x.alist", 'a,"b"', "a\r=b"]
    rows = [{"name": name, "snr": np.float64(-1 / 3), "bler": None, "ber": np.nan} for name in names]
    print_table(rows, csv=True, title="unseen", notes=["unseen"])
    read = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [row["name"] for row in read] == ["'=1+1", "'@sum", "'-x.alist", 'a,"b"', "a\n=b"]
    assert {(float(row["snr"]), row["bler"], row["ber"]) for row in read} == {(-1 / 3, "", "")}


def test_a_narrow_terminal_cuts_nothing_and_markup_stays_text(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    print_table([{"matrix": "[bold]h\x1b[0m.alist", "blocks": 123456789012, "bler": 1.23456e-7, "ber": None}])
    header, line = capsys.readouterr().out.splitlines()
    assert header.split() == ["matrix", "blocks", "bler", "ber"]
    assert line.split() == ["[bold]h\\x1b[0m.alist", "123456789012", "1.235e-07", "-"]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (
            28,
            ["scheme     family  t  blocks", "blockwise  ldpc    0     100", "blockwise  -       1     200"],
        ),
        (27, ["family  t  blocks", "scheme = blockwise", "ldpc    0     100", "-       1     200"]),
        (
            16,
            [
                "t  blocks",
                "scheme = blockwise, family = ldpc",
                "0     100",
                "scheme = blockwise",
                "1     200",
            ],
        ),
        (8, ["t blocks", "scheme = blockwise, family = ldpc", "0    100", "scheme = blockwise", "1    200"]),
    ],
)
def test_keys_become_headings_until_the_table_fits(capsys, monkeypatch, columns, expected):
    monkeypatch.setenv("COLUMNS", str(columns))
    rows = [
        {"scheme": "blockwise", "family": family, "t": t, "blocks": 100 * (t + 1)}
        for t, family in enumerate(["ldpc", None])
    ]
    print_table(rows, keys=["scheme", "family", "t"])
    assert " ".join(capsys.readouterr().out.splitlines()) == " ".join(expected)

"""Codes that are given by a generator matrix."""

import gzip
import io

import numpy as np
import pytest
import scipy.io
from scipy import sparse, special

from cachelink import DecoderSettings, Encoder, InputError, ParityCheck, error_curve, load_experiment
from coding.ldpc.files import parse_matrix

P = np.array([[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]])
G, H = np.c_[np.eye(4, dtype=int), P], np.c_[P.T, np.eye(3, dtype=int)]
HAMMING = ParityCheck.from_array(H)
TEXT = "".join(" ".join(map(str, row)) + "\n" for row in G).encode()


def mat(**variables):
    scipy.io.savemat(file := io.BytesIO(), variables)
    return file.getvalue()


def test_a_systematic_generator_gives_the_textbook_checks():
    assert ParityCheck.from_generator(G) == ParityCheck.from_generator(sparse.csr_array(G)) == HAMMING
    parity_first = ParityCheck.from_generator(np.roll(G, 3, axis=1))
    assert parity_first == ParityCheck.from_array(np.roll(H, 3, axis=1))


@pytest.mark.parametrize("seed", range(5))
def test_the_checks_hold_for_just_the_span_of_the_rows(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(0, 2, (20, 75)) * (random.random(75) < 0.9)
    with pytest.warns(UserWarning, match="21 rows .* dependent, so k = 20"):
        checks = ParityCheck.from_generator(np.r_[rows[:1] ^ rows[1:2], rows])
    assert not checks.syndrome(rows).any() and Encoder(checks, message_first=False).k == 20


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(G.T, "transposed"), (0 * G, "not 0"), (2 * G, "a generator matrix holds 0 and 1")],
)
def test_what_generates_no_code_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        ParityCheck.from_generator(matrix)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.gmat", TEXT),
        ("a.GEN.gz", gzip.compress(TEXT)),
        ("codes/hamming_G.txt", TEXT),
        ("Gmatrix.txt", TEXT),
        ("gen.txt", TEXT),
        ("g.csv", TEXT),
        ("a.m", b"G = [" + TEXT.strip().replace(b"\n", b";\n") + b"];"),
        ("a.py", f"genmat = np.array({G.tolist()})".encode()),
        ("a.mat", mat(G=G)),
        ("a.mat", mat(code={"G_sys": sparse.csc_array(G * 1.0)})),
        ("a.mat:G", mat(G=G, H=H)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_plain_generator_is_not_taken_for_checks(name, data):
    with pytest.raises(InputError, match="--generator"):
        parse_matrix(data, name)
    assert parse_matrix(data, name, generator=True) == parse_matrix(data, f"{name}:generator") == HAMMING
    assert parse_matrix(data, f"{name}:checks") == ParityCheck.from_array(G)


@pytest.mark.parametrize("name", ["5G.txt", "ldpc_10G.txt", "wifi_11_g.txt", "generated.txt", "G/a.txt"])
def test_other_names_tell_nothing(name):
    assert parse_matrix(TEXT, name) == ParityCheck.from_array(G)


def test_each_role_picks_its_variable():
    both = mat(G=G, H=H, H_gen=H)
    assert parse_matrix(both, "a_G.mat", generator=True) == parse_matrix(both, "a_G.mat:H_gen") == HAMMING
    with pytest.raises(InputError, match="the variable H is a parity-check matrix"):
        parse_matrix(mat(H=H), "a.mat", generator=True)


def test_a_repetition_code_has_the_error_rate_of_uncoded_bpsk():
    settings = DecoderSettings(osd_order=1)
    (row,) = error_curve([[1] * 5], 2, generator=True, settings=settings, errors=1000, workers=1)
    assert (row["n"], row["k"], row["code_rate"]) == (5, 1, 0.2)
    assert row["bler"] == pytest.approx(special.ndtr(-np.sqrt(2 * 10**0.2)), rel=0.1)  # 3 deviations
    with pytest.warns(UserWarning, match="--osd"):
        error_curve(G, 2, generator=True, errors=1, workers=1)


def test_an_experiment_takes_a_generator_by_the_word_after_its_colon(tmp_path):
    (file := tmp_path / "a.gmat").write_bytes(TEXT)
    given, own = (load_experiment({"code.matrix": each}).points[0] for each in (f"{file}:generator", H))
    assert given.key == own.key
    with pytest.raises(InputError, match=r"code\.matrix: .*:generator"):
        load_experiment({"code.matrix": str(file)})

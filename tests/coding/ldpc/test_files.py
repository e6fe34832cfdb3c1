import contextlib
import importlib.util
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from _cachelink.errors import InputError
from coding.ldpc.files import MAX_FILE_BYTES, load_matrix, parse_matrix, save_matrix
from coding.ldpc.matrix import ParityCheck

ALIST = "5 3\n2 3\n1 2 2 1 2\n3 2 3\n1 0\n1 2\n2 3\n3 0\n1 3\n1 2 5\n2 3 0\n3 4 5\n"
QC = "3 2 4\n\n1 -1 0\n2 3 -1\n\n0 1 1\n"
MATRICES = {
    ALIST: ParityCheck.from_array([[1, 1, 0, 0, 1], [0, 1, 1, 0, 0], [0, 0, 1, 1, 1]]),
    QC: ParityCheck.from_shifts([[1, -1, 0], [2, 3, -1]], 4, punctured=range(4)),
}
SPELLINGS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "spaces around": lambda text: text.replace("\n", "  \n ").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "comments": lambda text: ("# 12 µs\n" + text.replace("\n", " # 3 4\n  #5\n")).encode("cp1252"),
    "floats": lambda text: text.replace(" ", ".000e+00 ").encode(),
    "typeset minus": lambda text: text.replace("-", "−").encode(),
}


def with_line(text, number, line):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize("text", MATRICES, ids=["alist", "qc"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_as_people_save_them(text, spelling):
    assert parse_matrix(SPELLINGS[spelling](text), "file") == MATRICES[text]


@pytest.mark.parametrize(
    "text",
    [ALIST.replace(" 0", ""), with_line(ALIST, 10, "5 1 2"), with_line(ALIST, 3, "1 2 2\n1 2")],
    ids=["unpadded", "unsorted", "wrapped"],
)
def test_alist_layouts(text):
    assert parse_matrix(text.encode(), "file") == MATRICES[ALIST]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: expected 'columns rows'"),
        ("# a code\nname\n", "line 2: expected an integer, found 'name'"),
        ("99999999999 3\n", "line 1: .* columns, not 99,999,999,999"),
        ("1000000 1000\n1 1\n" + "1000 " * 10**6, "line 3: .* ones, not 1,000,000,000"),
        (with_line(ALIST, 3, "1 2 2 1"), "line 3: expected 5 column weights, found 4"),
        (with_line(ALIST, 4, "3 -2 3"), "line 4: the weight of row 2 is -2"),
        (with_line(ALIST, 6, "1 0"), "line 6: expected 2 rows of column 2, found 1"),
        (with_line(ALIST, 6, "1 4"), "line 6: column 2 lists row 4, which is not in 1..3"),
        (with_line(ALIST, 6, "1 1"), "line 6: column 2 lists row 1 twice"),
        (with_line(ALIST, 6, "1 2.5"), "line 6: expected an integer, found '2.5'"),
        (with_line(ALIST, 11, "2 4 0"), "line 11: row 2 lists column 4, which does not list it on line 8"),
        (with_line(with_line(ALIST, 4, "3 1 3"), 11, "2"), "line 7: column 3 lists row 2, .* on line 11"),
        (ALIST[:-6], "line 11: the file ends after 0 of the 3 columns of row 3"),
        (ALIST + "1 2\n", "line 13: more numbers"),
        ("3 2 0\n", "line 1: .* must be positive"),
        ("3 2 1000000\n", "line 1: .* rows, not 2,000,000"),
        (with_line(QC, 3, "1 -2 0"), "line 3: a shift is -1 or more, not -2"),
        (with_line(QC, 4, "2 3 -1 0"), "line 4: expected 3 shifts of row 2, found 4"),
        (with_line(QC, 6, "0 1 2"), "line 6: after the 2 rows"),
        (with_line(QC, 6, "0 0 0"), "line 6: every column is punctured"),
        (QC + "1 1 1\n", "line 7: after the 2 rows"),
    ],
    ids=lambda value: value[:30],
)
def test_damage_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=f"^file, {message}"):
        parse_matrix(text.encode(), "file")


def test_a_truncated_alist_is_refused_unless_it_is_one_with_columns_only():
    for length in range(len(ALIST.rstrip())):
        if ALIST[:length].rstrip().endswith("3 0\n1 3"):
            assert parse_matrix(ALIST[:length].encode(), "file") == MATRICES[ALIST]
            continue
        with pytest.raises(InputError, match=r"line \d+"):
            parse_matrix(ALIST[:length].encode(), "file")


def test_a_transposed_file_warns():
    with pytest.warns(UserWarning, match="more rows than columns"):
        parse_matrix(b"1 2 4\n0\n1\n", "file")


@st.composite
def damaged_files(draw):
    words = draw(st.sampled_from([ALIST, QC])).replace("\n", " \n ").split(" ")
    odd = st.sampled_from(["", "\n", "#", "nan", "inf", "1e400", "9" * 5000, "²", "\x00", "\x0c", "\u2028"])
    for _ in range(draw(st.integers(1, 3))):
        words[draw(st.integers(0, len(words) - 1))] = str(draw(odd | st.integers(-2, 6) | st.integers()))
    return " ".join(words).encode()


@pytest.mark.filterwarnings("ignore:file has more rows")
@settings(max_examples=400)
@given(st.binary() | damaged_files())
def test_any_input_gives_a_matrix_or_our_error(data):
    with contextlib.suppress(InputError):
        matrix = parse_matrix(data, "file")
        assert all(row == sorted(set(row) & set(range(matrix.columns))) for row in matrix.row_lists())


@given(arrays(np.int8, st.tuples(st.integers(1, 4), st.integers(4, 7)), elements=st.integers(-1, 4)))
def test_saved_files_load_again(tmp_path_factory, shifts):
    folder = tmp_path_factory.getbasetemp()
    for name, matrix in {
        "saved.alist": ParityCheck.from_array(shifts > 1),
        "saved.qc": ParityCheck.from_shifts(shifts, 5),
        "punctured.QC": ParityCheck.from_shifts(shifts, 5, punctured=range(5, 15)),
        "punctured.alist": ParityCheck.from_array(shifts > 1, punctured=[0, 1, 3]),
        "partly.qc": ParityCheck.from_shifts(shifts, 5, punctured=range(3, 11)),
        "tall.alist": ParityCheck.from_array(shifts.T > 1),
    }.items():
        save_matrix(matrix, folder / name)
        assert load_matrix(folder / name) == matrix


@pytest.mark.parametrize(("text", "name"), [(ALIST, "a.alist"), (QC, "a.qc")], ids=["alist", "qc"])
def test_saved_text(tmp_path, text, name):
    save_matrix(MATRICES[text], tmp_path / name)
    assert (tmp_path / name).read_text() == text


@pytest.mark.parametrize(
    ("matrix", "name", "message"),
    [
        (MATRICES[ALIST], "a.qc", "no base matrix"),
        (MATRICES[ALIST], "a.txt", "must end in"),
    ],
)
def test_a_format_that_would_lose_something_leaves_the_file_alone(tmp_path, matrix, name, message):
    (tmp_path / name).write_text("kept")
    with pytest.raises(InputError, match=message):
        save_matrix(matrix, tmp_path / name)
    assert (tmp_path / name).read_text() == "kept"


def test_unusable_paths(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        load_matrix(tmp_path / "absent.alist")
    with pytest.raises(InputError, match="cannot write"):
        save_matrix(MATRICES[ALIST], tmp_path / "absent" / "a.alist")
    with open(tmp_path / "huge.alist", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load_matrix(tmp_path / "huge.alist")


@pytest.mark.parametrize(
    ("name", "shape"), [("wimax/1440.720.txt", (720, 1440)), ("gallager/96.33.964.txt", (48, 96))]
)
def test_the_files_that_commpy_ships(name, shape):
    package = Path(importlib.util.find_spec("commpy").origin).parent
    matrix = load_matrix(package / "channelcoding/designs/ldpc" / name)
    assert (matrix.rows, matrix.columns) == shape


def test_wimax_in_both_formats(reference):
    """IEEE 802.16e scales the shifts of Z = 96 down to Z = 24, so the two files must describe one code."""
    shifts = load_matrix(reference / "matrices/WIMAX_1152_2304.qc").quasi_cyclic.shifts
    listed = load_matrix(reference / "matrices/WIMAX_288_576.alist")
    mirrored = np.where(shifts < 0, -1, -(shifts // 4) % 24)  # the alist file shifts to the left
    assert ParityCheck.from_shifts(mirrored, 24).row_lists() == listed.row_lists()

"""Placement delivery arrays, as people type or save them."""

import io

import numpy as np
import pytest

from _cachelink.errors import InputError
from runs.parts.placements.arrayfile import array_text, parse_array

ARRAY = [[-1, 1, 2], [1, -1, 3], [2, 3, -1]]
TYPED = {
    "plain": "*,1,2\n1,*,3\n2,3,*",
    "spaces": "  *  1  2\r\n\r\n  1  *  3\r\n  2  3  *\r\n",
    "header": "A (3, 3, 1, 3) array\nuser1,user2,user3\n*, 1, 2\n1, *, 3\n2, 3, *\n",
    "spaced names": "User 1 User 2 User 3\n* 1 2\n1 * 3\n2 3 *\n",
    "excel": 'sep=;\n"UE #1";"UE #2";"UE #3";\n"*";1,0;2,0;\n1,0;"*";3,0;\n2,0;3,0;"*";\n;;;\n',
    "comments": "# K = 3\n* 1 2  # first\n% second\n1 * 3\n2 3 *\n",
    "labels": "\tu1\tu2\tu3\nW1\t*\t1\t2\nW2\t1\t*\t3\nW3\t2\t3\t*\n",
    "counted rows": "subfile,user1,user2,user3\n1,*,1,2\n2,1,*,3\n3,2,3,*\n",
    "counted rows alone": "1 * 1 2\n2 1 * 3\n3 2 3 *\n",
    "spaced labels": "row 1 * 1 2\nrow 2 1 * 3\nrow 3 2 3 *\n",
    "counted users": "1,2,3\n*,1,2\n1,*,3\n2,3,*\n",
    "pandas": ",0,1,2\n0,*,1.0,2.0\n1,1.0,*,3.0\n2,2.0,3.0,*\n",
    "printed": "   0  1  2\n0  *  1  2\n1  1  *  3\n2  2  3  *\n",
    "numpy": "-1.0e+00 1.0e+00 2.0e+00\n1 nan 3\n2 3 -1\n",
    "python": "P = [['*', 1, 2], [1, None, 3],\n     [2, 3, '*']]",
    "matlab": "P = [NaN 1 2; 1 NaN 3\n 2 3 NaN];",
    "latex": "\\begin{array}{ccc}\n\\ast & 1 & 2 \\\\\n1 & $*$ & 3 \\\\ 2 & 3 & ∗\n\\end{array}",
    "markdown": "| a | b | c |\n|---|---|---|\n| * | 1 | 2 |\n| 1 | * | 3 |\n| 2 | 3 | * |\n",
}


@pytest.mark.parametrize("name", TYPED)
def test_an_array_is_the_same_however_it_is_typed(name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert parse_array(TYPED[name].encode(encoding), "a.csv").tolist() == ARRAY


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n*,1,2\n\n1,,3\n2,3,*", "line 4, cell 2: .* found an empty cell"),
        ("*,1,2\n1,*,3.5\n2,3,*", "line 2, cell 3: .* found '3.5'"),
        ("x,1,2\n1,*,3\n2,3,*", "line 1, cell 1: .* found 'x'"),
        ("W1,*,1\nW2,-2,*", "line 2, cell 2: .* found '-2'"),
        ("*,1\n1,*,3\n2,3,*", "line 1: found 2 cells, but line 2 has 3"),
        ("u1,u2,u3\n*,1,\n1,*,", "line 2: found 2 cells, but the header has 3"),
        ("1,2\n3,4", "line 1 may be a header or a subfile"),
        ("1,*\n2,7", "line 1, cell 1: this column may number the rows"),
        ("user1,user2\n", "holds no row"),
    ],
)
def test_the_cell_at_fault_is_named(text, message):
    with pytest.raises(InputError, match=f"^a.csv.*{message}"):
        parse_array(text.encode(), "a.csv")


def test_any_python_array_survives_its_file():
    rng = np.random.default_rng(1)
    for _ in range(300):
        array = rng.integers(-1, 3, rng.integers(1, 4, 2))
        assert parse_array(array_text(array), "a.csv").tolist() == array.tolist()
    with_nan, file = np.where(np.array(ARRAY) < 0, np.nan, ARRAY), io.BytesIO()
    for value in (with_nan, [["*", 1, 2], [1, None, 3], ["2", 3.0, -1]], np.ma.masked_less(ARRAY, 0)):
        assert parse_array(array_text(value), "a.csv").tolist() == ARRAY
    np.save(file, with_nan)
    assert parse_array(file.getvalue(), "a.npy").tolist() == ARRAY


@pytest.mark.parametrize(
    ("value", "message"),
    [([["*", 1], [1]], "one entry for each user"), ([], "a row for each"), ([["*", 1.5]], "row 1, cell 2")],
)
def test_a_python_array_that_is_none_is_refused(value, message):
    with pytest.raises(InputError, match=message):
        array_text(value)

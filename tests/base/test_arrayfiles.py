import gzip
import io
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from _cachelink.arrayfiles.reading import read_array, split_choice
from _cachelink.errors import InputError

VALUES = np.array([[0.5 - 1.25j, 2], [-3e-3 + 1j, 1j]])
BY_MATLAB = Path(scipy.io.__file__).parent / "matlab/tests/data"


@pytest.mark.parametrize(
    "text",
    [
        " (5.0e-01-1.25e+00j)  (2+0j)\n (-3e-03+1j)  (0+1j)\n",
        "0.5-1.25i,2\n-0.003+1i,1i\n",
        "0.5 - 1.25im\t2.0 + 0.0im\n-0.003 + 1.0im\t0.0 + 1.0im\n",
        ",0,1\n0,(0.5-1.25j),(2+0j)\n1,(-0.003+1j),1j\n",
        "h1;h2\n0,5-1,25i;2\n-0,003+1i;1i\n",
        "(0.5,-1.25) (2,0)\n(-0.003,1) (0,1)\n",
        "%%MatrixMarket matrix array complex general\n2 2\n0.5 -1.25\n-3e-3 1\n2 0\n0 1\n",
    ],
    ids=["numpy", "matlab", "julia", "pandas", "decimal commas", "octave", "market"],
)
def test_complex_text(text):
    np.testing.assert_array_equal(read_array(text.encode("utf-16"), "h.csv"), VALUES)


@pytest.mark.parametrize("symmetry", ["symmetric", "skew-symmetric"])
@pytest.mark.parametrize("kind", [np.array, sparse.coo_array])
def test_matrixmarket_symmetries(symmetry, kind):
    lower = np.tril(np.arange(1.0, 10).reshape(3, 3))
    matrix, file = lower + lower.T if symmetry == "symmetric" else lower - lower.T, io.BytesIO()
    scipy.io.mmwrite(file, kind(matrix), symmetry=symmetry)
    np.testing.assert_array_equal(read_array(file.getvalue(), "a.mtx"), matrix)


@pytest.mark.skipif(not BY_MATLAB.is_dir(), reason="this SciPy has no test files")
@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
@pytest.mark.parametrize("name", ["matrix", "3dmatrix", "complex", "minus", "sparse", "sparsecomplex"])
def test_files_that_matlab_wrote(name, version):
    path = BY_MATLAB / f"test{name}_{version}.mat"
    expected = scipy.io.loadmat(path)[f"test{name}"]
    expected = expected.toarray() if sparse.issparse(expected) else expected
    np.testing.assert_array_equal(read_array(path.read_bytes(), "a.mat"), expected)


@pytest.mark.skipif(not BY_MATLAB.is_dir(), reason="this SciPy has no test files")
@pytest.mark.parametrize(
    ("name", "choice", "expected"),
    [
        ("teststruct_7.4_GLNX86", ":teststruct.doublefield", [[2**0.5, np.e, np.pi]]),
        ("teststructarr_6.1_SOL2", ":teststructarr.1.two", [[2]]),
        ("testcell_7.4_GLNX86", ":testcell.4", [[1, 2, 3]]),
        ("testhdf5_7.4_GLNX86", "", [np.arange(9) * np.pi / 4]),
        ("logical_sparse", "", [[1, 1, 1, 0], [0, 0, 1, 0], [0, 0, 1, 0], [0] * 4, [0] * 4]),
    ],
)
def test_containers_that_matlab_wrote(name, choice, expected):
    np.testing.assert_allclose(
        read_array((BY_MATLAB / f"{name}.mat").read_bytes(), f"a.mat{choice}"), expected
    )


def test_hdf5_reads_nothing_outside_the_file(tmp_path):
    (tmp_path / "raw").write_bytes(bytes(32))
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["x"] = np.ones((2, 2))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/h"] = VALUES
        file["link"] = h5py.ExternalLink(tmp_path / "other.h5", "x")
        file.create_dataset("raw", (2, 2), "f8", external=[(tmp_path / "raw", 0, 32)])
    data = (tmp_path / "a.h5").read_bytes()
    for name in ("a.h5", "a.h5:/run/h"):
        np.testing.assert_array_equal(read_array(data, name), VALUES)
    for name in ("link", "raw"):
        with pytest.raises(InputError, match=rf"no array named {name}; choose from run/h \(2 × 2\) by"):
            read_array(data, f"a.h5:{name}")


@pytest.mark.parametrize("name", [r"C:\codes.old\h.txt", "run.v2:3/h.alist", "h.2024:01.csv", "12:30/h"])
def test_a_colon_in_a_path_is_no_choice(name):
    assert split_choice(name) == (name, "")


def test_gzip_of_several_members():
    assert read_array(gzip.compress(b"1 2\n") + gzip.compress(b"3 4\n"), "a.gz").tolist() == [[1, 2], [3, 4]]


def test_matrixmarket_of_unsigned_integers():
    scipy.io.mmwrite(file := io.BytesIO(), sparse.coo_array(np.eye(2, 3, dtype=np.uint32)))
    np.testing.assert_array_equal(read_array(file.getvalue(), "a.mtx"), np.eye(2, 3))


def test_octave_text_with_other_types_and_three_dimensions():
    text = (
        "# name: P\n# type: permutation matrix\n# size: 2\n# orient: c\n2\n1\n\n\n"
        "# name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n1\n\n\n"
        "# name: A\n# type: matrix\n# ndims: 3\n 2 1 2\n 1\n 2\n 3\n 4\n"
    )
    assert read_array(text.encode(), "a.mat").tolist() == [[[1, 3]], [[2, 4]]]


def test_no_pattern_repeats_a_group_possessively(source_files):
    """Python before 3.11.5 matches these wrongly (gh-106052). An atomic group does the same job."""
    assert len(source_files) > 100
    assert [
        file.name for file in source_files if re.search(r"(?<!\\)\)[*+?]\+", file.read_text("utf-8"))
    ] == []

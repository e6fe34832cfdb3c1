"""One matrix, as people save it."""

import gzip
import io
import pickle
import re
import tracemalloc
import warnings
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from coding import InputError, ParityCheck, load_matrix
from coding.ldpc.files import as_parity_check, matrix_text, parse_matrix

H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
HAMMING = ParityCheck.from_array(H)
BASE = np.array([[3, -1, 5, 0, -1], [1, 6, -1, 0, 0]])
COLUMNS = "1 2 0\n1 3 0\n2 3 0\n1 2 3\n1 0 0\n2 0 0\n3 0 0\n"
ROWS = "1 2 4 5\n1 3 4 6\n2 3 4 7\n"


def text(array, separator=" ", form="{}"):
    return "".join(separator.join(map(form.format, row)) + "\n" for row in array.tolist())


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def v73(fill):
    """As MATLAB's -v7.3: a header in a user block, and dimensions in reverse."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        fill(root)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def dense73(group, name="H"):
    group.create_dataset(name, data=H.T.astype(float), compression="gzip").attrs["MATLAB_class"] = b"double"


def sparse73(group):
    matrix, own = sparse.csc_array(H), group.create_group("H")
    own.attrs.update(MATLAB_class=b"logical", MATLAB_sparse=np.uint64(3))
    own.update(data=np.ones(12, "u1"), ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))


def octave(root):
    root.create_group("H").attrs["OCTAVE_NEW_FORMAT"] = 1
    root["H/value"] = H.T


def struct73(root):
    code = root.create_group("code")
    sparse73(code)
    code.create_dataset("help", data=np.full((5, 2), 65, "u2")).attrs["MATLAB_class"] = np.bytes_("char")
    code.create_dataset("n", data=[[7.0]]).attrs["MATLAB_class"] = b"double"


TEXTS = {
    "dense": text(H),
    "savetxt": text(H, form="{:.18e}"),
    "csv": text(H, ","),
    "tabs": text(H, "\t"),
    "decimal commas": "sep=;\n" + text(H, ";", "{},0"),
    "quoted": text(H, ",", '"{}"'),
    "booleans": text(H > 0, ","),
    "title and header": "Hamming code,,,\n,,,\na,b,c,d,e,f,g\n" + text(H, ","),
    "pandas": ",0,1,2,3,4,5,6\n" + text(np.c_[:3, H], ","),
    "pandas with tabs": "\t0\t1\t2\t3\t4\t5\t6\n" + text(np.c_[:3, H], "\t"),
    "pandas without index": "0,1,2,3,4,5,6\n" + text(H, ","),
    "labels": ",a,b,c,d,e,f,g\n" + "".join("check," + line for line in text(H, ",").splitlines(True)),
    "size first": "3 7\n" + text(H),
    "packed": text(H, ""),
    "printed": str(H),
    "repr": repr(H),
    "json": str(H.tolist()),
    "matlab": "% (7, 4)\nH = [1 1 0 1 1 0 0; 1 0 1 ...\n 1 0 1 0\n0, 1, 1, 1, 0, 0, 1];\n",
    "octave": "# Created by Octave\n# name: H\n# type: matrix\n# rows: 3\n# columns: 7\n" + text(H),
    "row lists": ROWS,
    "row lists from 0": "0 1 3 4\n0 2 3 5\n1 2 3 6\n",
    "row lists, padded": ROWS.replace("\n", " 0\n"),
    "row lists with a size": "7 3\n" + ROWS,
    "row lists with a size on two lines": "7\n3\n" + ROWS,
    "row lists as PEG programs write them": "7\n3\n5\n" + ROWS.replace("\n", " 0\n"),
    "row lists with a size and a weight": "7 3 4\n" + ROWS,
    "row lists with a size and both weights": "7 3\n3 4\n" + ROWS,
    "alist from 0": "7 3\n3 4\n2 2 2 3 1 1 1\n4 4 4\n"
    + re.sub(r"\d", lambda n: str(int(n[0]) - 1), COLUMNS + ROWS),
    "numbered rows": text(np.c_[:3, H], ","),
    "c": "const int H[3][7] =\n" + str(H.tolist()).replace("[", "{").replace("]", "}") + ";",
    "columns only": "7 3\n3 4\n" + COLUMNS,
    "columns only, unpadded": "7 3\n3 4\n" + COLUMNS.replace(" 0", ""),
    "columns and their weights": "7 3\n3 4\n2 2 2 3 1 1 1\n" + COLUMNS,
    "columns and all weights": "7 3\n3 4\n2 2 2 3 1 1 1\n4 4 4\n" + COLUMNS,
    "rows first": "3 7\n4 3\n4 4 4\n2 2 2 3 1 1 1\n" + ROWS + COLUMNS,
    "rows only": "3 7\n4 3\n" + ROWS,
    "alist from a spreadsheet": matrix_text(HAMMING, qc=False).replace(" ", ",").replace("\n", ",,\n"),
}
FILES = {name: content.encode() for name, content in TEXTS.items()} | {
    "gzip": gzip.compress(text(H).encode()),
    "npy": saved(np.save, H),
    "npy, Fortran order": saved(np.save, np.asfortranarray(H, ">f4")),
    "npz": saved(np.savez_compressed, H=H > 0, G=np.ones((4, 7)), n=7, note="text"),
    **{
        f"npz, {kind}": saved(sparse.save_npz, sparse.coo_array(H).asformat(kind))
        for kind in ("csr", "coo", "dia")
    },
    "mtx": saved(scipy.io.mmwrite, sparse.coo_array(H)),
    "mtx, pattern": saved(scipy.io.mmwrite, sparse.coo_array(H), field="pattern"),
    "mtx, array": saved(scipy.io.mmwrite, H),
    "mat": saved(scipy.io.savemat, {"checks": H, "n": 7, "snr": [1, 2, 3], "name": "Hamming"}),
    "mat, sparse": saved(scipy.io.savemat, {"H": sparse.csc_array(H * 1.0)}, do_compression=True),
    "mat, struct": saved(scipy.io.savemat, {"code": {"n": 7, "own": {"H": sparse.csc_array(H > 0)}}}),
    "mat, compressed struct": saved(
        scipy.io.savemat, {"code": {"H": H, "x": np.ones(999)}}, do_compression=True
    ),
    "v7.3": v73(dense73),
    "v7.3, sparse": v73(sparse73),
    "v7.3, struct": v73(struct73),
    "hdf5 by Octave": v73(octave),
    "hdf5": v73(lambda root: root.create_dataset("codes/hamming", data=H)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_matrix(name):
    assert parse_matrix(FILES[name], "file") == HAMMING


@pytest.mark.parametrize(
    "data",
    [
        text(BASE).encode(),
        text(BASE, ",").replace("-1", "-").encode(),
        ("5 2 8\n" + text(BASE)).encode(),
        saved(np.save, BASE),
        saved(scipy.io.savemat, {"B": BASE * 1.0, "Z": 8}),
    ],
    ids=["text", "dashes", "qc", "npy", "mat"],
)
def test_base_matrices(data):
    assert parse_matrix(data, "file", lifting=8.0) == ParityCheck.from_shifts(BASE, 8)


SEVERAL = saved(scipy.io.savemat, {"H": H[:2], "H2": H, "codes": {"tall": H.T}})


@pytest.mark.parametrize(
    ("data", "options", "message", "choice", "matrix"),
    [
        (SEVERAL, {}, r"H \(2 × 7\), H2 \(3 × 7\), codes.tall .*a.dat:H$", ":H2", H),
        (SEVERAL, {}, "several arrays", ":codes.tall:transposed", H),
        (b"1 2\n1 4\n2 4\n", {}, "a.dat:rows", ":rows", [[1, 1, 0, 0], [1, 0, 0, 1], [0, 1, 0, 1]]),
        (b"3 1 2 0\n4 2 1 0\n", {}, "lifting.*a.dat:rows0", ":rows0", [[1, 1, 1, 1, 0], [1, 1, 1, 0, 1]]),
        (b"0 1 1 0\n", {"lifting": 1}, "a.dat:base", ":base", [[1, 1, 1, 1]]),
    ],
    ids=["variables", "transposed", "rows", "rows0", "base"],
)
def test_an_ambiguous_file_names_the_choice_that_settles_it(tmp_path, data, options, message, choice, matrix):
    (tmp_path / "a.dat").write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_matrix(tmp_path / "a.dat", **options)
    assert (
        load_matrix(tmp_path / f"a.dat{choice}", **options).to_sparse().toarray().tolist()
        == np.array(matrix).tolist()
    )


def test_an_alist_with_dependent_rows_is_read_the_likely_way_and_says_so():
    wide = ParityCheck.from_shifts(np.outer(range(3), range(13)), 13).to_sparse()
    redundant = sparse.csr_array(np.vstack([H, H ^ H[[1, 2, 0]], H[:2]]))
    for stored, read, message in ((wide.T, wide, "rows first"), (redundant, redundant, "more rows than")):
        data = matrix_text(ParityCheck.from_array(stored), qc=False).partition("#")[0].encode()
        with pytest.warns(UserWarning, match=f"{message}.*a.alist:transposed.*a.alist:tall"):
            assert parse_matrix(data, "a.alist") == ParityCheck.from_array(read)
        with warnings.catch_warnings(action="error"):
            assert parse_matrix(data, "a.alist:tall") == ParityCheck.from_array(stored)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (text(BASE), {}, "line 1: a dense matrix cannot hold 3.*--lifting, code.lifting"),
        ("5 2 8\n" + text(BASE), {"lifting": 4}, "has Z = 8 already"),
        (TEXTS["columns only"], {"lifting": 4}, "is no base matrix"),
        (text(H)[:-3], {}, "line 3: found 6 numbers, but line 1 has 7"),
        ("l" + text(H)[1:], {}, "line 1: expected an integer"),
        (text(H, ",").replace("0", "O", 1), {}, "line 1: expected an integer, found 'O'"),
        (text(H, ",").replace("0", "", 1), {}, "line 1: expected an integer, found an empty cell"),
        (TEXTS["columns only"].replace("3 0 0", "1 0 0"), {}, "give row 1 the weight 5, not at most 4"),
        (text(H, ",")[1:], {}, "line 1: expected an integer"),
        ("#N/A" + text(H, ",")[1:], {}, "line 1: expected an integer"),
        (text(H), {"puncture": "1:7"}, "column 7 is not in 0..6; columns count from 0"),
    ],
    ids=range(11),
)
def test_what_does_not_fit_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        parse_matrix(data.encode(), "file", **options)


def test_puncturing_adds_to_that_of_the_matrix():
    matrix = as_parity_check(BASE, lifting=8, puncture="0:7")
    assert as_parity_check(matrix, puncture=[39.0]).punctured.tolist() == [*range(8), 39]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize(
    "data",
    [
        pickle.dumps(Trap()),
        saved(np.save, np.array([Trap()])),
        saved(np.savez, H=np.array([[Trap()] * 2] * 2)),
    ],
    ids=["pickle", "npy", "npz"],
)
def test_nothing_is_unpickled(data):
    with pytest.raises(InputError, match=r"[Pp]ickle"):
        parse_matrix(data, "file")


def claims(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


def zipped(file, **members):
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.npy", content)


def with_size(data, old, new):
    return data.replace(np.array(old, "<i4").tobytes(), np.array(new, "<i4").tobytes())


SMALL = {"format": saved(np.save, b"csr"), "shape": saved(np.save, [3, 7]), "data": saved(np.save, [1])}
HUGE = {
    "npy": claims((10**5, 10**5)),
    "npz": saved(zipped, H=claims((10**5, 10**5))),
    "sparse npz": saved(zipped, **SMALL, indices=claims((10**9,)), indptr=claims((4,))),
    "mtx": b"%%MatrixMarket matrix coordinate real general\n9999 9999 99999999\n1 1 1\n",
    "mtx, array": b"%%MatrixMarket matrix array real symmetric\n99999 99999\n1\n",
    "mat": with_size(saved(scipy.io.savemat, {"code": {"H": H}}), [3, 7], [10**5, 10**5]),
    "mat, sparse": with_size(saved(scipy.io.savemat, {"H": sparse.csc_array(H * 1.0)}), [3, 7], [10**9, 7]),
    "v7.3": v73(lambda root: root.create_dataset("H", (10**5, 10**5), "f8", compression="gzip")),
    "chunk": v73(lambda root: root.create_dataset("H", (3, 7), "u1", maxshape=(None, 7), chunks=(10**8, 7))),
    "row lists": b"1 2 3 999999999999\n1 2 3 4\n",
    "base": b"0 -1 2 3\n",
}


@pytest.mark.parametrize("name", HUGE)
def test_limits_hold_before_memory_is_taken(name):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"the limit is|at most|1 to 1,048,576"):
            parse_matrix(
                HUGE[name],
                "a.dat" + ":rows" * (name == "row lists"),
                lifting=10**9 * (name == "base") or None,
            )
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(b"0 " * 2**21),
        saved(scipy.io.savemat, {"H": np.zeros((512, 1024))}, do_compression=True),
        saved(scipy.io.savemat, {"code": {"H": np.zeros((512, 1024))}}, do_compression=True),
    ],
    ids=["gzip", "mat", "struct"],
)
def test_limits_hold_before_decompression(monkeypatch, data):
    for module in ("stored", "reading"):
        monkeypatch.setattr(f"_cachelink.arrayfiles.{module}.MAX_BYTES", 1 << 17)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"the limit is 131,072|more than 65,536"):
            parse_matrix(data, "file")
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=600)
@given(st.sampled_from(sorted(FILES)), st.randoms(use_true_random=True), st.booleans())
def test_damage_gives_a_matrix_or_our_error_in_plain_text(name, random, cut):
    data = bytearray(FILES[name])
    for _ in range(random.randint(1, 4)):
        data[random.randrange(len(data))] = random.choice([0, 255, random.randrange(256), *b"0123 ,;[]\n"])
    try:
        parse_matrix(bytes(data[: random.randrange(len(data)) if cut else None]), "file")
    except InputError as error:
        assert str(error).isprintable() and not re.search(r"\\x[0-9a-f]{2}", str(error))


def test_an_unknown_header_is_not_taken_for_a_row():
    with pytest.raises(InputError, match=r"h\.txt:rows"):
        parse_matrix(("3\n" + ROWS).encode(), "h.txt")
    assert parse_matrix(("3\n" + ROWS).encode(), "h.txt:rows").rows == 4


@pytest.mark.parametrize("choice", ["", ":rows"])
@pytest.mark.parametrize(
    "header",
    ["7 3 4 0", "3 7 4 0", "7 3 0 0", "7 3 3 4", "7 3", "7 3 4", "7\n3\n4", "7 0 0 0\n3 0 0 0\n4 0 0 0"],
)
def test_the_size_above_row_lists_is_no_check(header, choice):
    assert parse_matrix(f"{header}\n{ROWS}".encode(), f"h.dat{choice}") == HAMMING


def test_a_first_row_of_shifts_is_no_size():
    base = np.array([[4, 2, 0], [1, 2, 3], [2, 3, 4]])
    assert parse_matrix(text(base).encode(), "h.dat:tall", lifting=5) == ParityCheck.from_shifts(base, 5)

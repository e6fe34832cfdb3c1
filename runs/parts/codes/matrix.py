"""The keys that give an LDPC code its own parity-check matrix."""

from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from _cachelink.checks import as_integers, as_numbers
from _cachelink.errors import InputError
from _cachelink.ranges import parse_numbers
from coding.ldpc.files import as_parity_check, matrix_text, parse_matrix
from coding.ldpc.matrix import MAX_SIZE, ParityCheck
from runs.settings import limits
from runs.settings.attachments import FileKind
from runs.settings.part import Key, Needs
from runs.settings.values import Attachment, whole


@lru_cache(maxsize=32)
def _parsed(data: bytes, name: str, lifting: int | None) -> ParityCheck:
    return parse_matrix(data, name, lifting=lifting)


def _meaning(data: bytes, name: str) -> bytes:
    try:
        return _parsed(data, name, None).digest.encode()
    except InputError:
        return name.encode() + data  # it may need `code.lifting`, so `fill_matrix` has the last word


def _store(matrix: Any) -> tuple[str, bytes]:
    """An array with shifts is a base matrix."""
    if not isinstance(matrix, ParityCheck) and not hasattr(matrix, "tocoo"):
        array = as_numbers(matrix, "a parity-check matrix")
        if array.ndim == 2 and ((array != 0) & (array != 1)).any():
            rows = as_integers(array, "a base matrix").tolist()
            return ".txt:base", "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    matrix = as_parity_check(matrix)
    qc = matrix.quasi_cyclic is not None
    return ".qc" if qc else ".alist", matrix_text(matrix, qc).encode()


def _columns(value: Any) -> Any:
    if isinstance(value, str):
        return parse_numbers(value, "it", MAX_SIZE)
    return value if isinstance(value, list) else [value]


_FILE = FileKind(_meaning, limits.MATRIX_FILE_BYTES, _store)
_WITH_MATRIX = (Needs("code.matrix"),)
_COLUMNS = Annotated[
    tuple[Annotated[int, whole(0, MAX_SIZE - 1)], ...],
    BeforeValidator(_columns),
    AfterValidator(lambda columns: tuple(sorted(set(columns)))),
]
MATRIX_KEYS = (
    Key("code.matrix", _FILE.annotation),
    Key("code.lifting", Annotated[int, whole(1, MAX_SIZE)], needs=_WITH_MATRIX),
    Key("code.puncture", _COLUMNS, needs=_WITH_MATRIX, vector=True),
)


def parity_check(file: Attachment, lifting: int | None, puncture: tuple[int, ...] | None) -> ParityCheck:
    """The matrix that the three keys describe."""
    try:
        matrix = _parsed(file.data, file.name, lifting)
    except InputError as error:
        raise InputError(f"code.matrix: {error}") from None
    try:
        return matrix.puncture(puncture) if puncture else matrix
    except InputError as error:
        raise InputError(f"code.puncture: {error}") from None


def fill_matrix(values: dict[str, Any]) -> None:
    """Check the keys together. A lifted matrix is then known by its ones, like any other."""
    if file := values["code.matrix"]:
        values["code.puncture"] = values["code.puncture"] or None
        parity_check(file, values["code.lifting"], values["code.puncture"])
        digest = _parsed(file.data, file.name, values["code.lifting"]).digest
        values["code.matrix"] = Attachment.of(file.name, file.data, digest.encode())

"""From the bytes of a file to one of its arrays.

Where a file can be read in several ways, a colon after its name picks one: `codes.mat:H`, `run.h5:group/h`.
"""

import contextlib
import gzip
import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any

from numpy.typing import NDArray

from _cachelink.arrayfiles import matlab, npy, tagged
from _cachelink.arrayfiles.stored import MAX_ARRAYS, MAX_BYTES, Stored, blame_file, check_bytes
from _cachelink.arrayfiles.table import read_table
from _cachelink.errors import InputError
from _cachelink.textfile import decode_text, is_binary

_HDF5 = b"\x89HDF\r\n\x1a\n"  # at byte 0, or after a user's block of 512, 1024, 2048 ... bytes
_CHOICE = re.compile(r"(.*\.[A-Za-z]\w*):([\w./:-]+)", re.DOTALL)
_SUFFIX = re.compile(r".*\.(alist|qc|txt|csv|npy|npz|mat|mtx|h5|hdf5|gz)", re.IGNORECASE)


def split_choice(name: str) -> tuple[str, str]:
    """A file's name, and what follows its colon.

    >>> split_choice("codes.mat:wifi.H"), split_choice("C:/codes/h.alist")
    (('codes.mat', 'wifi.H'), ('C:/codes/h.alist', ''))
    """
    file, choice = name, ""
    while (match := _CHOICE.fullmatch(file)) and not _SUFFIX.fullmatch(match[2]):
        file, choice = match[1], f"{match[2]}:{choice}".rstrip(":")
    return file, choice


def read_array(data: bytes, name: str, *, usual: Sequence[str] = ()) -> NDArray[Any]:
    """The dense array in a file's bytes, real or complex. It may hold NaN.

    `name` is for messages, and may end in a choice. Of several arrays, one with a `usual` name is taken.

    >>> read_array(b"user 1;user 2\\n0,5;1-2i\\n", "gains.csv")
    array([[0.5+0.j, 1. -2.j]])
    """
    file, choice = split_choice(name)
    with in_file(file):
        contents = open_file(data)
        if isinstance(contents, str):
            if choice:
                raise InputError(f"a text table has no part named {choice}")
            return read_table(contents).array()
        return dense(choose(contents, file, choice, usual))


def dense(stored: Stored) -> NDArray[Any]:
    """An array's numbers, with the zeros of a sparse one."""
    if stored.entries is None:
        return stored.read()
    check_bytes(16 * math.prod(stored.shape), "the sparse array, made dense,")
    return stored.read().toarray()


@contextlib.contextmanager
def in_file(file: str) -> Iterator[None]:
    """Put the file's name before the messages raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}{', ' if str(error).startswith('line ') else ': '}{error}") from None


def open_file(data: bytes) -> list[Stored] | str:
    """The arrays that a file declares, still unread; or its text, if it is of no format that declares any."""
    with blame_file():
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, MAX_BYTES // 2)
        if data.startswith(b"\x93NUMPY"):
            arrays = npy.in_npy(data)
        elif data.startswith(b"PK\x03\x04"):
            arrays = npy.in_npz(data)
        elif any(data.startswith(_HDF5, at) for at in (0, *(512 << power for power in range(12)))):
            from _cachelink.arrayfiles.hdf5 import in_hdf5

            arrays = in_hdf5(data)
        elif data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
            arrays = matlab.in_mat(data)
        elif tagged.MARKET.match(text := decode_text(data)):
            arrays = tagged.in_market(text)
        elif tagged.OCTAVE.search(text, 0, 1000):
            arrays = tagged.in_octave(text)
        elif is_binary(text):
            raise InputError(
                "it holds binary data of an unknown format; save it as text, .npy, .npz, .mat (-v7 or -v7.3) "
                "or HDF5. Pickles are never loaded"
            )
        else:
            return text
        found = list(islice(arrays, MAX_ARRAYS + 1))
    if len(found) > MAX_ARRAYS:
        raise InputError(f"it holds more than {MAX_ARRAYS:,} arrays")
    return found


def _gunzip(data: bytes, most: int) -> bytes:
    with gzip.open(io.BytesIO(data)) as file:
        plain = file.read(most + 1)
    if len(plain) > most:
        raise InputError(f"its compressed data hold more than {most:,} bytes")
    return plain


def choose(
    arrays: list[Stored], file: str, choice: str, usual: Sequence[str] = (), *, vectors: bool = False
) -> Stored:
    """The array named `choice`. Without one: the only matrix, or else the only vector.

    Of several, one with a `usual` name is taken, unless another name begins with it, as H and H2 do. With
    `vectors`, a matrix is not preferred to a vector.
    """
    if not any(math.prod(stored.shape) for stored in arrays):
        raise InputError("it holds no array of numbers")
    if choice:
        found = [stored for stored in arrays if _parts(stored.name) == _parts(choice)]
    else:
        spread = [min(sum(size > 1 for size in each.shape), 2) if all(each.shape) else -1 for each in arrays]
        widest = [stored for stored, own in zip(arrays, spread, strict=True) if own == max(spread)]
        arrays = found = arrays if vectors else widest
        for among, name in product((widest, arrays), map(str.lower, usual)):
            alike = [stored for stored in among if _parts(stored.name)[-1].lower().startswith(name)]
            if [_parts(stored.name)[-1].lower() for stored in alike] == [name]:
                return alike[0]
    if len(found) == 1:
        return found[0]
    if not arrays[0].name:
        raise InputError(f"it holds one array, without a name, so :{choice} picks nothing")
    names = [re.sub(r"[^\w./ -]", "?", stored.name[:60]) for stored in arrays[:12]]
    listed = (
        f"{name} ({' × '.join(map(str, each.shape))})" for name, each in zip(names, arrays, strict=False)
    )
    problem = f"it holds {'several arrays' if found else 'no array'}{f' named {choice}' if choice else ''}"
    raise InputError(
        f"{problem}; choose from {', '.join(listed)}{', ...' * (len(arrays) > len(names))} "
        f"by writing the name after a colon, as in {file}:{names[0]}"
    )


def _parts(name: str) -> list[str]:
    return re.split("[./]", name.lstrip("/"))

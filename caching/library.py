"""The transmitter's files and the receivers' caches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from _cachelink.arrays import ArrayLike, Bits, Bytes, Ints, Mask
from _cachelink.checks import as_bits, as_integers, instance, spread, whole_number
from _cachelink.errors import InputError
from _cachelink.jit import kernel
from caching import bitcopy
from caching.placement import AnyPlacement, Placement
from caching.queues import Requests
from caching.subsets import BINOMIAL


class NotHeld(LookupError, ValueError):
    """A library or a cache was asked for bits that it does not hold."""


class Store(Protocol):
    """A library, or the part of it that one user caches."""

    def read(self, requests: Requests, wanted: Mask, out: Bits) -> None:
        """Copy messages out. Raises `LookupError` if it lacks one.

        Parameters
        ----------
        requests : Requests
            The messages of F codewords, G in each.
        wanted : array of bool, [F, G]
            Which of the messages are copied.
        out : array of uint8, [F, G, M]
            Where they go, one bit an element.
        """
        ...


@dataclass(frozen=True)
class Library:
    """Subfiles in memory. A cache is a library of its own, which lacks some of them.

    Parameters
    ----------
    placement : Placement or ArrayPlacement
        Which user caches which subfile.
    data : array of uint8, [bytes]
        The bytes of all subfiles that are held.
    places : array of int, [files, subfiles]
        The byte of `data` at which each subfile begins, or −1 if it is not held.
    sizes : array of int, [files, subfiles]
        In bits.

    Examples
    --------
    >>> library = Library.from_files(Placement(users=3, t=1), [b"abcdef", b"xyz"])
    >>> library.cache(2).data.tobytes()
    b'efz'
    """

    placement: AnyPlacement
    data: Bytes
    places: Ints
    sizes: Ints

    def __post_init__(self) -> None:
        """Kernels do not check bounds, so every subfile must lie within `data`."""
        data, sizes = self.data, _sizes(self.placement, self.sizes)
        if getattr(data, "dtype", None) != np.uint8:
            data = as_integers(data, "data", 0, 255).astype(np.uint8)
        places = as_integers(self.places, "places", -1)
        if data.ndim != 1 or places.shape != sizes.shape:
            raise InputError("data must be a vector of bytes, and places must have the shape of sizes")
        if ((places >= 0) & (sizes > 8 * (len(data) - places))).any():
            raise InputError(f"the {len(data)} bytes of data do not hold subfiles of these sizes")
        for name, value in (("data", data), ("places", places), ("sizes", sizes)):
            object.__setattr__(self, name, value)

    @classmethod
    def from_files(cls, placement: AnyPlacement, files: Sequence[bytes]) -> Self:
        """Cut each file into subfiles of whole bytes, as equal as they can be.

        Parameters
        ----------
        placement : Placement or ArrayPlacement
            Which user caches which subfile.
        files : bytes, or a list with the bytes of each file
            The files' contents.
        """
        files, parts = _contents(files), _placement(placement).subfiles
        lengths = np.array([len(file) for file in files])[:, None]
        sizes = 8 * (lengths // parts + (np.arange(parts) < lengths % parts))
        return cls.laid_out(placement, sizes, np.frombuffer(bytearray().join(files), np.uint8))

    @classmethod
    def random(cls, placement: AnyPlacement, subfile_bits: ArrayLike, seeds: ArrayLike) -> Self:
        """One file of uniform bits for each seed.

        Parameters
        ----------
        placement : Placement or ArrayPlacement
            Which user caches which subfile.
        subfile_bits : int, or array of int that broadcasts to [files, subfiles]
            The length of each subfile, in bits.
        seeds : int, or array of int, [files]
            A file's bits depend on its seed and its length alone.
        """
        seeds = _seeds(seeds)
        shape = len(seeds), _placement(placement).subfiles
        sizes = spread(as_integers(subfile_bits, "subfile_bits", 0), shape, "subfile_bits")
        library = cls.laid_out(placement, sizes)
        for file, seed in enumerate(seeds):
            held = library.file(file)
            held[:] = np.frombuffer(np.random.default_rng(seed).bytes(len(held)), np.uint8)
        partial = sizes % 8 > 0
        library.data[(library.places + sizes // 8)[partial]] &= (255 << 8 - sizes[partial] % 8).astype(
            np.uint8
        )
        return library

    @classmethod
    def laid_out(cls, placement: AnyPlacement, sizes: Ints, data: Bytes | None = None) -> Self:
        """Subfiles of these sizes end to end, each from a whole byte on; zeros if there is no `data`.

        Parameters
        ----------
        placement : Placement or ArrayPlacement
            Which user caches which subfile.
        sizes : array of int, [files, subfiles]
            In bits.
        data : array of uint8, [bytes], optional
            The subfiles' bytes, in that layout.
        """
        sizes = _sizes(placement, sizes)
        lengths = -(-sizes // 8)
        data = np.zeros(lengths.sum(), np.uint8) if data is None else data
        return cls(placement, data, lengths.cumsum().reshape(sizes.shape) - lengths, sizes)

    def cache(self, user: int) -> Self:
        """The placement phase: a copy of the subfiles that the user holds. The paper's V_k.

        Parameters
        ----------
        user : int
            Counted from 0.
        """
        user = whole_number(user, "user", 0, self.placement.users - 1)
        held = np.broadcast_to(self.placement.holds(user, np.arange(self.sizes.shape[1])), self.sizes.shape)
        lengths = -(-self.sizes // 8)
        kept = lengths * held
        places = np.where(held, kept.cumsum().reshape(kept.shape) - kept, -1)
        return type(self)(
            self.placement, self.data[np.repeat(held.ravel(), lengths.ravel())], places, self.sizes
        )

    def file(self, file: int) -> Bytes:
        """What is held of a file: its subfiles end to end, as a view.

        Parameters
        ----------
        file : int
            Counted from 0.
        """
        file = whole_number(file, "file", -len(self.sizes), len(self.sizes) - 1)
        held = self.places[file] >= 0
        start = self.places[file, held.argmax()] if held.any() else 0
        return self.data[start : start + (-(-self.sizes[file, held] // 8)).sum()]

    def read(self, requests: Requests, wanted: Mask, out: Bits) -> None:
        """Copy messages out of the library.

        Parameters
        ----------
        requests : Requests
            The messages of F codewords, G in each.
        wanted : array of bool, [F, G]
            Which of the messages are copied.
        out : array of uint8, [F, G, M]
            One bit an element.
        """
        rows, files, subfiles, starts, lengths = _runs(requests, wanted, out)
        bitcopy.unpack(self.data, self._locate(files, subfiles, starts, lengths), lengths, rows, _rows(out))

    def write(self, requests: Requests, wanted: Mask, messages: Bits) -> None:
        """Copy messages to their places in the library.

        Parameters
        ----------
        requests : Requests
            The messages of F codewords, G in each.
        wanted : array of bool, [F, G]
            Which of the messages are copied.
        messages : array of uint8, [F, G, M]
            One bit an element.
        """
        messages = as_bits(messages, "the messages")
        rows, files, subfiles, starts, lengths = _runs(requests, wanted, messages)
        bitcopy.pack(
            _rows(messages), rows, self._locate(files, subfiles, starts, lengths), lengths, self.data
        )

    def _locate(self, files: Ints, subfiles: Ints, starts: Ints, lengths: Ints) -> Ints:
        """The bit of `data` at which each run begins."""
        try:
            places = self.places[files, subfiles]
        except IndexError:
            count, parts = self.places.shape
            raise NotHeld(f"the requests ask for more than {count} files of {parts} subfiles") from None
        for at in np.flatnonzero(
            (places < 0) | (starts < 0) | (starts + lengths > self.sizes[files, subfiles])
        ):
            raise NotHeld(
                f"bits {starts[at]} to {starts[at] + lengths[at]} of subfile {subfiles[at]} of file "
                f"{files[at]} are not held here"
            )
        return 8 * places + starts


@dataclass(frozen=True)
class EndlessLibrary:
    """Files whose queues never empty. A file's number seeds its bits, which are made as they are read.

    With a `user` this is that user's cache, and refuses the subfiles that the placement does not give it.
    """

    placement: AnyPlacement
    user: int | None = None

    def cache(self, user: int) -> Self:
        """The user's cache."""
        return type(self)(self.placement, user)

    def read(self, requests: Requests, wanted: Mask, out: Bits) -> None:
        """Copy the `wanted` messages, [F, G], into `out`, [F, G, M]."""
        wanted = _mask(requests, wanted, out)
        subfiles, lengths = requests.subfiles.ravel(), requests.lengths.ravel()
        if self.user is not None and (at := self._first_lacking(self.user, subfiles, lengths, wanted)) >= 0:
            raise NotHeld(f"subfile {subfiles[at]} is not in the cache of user {self.user}")
        if not bitcopy.generate(
            requests.files.ravel(), subfiles, requests.starts.ravel(), lengths, wanted, _rows(out)
        ):
            raise _too_small(out)

    def _first_lacking(self, user: int, subfiles: Ints, lengths: Ints, wanted: Mask) -> int:
        placement = self.placement
        if isinstance(placement, Placement):
            contents = placement.contents
            return _first_lacking(subfiles, lengths, wanted, contents, placement.t, user % contents, BINOMIAL)
        read = np.flatnonzero(wanted & (lengths > 0))
        return int(next(iter(read[~placement.holds(user, subfiles[read])]), -1))


_Store = TypeVar("_Store", Library, EndlessLibrary, Library | EndlessLibrary)


def fill_caches(library: _Store) -> list[_Store]:
    """Each user's cache. Users with the same content share one copy of it in memory."""
    users, contents = library.placement.users, library.placement.contents
    filled = [library.cache(user) for user in range(contents)]
    return [filled[user % contents] for user in range(users)]


def _placement(placement: AnyPlacement) -> AnyPlacement:
    return placement if isinstance(placement, AnyPlacement) else instance(placement, Placement, "placement")


def _sizes(placement: AnyPlacement, sizes: ArrayLike) -> Ints:
    parts, sizes = _placement(placement).subfiles, as_integers(sizes, "sizes", 0)
    if sizes.ndim != 2 or sizes.shape[1] != parts:
        raise InputError(f"sizes must have shape [files, {parts}], not {list(sizes.shape)}")
    return sizes


def _contents(files: Sequence[bytes]) -> list[bytes]:
    """One file's bytes or a list of them. An array of uint8 counts as bytes."""
    single = isinstance(files, bytes | bytearray | memoryview) or getattr(files, "ndim", 0) == 1
    given: Any = [files] if single else files
    try:
        contents = [file if isinstance(file, bytes) else memoryview(file).tobytes() for file in given]
    except (TypeError, ValueError):
        contents = []
    if not contents or any(getattr(file, "itemsize", 1) != 1 for file in given):
        raise InputError("files must be a list with the bytes of each file; read a path with read_bytes()")
    return contents


def _seeds(seeds: ArrayLike) -> list[int]:
    """Whole numbers of any size."""
    listed = np.asarray(seeds, dtype=object).ravel().tolist()
    return [seed if type(seed) is int and seed >= 0 else whole_number(seed, "a seed", 0) for seed in listed]


@kernel(_nrt=False)
def _first_lacking(
    subfiles: Ints, lengths: Ints, wanted: Mask, users: int, t: int, user: int, binomial: Ints
) -> int:
    """The first wanted message whose subfile the user lacks, or -1. The plain twin is `Placement.holds`."""
    for at in range(len(subfiles)):
        if not wanted[at] or lengths[at] <= 0:
            continue
        rank, size, inside = subfiles[at], t, False
        for member in range(users - 1, user - 1, -1):
            below = binomial[np.uintp(size), np.uintp(member)]  # sets that have only lower members
            inside = (size > 0) & (rank >= below)
            rank, size = rank - below * inside, size - inside
        if not inside:
            return at
    return -1


def _mask(requests: Requests, wanted: Mask, out: Bits) -> Mask:
    """Which of the messages are wanted, [F × G]."""
    shape = instance(requests, Requests, "requests").lengths.shape
    if instance(out, np.ndarray, "the messages").shape[:-1] != shape:
        raise _too_small(out)
    if type(wanted) is np.ndarray and wanted.dtype == np.bool_ and wanted.shape == shape:
        return wanted.ravel()
    given = np.asarray(wanted) if np.asarray(wanted).dtype == np.bool_ else as_bits(wanted, "wanted") > 0
    if given.shape not in ((), shape, shape[1:], (*shape[:1], 1)):
        raise InputError(f"wanted must be a mask of shape {list(shape)}, not {list(given.shape)}")
    return np.broadcast_to(given, shape).flatten()


def _runs(requests: Requests, wanted: Mask, out: Bits) -> tuple[Ints, ...]:
    """The wanted messages that are not empty: their rows in `out`, files, subfiles, starts and lengths."""
    rows = np.flatnonzero(_mask(requests, wanted, out) & (requests.lengths.ravel() > 0))
    lengths = requests.lengths.take(rows)
    if lengths.max(initial=0) > out.shape[2]:
        raise _too_small(out)
    return rows, requests.files.take(rows), requests.subfiles.take(rows), requests.starts.take(rows), lengths


def _too_small(out: Bits) -> InputError:
    return InputError(f"an array of shape {out.shape} cannot hold these messages")


def _rows(out: Bits) -> Bits:
    if out.dtype != np.uint8:
        if out.dtype != np.bool_:
            raise InputError(f"the messages must be an array of uint8, not of {out.dtype}")
        out = out.view(np.uint8)
    return out.reshape((out.shape[0] * out.shape[1], out.shape[2]), copy=False)

"""Reassembly of a demanded file at a receiver."""

from dataclasses import replace

import numpy as np

from _cachelink.arrays import ArrayLike, Bits, Bytes, Ints, Mask
from _cachelink.checks import as_bits, as_integers, instance, spread, whole_number
from _cachelink.errors import InputError
from caching.library import Library
from caching.queues import Requests


class Download:
    """A user's estimate Ŵ_k: the cached subfiles, and the decoded bits as they come.

    Parameters
    ----------
    user : int
        Counted from 0.
    cache : Library
        That user's cache.
    files : int, or array of int, [T]
        The demanded file, or one file for each of T deliveries side by side.

    Examples
    --------
    >>> from caching import Placement, Queues
    >>> library = Library.from_files(Placement(users=2, t=1), [b"hi"])
    >>> download = Download(0, library.cache(0), files=0)
    >>> requests = Queues(np.array([0, 0]), library.sizes).serve(np.array([[0, 1]]), np.array([[8, 8]]))
    >>> download.store(requests, 0, np.array([[0, 1, 1, 0, 1, 0, 0, 1]], np.uint8))
    >>> download.file(0).tobytes(), download.missing_bits
    (b'hi', array([0]))
    """

    def __init__(self, user: int, cache: Library, files: ArrayLike) -> None:
        self._user = whole_number(user, "user", 0, instance(cache, Library, "cache").placement.users - 1)
        demanded = as_integers(files, "files", 0, len(cache.sizes) - 1).ravel()
        if not demanded.size:
            raise InputError("files must name a file")
        self._number = np.full(len(cache.sizes), -1)
        self._number[demanded] = np.arange(len(demanded))
        sizes, held = cache.sizes[demanded], cache.places[demanded] >= 0
        self._files = Library.laid_out(cache.placement, sizes)
        cached = np.concatenate([cache.file(file) for file in demanded.tolist()])
        self._files.data[np.repeat(held.ravel(), -(-sizes.ravel() // 8))] = cached
        self.missing_bits: Ints = (sizes * ~held).sum(axis=1)  # of each demanded file

    def store(self, requests: Requests, position: int, bits: ArrayLike, accepted: ArrayLike = True) -> None:
        """Put in the messages of the codewords that have this user in one column.

        Parameters
        ----------
        requests : Requests
            The messages of F codewords, G in each.
        position : int
            The column.
        bits : array of 0 and 1, [F, M]
            The decoded messages of that column.
        accepted : bool, or array of bool, [F]
            Which of them are kept.
        """
        own = instance(requests, Requests, "requests").column(position)
        messages = np.ascontiguousarray(np.atleast_2d(as_bits(bits, "bits")))
        taken = spread(as_bits(accepted, "accepted").ravel(), own.users.shape[:1], "accepted")
        wanted = (own.users == self._user) & taken.view(bool)[:, None]
        own = self._renumbered(own, wanted)
        self._files.write(own, wanted, messages[:, None])
        np.subtract.at(self.missing_bits, own.files[wanted], own.lengths[wanted])

    def read(self, requests: Requests, wanted: Mask, out: Bits) -> None:
        """Copy messages out of the estimate.

        Parameters
        ----------
        requests : Requests
            The messages of F codewords, G in each.
        wanted : array of bool, [F, G]
            Which of the messages are copied.
        out : array of uint8, [F, G, M]
            Where they go, one bit an element.
        """
        shape = instance(requests, Requests, "requests").users.shape
        wanted = spread(as_bits(wanted, "wanted"), shape, "wanted").view(bool)
        self._files.read(self._renumbered(requests, wanted), wanted, out)

    def file(self, file: int) -> Bytes:
        """The estimate of a demanded file, with zeros where bits are missing.

        Parameters
        ----------
        file : int
            Counted from 0.
        """
        return self._files.file(int(self._numbers(np.array(whole_number(file, "file", 0)))))

    def _renumbered(self, requests: Requests, wanted: Mask) -> Requests:
        files = np.zeros_like(requests.files)
        files[wanted] = self._numbers(requests.files[wanted])
        return replace(requests, files=files)

    def _numbers(self, files: Ints) -> Ints:
        """The places of files among the demanded ones."""
        numbers = self._number[as_integers(files, "files", 0, len(self._number) - 1)]
        if (numbers < 0).any():
            raise InputError(f"file {files[numbers < 0][0]} is not demanded in this download")
        return numbers

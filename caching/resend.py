"""Sending lost messages again, as a smaller delivery with the same placement."""

from collections.abc import Iterator

import numpy as np

from _cachelink.arrays import Bits
from caching.download import Download
from caching.library import Library
from caching.placement import AnyPlacement
from caching.queues import Queues, Requests

_FRAMES = 256  # copied at a time


class Resend:
    """The `lost` messages, repacked as K new files: user k demands file k.

    Subfile s of that file joins what the user lost of subfile s, so the same users know it. All of this is
    public, so the transmitter and each receiver build their own part of the new library.
    """

    def __init__(self, placement: AnyPlacement, lost: Requests) -> None:
        self._lost = lost
        self._packed = Queues(np.arange(placement.users)).serve(
            lost.users, lost.lengths, subfiles=lost.subfiles
        )
        self._sizes = np.zeros((placement.users, placement.subfiles), np.int64)
        np.add.at(self._sizes, (lost.users, lost.subfiles), lost.lengths)

    def pack(self, source: Library, user: int | None = None) -> Library:
        """The new library from the old one, or the `user`'s new cache from its old one."""
        library = Library.laid_out(source.placement, self._sizes)
        library = library if user is None else library.cache(user)
        for lost, packed, messages in self._pieces():
            held = library.places[packed.files, packed.subfiles] >= 0
            source.read(lost, held, messages)
            library.write(packed, held, messages)
        return library

    def unpack(self, user: int, resent: Download, download: Download) -> None:
        """Move what the user got of its new file to the gaps in its old one."""
        for lost, packed, messages in self._pieces():
            resent.read(packed, packed.users == user, messages)
            for position in range(messages.shape[1]):
                download.store(lost, position, messages[:, position])

    def _pieces(self) -> Iterator[tuple[Requests, Requests, Bits]]:
        for start in range(0, len(self._lost.lengths), _FRAMES):
            lost, packed = (each.take(slice(start, start + _FRAMES)) for each in (self._lost, self._packed))
            yield lost, packed, np.zeros((*lost.lengths.shape, lost.lengths.max()), np.uint8)

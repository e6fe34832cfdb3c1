"""The XOR of zero-padded messages, at the transmitter and at the receivers."""

from collections.abc import Sequence

import numpy as np

from caching import bitcopy
from caching.arrays import Bits, Ints
from caching.library import Store
from caching.queues import Requests


def payload(library: Store, requests: Requests) -> tuple[Bits, Bits]:
    """The messages W_{k,b}, each padded at its end with zeros, [F, G, M], and their XOR, [F, M].

    >>> from caching import Library, Placement, Queues
    >>> library = Library.from_files(Placement(users=2, t=1), [b"\\x00\\xf0", b"\\xaa\\x00"])
    >>> requests = Queues(np.array([0, 1]), library.sizes).serve(np.array([[0, 1]]), np.array([[6, 3]]))
    >>> payload(library, requests)[1]
    array([[0, 1, 0, 1, 0, 0]], dtype=uint8)
    """
    messages = _blank(requests)
    library.read(requests, np.ones(requests.lengths.shape, bool), messages)
    return messages, _xor(messages, requests.lengths)


def side_information(caches: Sequence[Store], requests: Requests, receivers: Ints) -> tuple[Bits, Bits]:
    """What one receiver of each codeword knows: the others' messages, [F, G, M], and W_XOR(k), [F, M].

    Codeword f is read from the cache of user `receivers[f]` alone, whose own message stays zero.
    """
    messages = _blank(requests)
    others = requests.users != receivers[:, None]
    for user in np.flatnonzero(np.bincount(receivers)).tolist():
        caches[user].read(requests, others & (receivers == user)[:, None], messages)
    return messages, _xor(messages, requests.lengths * others)


def _blank(requests: Requests) -> Bits:
    return np.zeros((*requests.lengths.shape, requests.lengths.max(initial=0)), np.uint8)


def _xor(messages: Bits, lengths: Ints) -> Bits:
    xor = np.zeros(messages.shape[::2], np.uint8)
    bitcopy.combine(messages, np.ascontiguousarray(lengths), xor)
    return xor

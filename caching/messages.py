"""The XOR of zero-padded messages, at the transmitter and at the receivers."""

from collections.abc import Sequence

import numpy as np

from _cachelink.arrays import ArrayLike, Bits, Ints
from _cachelink.checks import as_integers, instance
from _cachelink.errors import InputError
from caching import bitcopy
from caching.library import Library, Store
from caching.placement import MAX_USERS
from caching.queues import Requests


def payload(library: Store, requests: Requests) -> tuple[Bits, Bits]:
    """The messages W_{k,b}, each padded at its end with zeros, [F, G, M], and their XOR, [F, M].

    Parameters
    ----------
    library : Library
        The transmitter's files.
    requests : Requests
        Of F codewords with G messages each. M is the longest message, in bits.

    Examples
    --------
    >>> from caching import Library, Placement, Queues
    >>> library = Library.from_files(Placement(users=2, t=1), [b"\\x00\\xf0", b"\\xaa\\x00"])
    >>> requests = Queues(np.array([0, 1]), library.sizes).serve(np.array([[0, 1]]), np.array([[6, 3]]))
    >>> payload(library, requests)[1]
    array([[0, 1, 0, 1, 0, 0]], dtype=uint8)
    """
    messages = sent_messages(_store(library, "the library"), instance(requests, Requests, "requests"))
    return messages, xor_of(messages, requests.lengths)


def side_information(caches: Sequence[Store], requests: Requests, receivers: ArrayLike) -> tuple[Bits, Bits]:
    """What one receiver of each codeword knows: the others' messages, [F, G, M], and W_XOR(k), [F, M].

    Parameters
    ----------
    caches : list of Library
        The cache of each user.
    requests : Requests
        The messages of F codewords, G in each.
    receivers : int, or array of int, [F]
        Codeword f is read from the cache of this user alone, whose own message stays zero.
    """
    count = len(instance(requests, Requests, "requests").users)
    users = as_integers(receivers, "receivers", 0, MAX_USERS - 1)
    if users.shape not in ((), (count,)):
        raise InputError(f"receivers must be one user, or one for each of the {count} codewords")
    users = users if users.ndim else np.full(count, users)
    for user in np.unique(users).tolist():
        try:
            _store(caches[user], f"caches[{user}]")
        except (LookupError, TypeError):
            raise InputError(
                f"caches must be a list with the cache of each user, and lacks user {user}"
            ) from None
    messages, lengths = cached_messages(caches, requests, users)
    return messages, xor_of(messages, lengths)


def sent_messages(library: Store, requests: Requests) -> Bits:
    """The messages of `payload`."""
    messages = _blank(requests)
    library.read(requests, np.ones(messages.shape[:2], bool), messages)
    return messages


def cached_messages(caches: Sequence[Store], requests: Requests, users: Ints) -> tuple[Bits, Ints]:
    """The messages of `side_information`, and their lengths, [F, G]."""
    messages = _blank(requests)
    if messages.shape[1] == 1:  # a group of one has no others
        return messages, 0 * requests.lengths
    readers = users.repeat(messages.shape[1]).reshape(messages.shape[:2])
    others = readers != requests.users
    readers = np.where(others, readers, -1).astype(np.int16)
    for user in np.flatnonzero(np.bincount(users)).tolist():
        caches[user].read(requests, readers == user, messages)
    return messages, requests.lengths * others


def xor_of(messages: Bits, lengths: Ints) -> Bits:
    """The XOR, [F, M], of messages of these lengths."""
    xor = np.zeros(messages.shape[::2], np.uint8)
    bitcopy.combine(messages, np.ascontiguousarray(lengths), xor)
    return xor


def _store(store: Store, name: str) -> Store:
    if not hasattr(store, "read") or isinstance(store, type):
        instance(store, Library, name)
    return store


def _blank(requests: Requests) -> Bits:
    return np.zeros((*requests.lengths.shape, requests.lengths.max(initial=0)), np.uint8)

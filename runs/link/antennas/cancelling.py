"""A receiver's stage before its decoder: it subtracts the streams that it can encode from its own cache."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from _cachelink.arrays import Ints, Symbols
from caching.library import Store
from caching.messages import sent_messages
from caching.queues import Requests
from coding.frames import Messages
from coding.packed import distances, pack
from coding.protocols import Codebooks
from runs.link.antennas.air import Known, by_block, by_stream


class MemoEncoder:
    """The public codebooks, which remember the words that they have made once.

    Only a caller who gives every bit of a message gets its word, so this changes no result. It saves each
    cache the work of encoding the other contents' messages again.
    """

    def __init__(self, codebooks: Codebooks, messages: Messages, symbols: Symbols) -> None:
        self._codebooks, self._shape, self._symbols = codebooks, messages.parts.shape, symbols
        self._messages = pack(messages.parts[:, 0])

    def encode(self, streams: Ints, messages: np.ndarray, lengths: Ints) -> Symbols:
        """Symbols for all F streams, in which these `streams` have the words of the `messages`, [N, 1, M]."""
        if not distances(messages, np.arange(len(streams)), self._messages, streams, lengths).any():
            return self._symbols
        parts = np.zeros(self._shape, np.uint8)
        parts[streams, :, : messages.shape[2]] = messages
        return self._codebooks.encode(Messages(parts, parts[:, 0]))


def cancel(
    output: Symbols, known: Known, requests: Requests, caches: Sequence[Store], encoder: MemoEncoder
) -> Symbols:
    """Subtract, and scale what is left to unit noise by the level that each receiver expects. In place."""
    left = output.reshape(len(known.places), -1)
    for words, receivers in _encoded(known, requests, caches, encoder):
        heard = by_stream(known.others @ by_block(words, known.places, known.noise.shape), known.places)
        chosen = slice(None) if len(receivers) == len(left) else receivers
        left[chosen] -= heard[chosen]
    parts = left.view(np.float32)
    parts *= (known.noise.take(known.places)[:, None] ** -0.5).astype(np.float32)
    return output


def _encoded(
    known: Known, requests: Requests, caches: Sequence[Store], encoder: MemoEncoder
) -> Iterator[tuple[Symbols, Ints]]:
    """The words that some receivers make of their caches, and those receivers' streams.

    Receivers whose caches are one object in memory read it once. Its `read` refuses what it does not hold.
    """
    if known.each == known.noise.shape[1]:  # one content: there is nothing to subtract
        return
    blocks, columns = np.divmod(known.places, known.noise.shape[1])
    copies = np.unique([id(cache) for cache in caches], return_inverse=True)[1][requests.users[:, 0]]
    contents, alike = columns // known.each, defaultdict(list)
    for copy in np.unique(copies):
        receivers = np.flatnonzero(copies == copy)
        served = np.zeros((len(known.noise), contents.max() + 1), np.int64)
        served[blocks[receivers], contents[receivers]] = 1
        # Any stream beside which a receiver of another content listens.
        streams = np.flatnonzero(served.sum(axis=1)[blocks] > served[blocks, contents])
        if len(streams):
            wanted = requests.take(streams)
            messages = sent_messages(caches[requests.users[receivers[0], 0]], wanted)
            words = encoder.encode(streams, messages, wanted.lengths[:, 0])
            alike[id(words)].append((words, receivers))
    for found in alike.values():
        yield found[0][0], np.concatenate([receivers for _, receivers in found])

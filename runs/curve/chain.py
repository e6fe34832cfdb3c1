"""Random messages through an encoder, BPSK on AWGN and a decoder. A frame depends on its key alone."""

import threading
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from _cachelink.arrays import Bits, Ints, Keys, Llrs
from _cachelink.jit import kernel
from coding.frames import Decoded
from coding.ldpc.bp.decoder import MessageDecoder
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.encoder import Encoder
from coding.ldpc.matrix import ParityCheck
from coding.ldpc.nr.standard import StandardCode
from phy.noise import derive, fill_bits, write_normal

_BATCH_BITS = 1 << 21  # enough to hide the interpreter and the slowest frames; more would leave the cache


class Outcomes(NamedTuple):
    """What became of each frame."""

    bit_errors: Ints  # among the information bits
    iterations: Ints
    osd_skipped: NDArray[np.bool_] | None = None


class BlockCode(Protocol):
    """A binary code with `k` information bits, of which `n` coded bits are sent."""

    k: int
    n: int

    def encode(self, bits: Bits, /) -> Bits:
        """[F, k] to [F, columns]."""
        ...

    def decode(self, llrs: Llrs, /) -> Decoded:
        """[F, columns] LLRs, which it may overwrite, to [F, k] bits."""
        ...


class _WholeMatrix:
    """A matrix's own code, with the methods of `StandardCode`. Words include the punctured columns."""

    def __init__(self, encoder: Encoder, settings: DecoderSettings) -> None:
        self.encoder, self.encode = encoder, encoder.encode
        self.k, self.n = encoder.k, len(encoder.matrix.transmitted)
        self._decoder = MessageDecoder(encoder.matrix, settings, encoder.information.astype(np.int64))

    def decode(self, llrs: Llrs) -> Decoded:
        llrs[:, self.encoder.matrix.punctured] = 0
        return self._decoder.decode(llrs)


class Chain:
    """The stages of one code's simulation. Threads can share them.

    `code` is a matrix, (k, n) of a 5G code, or a code with its own decoder that threads can share. Of a
    word's `columns`, those in `sent` are sent.
    """

    def __init__(self, code: ParityCheck | tuple[int, int] | BlockCode, settings: DecoderSettings) -> None:
        self.settings = settings
        self.code: BlockCode
        if isinstance(code, ParityCheck):
            self.code, columns = _WholeMatrix(Encoder(code, message_first=False), settings), code.columns
        else:
            self.code = StandardCode(*code, settings) if isinstance(code, tuple) else code
            columns = self.code.n
        self.columns = columns
        self.sent = code.transmitted if isinstance(code, ParityCheck) else np.arange(columns)
        # The encoder takes 64 frames at once. Only words too long for the memory get fewer.
        fewest = min(max(8 * _BATCH_BITS // columns, 16), 64)
        self.batch = min(max(_BATCH_BITS // columns // 64 * 64, fewest), 4096)
        self._thread = threading.local()  # holds its buffer of LLRs

    def run(self, keys: Keys, ebn0_db: float) -> Outcomes:
        """One frame for each of up to `batch` keys."""
        messages = self.source(keys)
        decoded = self.code.decode(self.channel(self.code.encode(messages), keys, ebn0_db))
        return Outcomes(self.count(messages, decoded.bits), decoded.iterations, decoded.osd_skipped)

    def source(self, keys: Keys) -> Bits:
        """Random messages, [F, k]."""
        messages = np.empty((len(keys), self.code.k), np.uint8)
        _fill_messages(keys, messages)
        return messages

    def channel(self, words: Bits, keys: Keys, ebn0_db: float) -> Llrs:
        """The LLRs of the words after BPSK and noise. The thread's next call overwrites them."""
        if not hasattr(self._thread, "llrs"):
            self._thread.llrs = np.empty((self.batch, self.columns), np.float32)
        llrs: Llrs = self._thread.llrs[: len(words)]
        _awgn(words, keys, 4 * self.code.k / self.code.n * 10 ** (ebn0_db / 10), llrs)
        return llrs

    def count(self, messages: Bits, estimates: Bits) -> Ints:
        """The bit errors of each frame."""
        errors = np.empty(len(messages), np.int64)
        _differences(messages, estimates, errors)
        return errors


@kernel
def _fill_messages(keys: Keys, messages: Bits) -> None:
    for frame in range(len(keys)):
        fill_bits(derive(keys[frame], 0), messages[frame])


@kernel
def _awgn(words: Bits, keys: Keys, mean: float, llrs: Llrs) -> None:
    """The LLR of a zero is Gaussian, with mean 4 Es/N0 and twice that as its variance."""
    signal, deviation = np.float32(mean), np.float32(np.sqrt(2 * mean))
    for frame in range(len(words)):
        word, row = words[frame], llrs[frame]
        write_normal(derive(keys[frame], 1), row)
        for i in range(len(row)):
            row[i] = deviation * row[i] + (-signal if word[i] else signal)


@kernel
def _differences(sent: Bits, received: Bits, counts: Ints) -> None:
    for frame in range(len(sent)):
        count = np.int32(0)
        for i in range(sent.shape[1]):
            count = np.int32(count + (sent[frame, i] ^ received[frame, i]))
        counts[frame] = count

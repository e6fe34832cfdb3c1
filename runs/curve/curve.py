"""Error rate against Eb/N0."""

import os
import queue
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.files import load_matrix
from coding.ldpc.matrix import ParityCheck
from phy.errors import InputError
from phy.noise import derive
from runs.campaign.pool import usable_cores
from runs.curve.chain import Chain, Outcomes
from runs.intervals import binomial_interval

MAX_EBN0_DB = 100
MAX_FRAMES = 10**15
MAX_WORKERS = 1024

Row = dict[str, Any]


def error_curve(
    code: ParityCheck | str | os.PathLike[str] | tuple[int, int],
    ebn0_db: float | Iterable[float],
    *,
    settings: DecoderSettings | None = None,
    errors: int = 100,
    max_frames: int = 1_000_000,
    seed: int = 1,
    workers: int | None = None,
    progress: Callable[[Row], None] | None = None,
) -> list[Row]:
    """Simulate one LDPC code with random messages and BPSK on AWGN, one row for each distinct Eb/N0 in dB.

    `code` is a parity-check matrix, the path of an alist or .qc file, or (k, n) for a 5G code. Eb is the
    energy per information bit. A frame is in error if an information bit is. A point ends with its frame
    error number `errors`, or after `max_frames`. Its counts depend on the seed, but not on the other points
    or on `workers`, the number of threads (default: one for each core). `progress` gets the row of the
    running point after each batch; its `stop_reason` is None until the point has ended.

    A row has `ebn0_db`, `method`, `blocks` and `decodes` (both the frames), `errors`, `bler` with its 95%
    bounds `bler_low` and `bler_high`, `bit_errors`, `ber`, the mean `iterations`, and `stop_reason`.

    >>> [(row["errors"], row["stop_reason"]) for row in error_curve((64, 128), [0, 9], max_frames=500)]
    [(100, 'errors'), (0, 'max_frames')]
    """
    points = _points(ebn0_db)
    errors = _whole("errors", errors, 1, MAX_FRAMES)
    max_frames = _whole("max_frames", max_frames, 1, MAX_FRAMES)
    seed = _whole("seed", seed, 0, 2**64 - 1)
    workers = _whole("workers", usable_cores() if workers is None else workers, 1, MAX_WORKERS)
    simulator = _Simulator(Chain(_code(code), settings or DecoderSettings()), seed, workers)
    rows = []
    with simulator.threads:
        for point in points:
            with closing(simulator.batches(point, max_frames)) as batches:
                for row in _running_rows(batches, point, simulator.chain.code.k, errors, max_frames):
                    if progress:
                        progress(row)
            rows.append(row)
    return rows


class _Simulator:
    """Batches on threads, since the kernels release the interpreter's lock."""

    def __init__(self, chain: Chain, seed: int, workers: int) -> None:
        self.chain, self.threads = chain, ThreadPoolExecutor(workers)
        self._seed, self._workers = seed, workers
        self._idle: queue.SimpleQueue[Chain] = queue.SimpleQueue()
        self._idle.put(chain)

    def batches(self, ebn0_db: float, frames: int) -> Generator[Outcomes, None, None]:
        """The outcomes of a point's frames, in order."""
        size = self.chain.batch
        futures = (
            self.threads.submit(self._run, ebn0_db, start, min(start + size, frames))
            for start in range(0, frames, size)
        )
        pending: deque[Future[Outcomes]] = deque(islice(futures, 2 * self._workers))
        try:
            while pending:
                yield pending.popleft().result()
                pending.extend(islice(futures, 1))
        finally:
            for future in pending:
                future.cancel()

    def _run(self, ebn0_db: float, start: int, stop: int) -> Outcomes:
        try:
            chain = self._idle.get_nowait()
        except queue.Empty:
            chain = self.chain.twin()
        point = derive(self._seed, np.float64(ebn0_db).view(np.uint64))
        outcomes = chain.run(derive(point, np.arange(start, stop)), ebn0_db)
        self._idle.put(chain)
        return outcomes


def _running_rows(
    batches: Iterable[Outcomes], ebn0_db: float, k: int, max_errors: int, max_frames: int
) -> Iterator[Row]:
    frames = errors = bit_errors = iterations = 0
    for batch in batches:
        failed = np.flatnonzero(batch.bit_errors)[: max_errors - errors]
        errors += len(failed)
        used = int(failed[-1]) + 1 if errors == max_errors else len(batch.bit_errors)
        frames += used
        bit_errors += int(batch.bit_errors[:used].sum())
        iterations += int(batch.iterations[:used].sum())
        bler = binomial_interval(errors, frames)
        reason = "errors" if errors == max_errors else "max_frames" if frames == max_frames else None
        yield {
            "ebn0_db": ebn0_db,
            "method": "simulated",
            "blocks": frames,
            "decodes": frames,
            "errors": errors,
            "bler": bler.value,
            "bler_low": bler.low,
            "bler_high": bler.high,
            "bit_errors": bit_errors,
            "ber": bit_errors / (frames * k),
            "iterations": iterations / frames,
            "stop_reason": reason,
        }
        if reason:
            return


def _code(code: Any) -> ParityCheck | tuple[int, int]:
    match code:
        case ParityCheck():
            return code
        case str() | os.PathLike():
            return load_matrix(os.fspath(code))
        case (k, n):
            return k, n
    raise InputError(f"a code is a ParityCheck, a matrix file or (k, n), not {type(code).__name__}")


def _points(ebn0_db: float | Iterable[float]) -> list[float]:
    given = ebn0_db.tolist() if isinstance(ebn0_db, np.ndarray) else ebn0_db
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError("ebn0 needs at least one value")
    for value in values:
        if not (isinstance(value, Real) and abs(float(value)) <= MAX_EBN0_DB):
            raise InputError(f"ebn0 must be a number from -{MAX_EBN0_DB} to {MAX_EBN0_DB} dB, not {value!r}")
    # Rounding gives 0.1 + 0.2 the frames of 0.3, and adding zero gives −0 those of 0.
    return list(dict.fromkeys(round(float(value), 9) + 0.0 for value in values))


def _whole(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")
    return int(value)

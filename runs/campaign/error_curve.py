"""Error rate against Eb/N0 or Es/N0."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from _cachelink.arrays import ArrayLike
from _cachelink.checks import instance, real_number, shown, truth_value, whole_number
from _cachelink.errors import InputError
from _cachelink.ranges import parse_numbers, write_ranges
from coding.ldpc.bp.settings import DecoderSettings
from coding.ldpc.files import Columns, MatrixLike, as_parity_check, matrix_text
from phy.constellation import ALL_NAMES, Constellation, as_points, parse_points, usual_name
from runs.archive.curve_rows import measures
from runs.archive.rows import Counted
from runs.campaign.cluster import ClusterPool
from runs.campaign.coordinator import run_on
from runs.campaign.curves import EBN0, ESN0, CurveCampaign
from runs.campaign.job import Job
from runs.campaign.pool import ThreadPool, checked_workers
from runs.campaign.progress import Bar, Watcher, waiting
from runs.curve.codes import CurveCode, Matrix, Nr, Polar, Settings, chain_of

MAX_DB = 100
MAX_POINTS = 10_000

Row = dict[str, Any]


def error_curve(
    code: MatrixLike | tuple[int, int],
    ebn0_db: float | Iterable[float] | str | None = None,
    *,
    esn0_db: float | Iterable[float] | str | None = None,
    constellation: Any = "bpsk",
    settings: DecoderSettings | None = None,
    puncture: Columns = None,
    lifting: int | None = None,
    generator: bool = False,
    family: str = "ldpc",
    list_size: int | None = None,
    crc_bits: int | None = None,
    precoded: bool = False,
    frozen: ArrayLike | str | Path | None = None,
    errors: int = 100,
    max_frames: int = 1_000_000,
    seed: int = 1,
    output: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Callable[[Row], None] | bool | None = None,
) -> list[Row]:
    """Simulate one code with random messages on AWGN, one row for each distinct Eb/N0 or Es/N0 in dB.

    A frame is in error if an information bit is. A point's counts depend on the seed, but not on the other
    points or on the workers.

    Parameters
    ----------
    code
        A parity-check matrix, its file, or (k, n) for a 5G or polar code. A polar code's k excludes the CRC.
    ebn0_db, esn0_db
        One of them: numbers in dB, or a text such as "1:0.5:3". Eb is the energy per information bit, and Es
        that of a symbol.
    constellation
        A name, such as "8-PSK" or "16QAM", or an array of complex points in the order of their labels.
    settings
        The LDPC decoder.
    puncture, lifting
        Of a matrix, as for `load_matrix`.
    generator
        Whether `code` is a generator matrix, [k, n], or its file. Its checks are seldom sparse, so give
        `settings` an `osd_order`.
    family
        "ldpc" or "polar".
    list_size, crc_bits, precoded, frozen
        Of a polar code, as for `BinaryPolarCode`.
    errors, max_frames
        A point ends with its frame error number `errors`, or after `max_frames`.
    seed
        Of the messages and the noise.
    output
        An archive, which is saved as the run goes. If it exists, the run resumes or extends it.
    workers
        The number of threads; by default one for each core.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`, in place of the threads.
    progress
        True shows a bar. A function gets, point by point, the row so far; its `stop_reason` is None until
        the point has ended.

    Returns
    -------
    list of dict
        A row has `ebn0_db`, `method`, `blocks` and `decodes` (both the frames), `errors`, `bler` with its 95%
        bounds `bler_low` and `bler_high`, `bit_errors`, `ber`, the mean `iterations`, `stop_reason`,
        `esn0_db`, `caveat`, and the code's `n` (bits that are sent), `k` and `code_rate`.

    Examples
    --------
    >>> [(row["errors"], row["stop_reason"]) for row in error_curve((64, 128), [0, 9], max_frames=500)]
    [(100, 'errors'), (0, 'max_frames')]
    """
    if (ebn0_db is None) == (esn0_db is None):
        raise InputError("give exactly one of ebn0 and esn0")
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True or a function, not {shown(progress)}")
    axis, values = (EBN0, _values("ebn0", ebn0_db)) if esn0_db is None else (ESN0, _values("esn0", esn0_db))
    workers, points = checked_workers(workers, scheduler), _constellation(constellation)
    decoder = DecoderSettings() if settings is None else instance(settings, DecoderSettings, "settings")
    precoded = truth_value(precoded, "precoded")
    reading = {
        "puncture": puncture,
        "lifting": lifting,
        "generator": truth_value(generator, "generator") or None,
    }
    chosen: CurveCode
    if instance(family, str, "family") == "polar":
        changed = {
            key: value for key, value in vars(decoder).items() if value != vars(DecoderSettings())[key]
        }
        _refuse(changed | reading, "a polar code")
        chosen, origin = _polar(Polar(*_size(code), list_size, crc_bits, precoded, frozen=frozen))
    elif family == "ldpc":
        polar = {"list_size": list_size, "crc_bits": crc_bits, "precoded": precoded or None, "frozen": frozen}
        _refuse(polar, "an LDPC code")
        chosen, origin = _ldpc(code, decoder, reading)
    else:
        raise InputError(f"family must be ldpc or polar, not {shown(family)}")
    curve = CurveCampaign("curve", chosen, origin, points, axis, values, seed, errors, max_frames)

    with waiting("preparing the code") if progress is True else nullcontext():
        built = chain_of(chosen).code
    rows = _Rows(curve, built.n, built.k, progress)
    pool = ThreadPool(workers) if scheduler is None else ClusterPool(scheduler)
    try:
        run_on(pool, [curve], output, rows.watch)
    except KeyboardInterrupt as interrupt:
        raise Interrupted([row for row in rows.all() if row["stop_reason"]]) from interrupt
    for caveat in dict.fromkeys(row["caveat"] for row in rows.all() if row["caveat"]):
        warnings.warn(caveat, stacklevel=2)
    return rows.all()


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a curve. `rows` has the points that had ended."""

    def __init__(self, rows: list[Row]) -> None:
        super().__init__()
        self.rows = rows


class _Rows(Watcher):
    """The rows of a curve's jobs. The points take turns, but a caller hears of one after the other."""

    def __init__(
        self, curve: CurveCampaign, n: int, k: int, progress: Callable[[Row], None] | bool | None
    ) -> None:
        self._curve, self._progress = curve, progress
        self._size = {"n": n, "k": k, "code_rate": k / n}
        self._jobs: list[Job] = []
        self._ended = self._frames = 0  # what the caller has heard

    def watch(self, name: str, jobs: list[Job]) -> Watcher:
        self._jobs = jobs
        return Bar("n = {n}, k = {k}".format(**self._size), jobs) if self._progress is True else self

    def start(self, notices: object) -> None:
        self.refresh(compiling=False)

    def refresh(self, compiling: bool, tuned: Sequence[float] = ()) -> None:
        while callable(self._progress) and self._ended < len(self._jobs):
            job = self._jobs[self._ended]
            if job.stream.tally.trials > self._frames:
                self._frames = job.stream.tally.trials
                self._progress(self._row(self._ended))
            if not job.reason:
                return
            self._ended, self._frames = self._ended + 1, 0

    def all(self) -> list[Row]:
        return [self._row(index) for index, job in enumerate(self._jobs) if job.stream.tally.trials]

    def _row(self, index: int) -> Row:
        job, (_, snr) = self._jobs[index], self._curve.cells[index]
        link = job.stream.link
        row = measures(Counted(job.stream.tally, link, snr))
        iterations, caveat = row.pop("mean_iterations"), row.pop("caveat")
        last = {"iterations": iterations, "stop_reason": job.reason, "esn0_db": snr[ESN0], "caveat": caveat}
        return {"ebn0_db": snr[EBN0], "method": link.method} | row | last | self._size


def _polar(given: Polar) -> tuple[CurveCode, Settings]:
    code = given.resolved()
    if code.file is None:
        return code, {}
    named = isinstance(given.frozen, str | os.PathLike)
    name = os.fsdecode(given.frozen).encode(errors="replace").decode() if named else None
    return code, {code.file.key: name or f"frozen set {code.file.digest[:8]}"}


def _ldpc(code: Any, decoder: DecoderSettings, reading: dict[str, Any]) -> tuple[CurveCode, Settings]:
    if _is_pair(code):
        _refuse(reading, "a 5G code")
        return Nr(decoder, *_size(code)), {}
    matrix, lifting = as_parity_check(code, **reading), reading["lifting"]
    named = isinstance(code, str | os.PathLike)
    derived = reading["generator"] or (named and "generator" in os.fsdecode(code).split(":")[1:])
    if derived and decoder.iterations and decoder.osd_order is None:
        warnings.warn(
            "belief propagation runs on checks that were derived from the generator, and can lose several dB "
            "on them. Add --osd 2 (osd_order in Python), or give the code's own sparse parity-check matrix",
            stacklevel=3,
        )
    origin = {
        "code.matrix": os.fsdecode(code).encode(errors="replace").decode()
        + ":generator" * bool(reading["generator"])
        if named
        else f"matrix {matrix.digest[:8]}",
        "code.puncture": write_ranges(matrix.punctured) or None,
        "code.lifting": None if lifting is None else whole_number(lifting, "lifting"),
    }
    return Matrix(
        decoder, matrix.digest, matrix_text(matrix, matrix.quasi_cyclic is not None).encode()
    ), origin


def _is_pair(code: Any) -> bool:
    listed = isinstance(code, tuple | list) or (isinstance(code, np.ndarray) and code.ndim == 1)
    return listed and len(code) == 2 and all(map(np.isscalar, code))


def _size(code: Any) -> tuple[int, int]:
    if not _is_pair(code):
        raise InputError(f"a polar code is given as (k, n), not {shown(code)}")
    return whole_number(code[0], "k"), whole_number(code[1], "n")


def _refuse(options: dict[str, Any], code: str) -> None:
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"{code} takes no {' or '.join(given)}")


def _constellation(given: Any) -> str | list[list[float]]:
    """A name, or the points before they are scaled, so that an archive gives back the very same ones."""
    if isinstance(given, str):
        if (listed := parse_points(given)) is None:
            return usual_name(given) or Constellation.named(given).name
        given = listed
    elif isinstance(given, Constellation):
        if given.name in ALL_NAMES and given == Constellation.named(given.name):
            return given.name
        given = given.points
    return [[point.real, point.imag] for point in as_points(getattr(given, "constellation", given)).tolist()]


def _values(name: str, given: Any) -> list[float]:
    if isinstance(given, str):
        given = parse_numbers(given.strip("() "), name, MAX_POINTS)
    given = given.ravel() if isinstance(given, np.ndarray) else given
    values = list(islice(given, MAX_POINTS + 1)) if isinstance(given, Iterable) else [given]
    if not 1 <= len(values) <= MAX_POINTS:
        raise InputError(f"{name} needs from 1 to {MAX_POINTS:,} values")
    # Rounding gives 0.1 + 0.2 the frames of 0.3, and adding zero gives −0 those of 0.
    return list(dict.fromkeys(round(real_number(value, name, -MAX_DB, MAX_DB), 9) + 0.0 for value in values))

"""The progress display: a bar on a terminal, lines in a log, or one output that a notebook updates."""

import html
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from _cachelink.errors import InputError
from runs.campaign.job import Job

_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 30


class Watcher:
    """Follows a campaign's jobs. This one shows nothing."""

    def __init__(self, name: str = "", jobs: Collection[Job] = ()) -> None:
        self._jobs = jobs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        pass

    def start(self, notices: Sequence[str]) -> None:
        """The input has passed its checks, and counting starts. `notices` say how it was read."""

    def refresh(self, compiling: bool, tuned: Sequence[float] = ()) -> None:
        """Called after each answer, and several times a second without one. `tuned` are shares done."""


class Bar(Watcher):
    """Shows how far the jobs are."""

    def __init__(self, name: str, jobs: Collection[Job]) -> None:
        super().__init__(name, jobs)
        self._display = _Notebook(name) if _in_notebook() else _Terminal(name)
        self._refreshed = time.monotonic()
        self._compiled = False

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):  # its message stands alone
            self._display.erase()
        else:
            self._display.finish(*self._measure(compiling=False))

    def start(self, notices: Sequence[str]) -> None:
        self._display.announce(notices)

    def refresh(self, compiling: bool, tuned: Sequence[float] = ()) -> None:
        if compiling and not self._compiled:
            self._compiled = True
            self._display.announce(
                ["compiling kernels for this processor; later runs load them from the disk"]
            )
        if (now := time.monotonic()) > self._refreshed + _REFRESH_SECONDS:
            self._refreshed = now
            self._display.show(*self._measure(compiling, tuned))

    def _measure(self, compiling: bool, tuned: Sequence[float] = ()) -> tuple[float, str]:
        """The share that is done, and the same in words."""
        jobs = self._jobs
        blocks, tuning = sum(job.stream.tally.blocks for job in jobs), sum(job.is_tuning for job in jobs)
        unit = "drop" if any(job.drop for job in jobs) else "point"
        words = [f"{sum(bool(job.reason) for job in jobs)}/{len(jobs)} {unit}s"]
        words += [f"{blocks:,} blocks"] if blocks else []
        share = f" ({sum(tuned) / len(tuned):.0%})" if tuned else ""
        words += [f"tuning {tuning} {unit}{'s' * (tuning > 1)}{share}"] if tuning else []
        words += ["compiling"] if compiling else []
        return sum(job.progress() for job in jobs) / len(jobs), ", ".join(words)


class _Terminal:
    """On standard error. Where that is no terminal, it prints a line now and then."""

    def __init__(self, name: str) -> None:
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TextColumn("{task.fields[words]}", markup=False),
            TimeElapsedColumn(),
            console=Console(stderr=True, force_jupyter=False),
            auto_refresh=False,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task(name[:20], total=1, words="starting")
        self._logged = time.monotonic()
        self._progress.start()

    def announce(self, lines: Sequence[str]) -> None:
        for line in lines:
            self._progress.console.print(line, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def show(self, share: float, words: str) -> None:
        self._progress.update(self._task, completed=share, words=words, refresh=True)
        if not self._progress.console.is_interactive and time.monotonic() > self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            self._progress.console.print(self._progress.get_renderable())

    def finish(self, share: float, words: str) -> None:
        self._progress.update(self._task, completed=share, words=words)
        self._progress.stop()

    def erase(self) -> None:
        self._progress.live.transient = True
        self._progress.live.stop()


class _Notebook:
    """Plain HTML, since widgets need an extension and are lost when the notebook is saved."""

    def __init__(self, name: str) -> None:
        from IPython.display import DisplayHandle

        self._name, self._start = name, time.monotonic()
        self._lines: list[str] = []
        self._output = DisplayHandle()
        self._output.display(self._forms(0, "starting"), raw=True)

    def announce(self, lines: Sequence[str]) -> None:
        self._lines += lines

    def show(self, share: float, words: str) -> None:
        self._output.update(self._forms(share, words), raw=True)

    finish = show

    def erase(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)

    def _forms(self, share: float, words: str) -> dict[str, str]:
        status = f"{share:.0%}, {words}, {time.monotonic() - self._start:.0f} s"
        bar = f'{html.escape(self._name)} <progress value="{share:.3f}"></progress> {html.escape(status)}'
        return {
            "text/plain": "\n".join([*self._lines, f"{self._name} {status}"]),
            "text/html": "".join(f"<div>{line}</div>" for line in [*map(html.escape, self._lines), bar]),
        }


def waiting(words: str) -> AbstractContextManager[object]:
    """A line on the terminal for as long as a step before the run takes."""
    return Console(stderr=True, force_jupyter=False).status(words)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")

"""The progress bar."""

import time
from collections.abc import Collection
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from phy.errors import InputError
from runs.campaign.job import Job

_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 30


class Bar:
    """On standard error. Where that is no terminal, it prints a line now and then."""

    def __init__(self, name: str, jobs: Collection[Job], shown: bool) -> None:
        self._jobs, self._shown = jobs, shown
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TextColumn("{task.fields[counts]}"),
            TimeElapsedColumn(),
            console=Console(stderr=True, force_jupyter=False, quiet=not shown),
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=shown,
        )
        self._task = self._progress.add_task(name[:20], total=len(jobs), counts="starting")
        self._refreshed = self._logged = time.monotonic()

    def __enter__(self) -> Self:
        if self._shown:
            self._progress.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):  # its message stands alone
            self._progress.live.transient = True
            self._progress.live.stop()
        elif self._shown:
            self._measure()
            self._progress.stop()

    def refresh(self) -> None:
        """Redraw, if it is time to."""
        now = time.monotonic()
        if not self._shown or now < self._refreshed + _REFRESH_SECONDS:
            return
        self._refreshed = now
        self._measure()
        self._progress.refresh()
        if not self._progress.console.is_interactive and now > self._logged + _LOG_SECONDS:
            self._logged = now
            self._progress.console.print(self._progress.get_renderable())

    def _measure(self) -> None:
        done = sum(bool(job.reason) for job in self._jobs)
        blocks = sum(job.stream.tally.blocks for job in self._jobs)
        counts = (
            f"{done}/{len(self._jobs)} points, {blocks:,} blocks"
            if blocks
            else "loading or compiling kernels"
        )
        self._progress.update(self._task, completed=sum(job.progress() for job in self._jobs), counts=counts)

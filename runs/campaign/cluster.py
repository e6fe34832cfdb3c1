"""Workers on a Dask distributed cluster."""

import asyncio
import math
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from _cachelink.errors import InputError
from runs.campaign.messages import identity, pack
from runs.campaign.pool import Pool

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2
_GROWTH = 4  # the factor by which an adaptive cluster is asked to grow, while there is work for it


class ClusterPool(Pool):
    """Tasks go through a scheduler, which gives those of a dead worker to another."""

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or a client that stays open."""
        self._own = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._own else scheduler
        if not hasattr(self._client, "get_versions"):
            raise InputError(f"scheduler = {scheduler!r} must be an address or a distributed.Client")
        self._futures: set[Future[bytes]] = set()
        self._files: dict[bytes, Any] = {}
        self._size, self._counted = -1, -math.inf
        self.backlog = _GROWTH * _target_seconds(self._client)
        try:
            self._check_alive()
            check_versions(self._client.get_versions())
        except BaseException:
            self.close()
            raise

    def size(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._check_alive()
            try:
                threads = list(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            if not threads and self._size != 0:
                warnings.warn("the Dask scheduler has no workers; waiting for some", stacklevel=2)
            if max(threads, default=1) > 1 and self._size <= 0:
                warnings.warn(
                    "each Dask worker uses one core; start them with --nworkers N --nthreads 1", stacklevel=2
                )
            self._size, self._counted = len(threads), time.monotonic()
        return max(self._size, 1)

    def submit(self, task: Callable[[], Any]) -> Future[bytes]:
        self._check_alive()
        packed, files = pack(task)
        for data in files:
            if data not in self._files:
                # As a task, not scattered: the scheduler can then send it again when its holder dies.
                self._files[data] = self._client.submit(bytes, data)
        message = (identity(), packed, *(self._files[data] for data in files))
        remote = self._client.submit(_entry(), *message, pure=False)
        future: Future[bytes] = Future()
        # The scheduler drops a task that nobody holds. `cancel` would wait for its reply, task by task.
        future.add_done_callback(lambda _: remote.release())
        future.add_done_callback(self._futures.discard)
        self._futures.add(future)
        self._client.loop.add_callback(self._forward, remote, future)
        return future

    def close(self) -> None:
        for future in list(self._futures):
            future.cancel()
        self._files.clear()
        if self._own:
            self._client.close(timeout=_CONNECT_SECONDS)

    async def _forward(self, remote: Any, future: Future[bytes]) -> None:
        """On the client's event loop: pass an answer on, with Dask's own failures as one message."""
        answer: bytes | Exception
        try:
            answer = await remote
        except (CancelledError, asyncio.CancelledError):
            answer = self._lost()
        except ImportError as error:
            answer = InputError(f"a Dask worker lacks this version of cachelink: {error}")
        except Exception as error:
            answer = ChildProcessError(f"the Dask cluster failed: {error}")
        if future.cancelled() or not future.set_running_or_notify_cancel():
            return
        if isinstance(answer, Exception):
            future.set_exception(answer)
        else:
            future.set_result(answer)

    def _check_alive(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> OSError:
        return ConnectionError("the connection to the Dask scheduler is lost")


def check_versions(versions: dict[str, Any]) -> None:
    """Refuse a cluster that could not even read our tasks. `versions` is from `Client.get_versions`."""
    here = versions["client"]["packages"]
    places = {"the scheduler": versions["scheduler"]} | {
        f"worker {k}": v for k, v in versions["workers"].items()
    }
    for place, found in places.items():
        for name in ("python", "distributed"):
            there = str(found["packages"].get(name))
            if there.split(".")[:2] != here[name].split(".")[:2]:
                raise InputError(f"version mismatch: {name} is {there} on {place} and {here[name]} here")


def _target_seconds(client: Any) -> float:
    """An adaptive cluster wants as many workers as would finish the waiting tasks in this time."""
    import dask

    adaptive = getattr(client.cluster, "_adaptive", None)
    usual = dask.config.get("distributed.adaptive.target-duration")
    return float(dask.utils.parse_timedelta(getattr(adaptive, "target_duration", usual)))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TimeoutError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    except ValueError as error:
        raise InputError(
            f"scheduler = {address!r} is not an address such as tcp://host:8786: {error}"
        ) from None


def _entry() -> Callable[..., bytes]:
    """A local function travels as code, not as a name, so the scheduler needs no cachelink of its own."""

    def cachelink(*message: Any) -> bytes:
        from runs.campaign.messages import serve

        return serve(*message)

    return cachelink

"""Where jobs run: on threads of this process, or on a Dask cluster.

The kernel and the sampler release the interpreter lock, so threads fill the cores. They also start
at once, share one copy of the tables, and leave no process behind when a sweep is killed.
"""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import pickle
import threading
import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Protocol, TypeVar, cast

from boxplus.model import version
from boxplus.model.errors import InputError, import_extra
from boxplus.model.values import integer

T = TypeVar("T")

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 2
_thread = threading.local()


class Workers(Protocol):
    """Runs picklable functions. Get one from `open_workers`."""

    @property
    def count(self) -> int:
        """How many jobs can run at once, just now."""

    def share(self, value: T) -> T:
        """A stand-in for a value that many jobs take, such as a decoder.

        Pass it to jobs and use it for nothing else. A job sees the value itself, which each
        worker unpickles only once.
        """

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Start `function(*arguments)`."""


def check_cancelled() -> None:
    """Call this between the steps of a long job, so that Ctrl-C need not wait for its end."""
    if (closing := getattr(_thread, "closing", None)) and closing.is_set():
        raise CancelledError


@contextlib.contextmanager
def open_workers(
    workers: int | Workers | None = None, scheduler: str | None = None
) -> Iterator[Workers]:
    """Workers for the length of a `with` block.

    Args:
        workers: A number of threads; None for one on each core. Workers that are already open
            are passed through, and stay open.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("give workers or scheduler, not both: a cluster has its own workers")
        with _cluster(scheduler) as cluster:
            yield cluster
    elif hasattr(workers, "submit"):
        yield cast(Workers, workers)
    else:
        count = count_cores() if workers is None else integer(1, 4096)("workers", workers)
        with contextlib.closing(_Threads(count)) as threads:
            yield threads


def count_cores() -> int:
    """The cores that this process may use. A batch system or a container may allow only some."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Threads:
    def __init__(self, count: int) -> None:
        self.count = count
        self._closing = threading.Event()
        self._pool = ThreadPoolExecutor(
            count, "boxplus", setattr, (_thread, "closing", self._closing)
        )

    def share(self, value: T) -> T:
        return value

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._pool.submit(function, *arguments)

    def close(self) -> None:
        self._closing.set()
        self._pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[_Cluster]:
    distributed = import_extra("distributed", "cluster")
    try:
        # A client that fails on the form of an address takes ten seconds to clean up.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    # Dask logs a lost connection with tracebacks. It is reported below, once.
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = {log: log.level for log in logs}
    for log in logs:
        log.setLevel(logging.CRITICAL)
    lost = distributed.comm.CommClosedError, distributed.client.ClosedClientError, CancelledError
    try:
        yield _Cluster(client, address)
    except distributed.KilledWorker as error:
        raise InputError(f"the same job killed several Dask workers: {error}") from None
    except lost:
        raise InputError(f"lost the Dask scheduler at {address}") from None
    finally:
        client.close()
        for log, level in levels.items():
            log.setLevel(level)


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._dumps = import_extra("cloudpickle", "cluster").dumps
        self._threads, self._counted = 0, -float("inf")

        # A local function is sent whole, so it runs where boxplus is missing.
        def installed() -> str | None:
            try:
                from boxplus.model.version import __version__
            except ImportError:
                return None
            return __version__

        found = client.run(installed, on_error="ignore")
        for worker, theirs in found.items():
            _check_version(f"the Dask worker at {worker}", theirs, version.__version__)
        if not found:
            warnings.warn(f"the Dask scheduler at {address} has no workers yet", stacklevel=2)

    @property
    def count(self) -> int:
        # Workers come and go with a batch queue.
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            with contextlib.suppress(OSError):
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return max(self._threads, 1)

    def share(self, value: T) -> T:
        return cast(T, _Parcel(zlib.compress(self._dumps(value), 1)))

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        # As bytes, the job is not unpickled by the scheduler, nor before the version is checked.
        job = self._dumps((function, arguments))
        return cast(Future[T], self._executor.submit(_run_job, version.__version__, job))


class _Parcel:
    """Unpickles as the value that it holds."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._packed,)


@functools.lru_cache(maxsize=128)
def _unpack(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))


def _check_version(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        has = "no boxplus" if theirs is None else f"boxplus {theirs}"
        raise InputError(f"{worker} has {has}, but this is boxplus {ours}: install the same there")


def _run_job(client_version: str, job: bytes) -> Any:
    # Again for each job, since a worker may join at any time.
    _check_version("a Dask worker", version.__version__, client_version)
    function, arguments = pickle.loads(job)
    return function(*arguments)

"""Running work on a thread pool, with a progress bar and a way to stop it.

Kernels are compiled with ``nogil=True`` and share plain threads, because numba's own
``parallel=True`` can abort Python when widgets or Dask call it from several threads.
"""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .notices import NotebookBar, TextBar, in_notebook
from .options import CGROUP, MEMBERSHIP, OPTIONS, control_groups

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_BEFORE_BAR = 1.0
_serial: ContextVar[bool] = ContextVar("serial", default=False)
_silent: ContextVar[bool] = ContextVar("silent", default=False)
_progress: ContextVar["Progress | None"] = ContextVar("progress", default=None)
# MNE's `verbose` changes one global log level and restores it, so threads must take turns.
MNE_LOG_LEVEL = threading.Lock()
_BAR_LOCK = threading.Lock()
_ALGEBRA_LOCK = threading.Lock()
_ALGEBRA_LIMIT = ExitStack()
_algebra_callers = 0
_stop: ContextVar[tuple[threading.Event, ...]] = ContextVar("stop", default=())


class Cancelled(Exception):
    """The caller no longer wants the result."""


@contextmanager
def _setting(variable: ContextVar, value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Start no threads and show no bar, inside a task that already has a CPU of its own."""
    with _setting(_serial, True), _setting(_silent, True):
        yield


@contextmanager
def cancellable(stop: threading.Event) -> Iterator[None]:
    """Show no bar, and raise `Cancelled` at the next piece of work once `stop` is set."""
    with _setting(_stop, (*_stop.get(), stop)), _setting(_silent, True):
        yield


@cache
def _algebra_libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded_algebra() -> Iterator[None]:
    """Run small matrix products on one thread, since BLAS's other threads busy-wait after each.

    The limit applies to the whole process, so the first caller sets it and the last one lifts it.
    """
    global _algebra_callers
    with _ALGEBRA_LOCK:
        if _algebra_callers == 0:
            _ALGEBRA_LIMIT.enter_context(_algebra_libraries().limit(limits=1, user_api="blas"))
        _algebra_callers += 1
    try:
        yield
    finally:
        with _ALGEBRA_LOCK:
            _algebra_callers -= 1
            if _algebra_callers == 0:
                _ALGEBRA_LIMIT.close()


def raise_if_cancelled() -> None:
    """Give up if the caller has moved on or was interrupted."""
    if any(stop.is_set() for stop in _stop.get()):
        raise Cancelled


@cache
def _cpu_quota(cgroup: Path = CGROUP, membership: Path = MEMBERSHIP) -> float:
    """Read a container's or a job's CPU allowance, which counting the CPUs does not show."""
    limits = [math.inf]
    for group in control_groups("cpu", membership):
        version_1 = ["cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        for files in ([group / "cpu.max"], version_1):
            with suppress(OSError, ValueError):
                quota, period = " ".join((cgroup / name).read_text() for name in files).split()
                limits.append(int(quota) / int(period))
    with suppress(KeyError, ValueError):
        limits.append(float(os.environ["CPU_LIMIT"]))  # set by JupyterHub and Binder
    return min(limit for limit in limits if limit > 0)


def thread_count() -> int:
    """Return how many threads the current call may use."""
    if _serial.get():
        return 1
    if OPTIONS["threads"] is not None:
        return int(OPTIONS["threads"])
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cpus or 1, _cpu_quota()))


class Progress:
    """A bar that appears only once a call has proved slow; any thread may advance it.

    One that starts inside a piece of another's work moves that bar by parts of a step.
    """

    def __init__(self, task: str | None, total: int) -> None:
        self._task = task if OPTIONS["progress"] and not _silent.get() else None
        self._outer = _progress.get()
        self._total, self._done = total, 0
        self._inner: dict[Progress, float] = {}
        self._started = time.monotonic()
        self._bar: Any = None

    def advance(self) -> None:
        """Count one piece of work as done."""
        if self._task is not None:
            with _BAR_LOCK:
                self._done += 1
                self._report()

    def _report(self) -> None:
        share = min((self._done + sum(self._inner.values())) / self._total, 1)
        if self._outer is not None:
            self._outer._inner[self] = share
            self._outer._report()
        elif self._bar is not None:
            self._bar.show(int(100 * share))
        elif time.monotonic() - self._started > _SECONDS_BEFORE_BAR:
            self._bar = (NotebookBar if in_notebook() else TextBar)(self._task, int(100 * share))

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        with _BAR_LOCK:
            if self._outer is not None:
                self._outer._inner.pop(self, None)
            if self._bar is not None:
                self._bar.close()


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    task: str | None = None,
    parallel: bool = True,
) -> Iterator[Result]:
    """Yield ``function(item)`` in order, with only a few results in memory at a time.

    Of nested calls, the outermost one with several items gets the threads, and the outermost
    with several items and a `task` gets the bar. Keep items short: an interrupt waits for them.
    """
    if len(items) == 1:
        raise_if_cancelled()
        yield function(items[0])
        return
    threads = min(thread_count(), len(items)) if parallel else 1
    abandoned = threading.Event()

    def run(item: Item) -> Result:
        with (
            _setting(_serial, _serial.get() or threads > 1),
            _setting(_progress, progress if task else _progress.get()),
            _setting(_stop, (*_stop.get(), abandoned)),
        ):
            raise_if_cancelled()
            return function(item)

    with Progress(task, len(items)) as progress:
        results = _pooled(run, items, threads, abandoned) if threads > 1 else map(run, items)
        for result in results:
            progress.advance()
            yield result


def _pooled(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    threads: int,
    abandoned: threading.Event,
) -> Iterator[Result]:
    with ThreadPoolExecutor(threads, thread_name_prefix="megmi") as pool:
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(copy_context().run, function, item))
                if len(pending) > 2 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()

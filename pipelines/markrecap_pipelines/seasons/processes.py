"""Shares a step's seasons among the machine's cores.

The processes are copies of one that imports Great Expectations and the estimators while the command itself is
still reading the files. They only add files to the store: the command decides which of them count.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from markrecap_estimators.errors import InputError
from markrecap_estimators.progress import counted

from ..store import Store
from .manifest import SeasonManifest

SeasonStep = Callable[[Store, list[SeasonManifest]], list[SeasonManifest]]
_MOST_PROCESSES = 4


@dataclass(frozen=True)
class _UnderWay:
    step: SeasonStep
    manifests: list[SeasonManifest]
    shares: list[tuple[slice, Future[list[SeasonManifest]]]]


class Processes:
    """With no pool, each step is taken in this process."""

    def __init__(self, pool: ProcessPoolExecutor | None = None, count: int = 1) -> None:
        self._pool, self._count = pool, count
        self._under_way: list[_UnderWay] = []

    def begin(self, step: SeasonStep, store_url: str, manifests: list[SeasonManifest]) -> _UnderWay | None:
        """Start on a step that will be asked for, so that the processes work while Dagster logs another."""
        if self._pool is None:
            return None
        for work in self._under_way:
            if (work.step, work.manifests) == (step, manifests):
                return work
        # Dealt out in turn, since neighbouring seasons are of much the same size.
        parts = min(self._count, len(manifests))
        shares = [slice(first, None, parts) for first in range(parts)]
        with _explaining_a_lost_process(), _ctrl_c_put_off():
            futures = [self._pool.submit(_take, step, store_url, manifests[share]) for share in shares]
        self._under_way.append(_UnderWay(step, manifests, list(zip(shares, futures, strict=True))))
        return self._under_way[-1]

    def take(self, step: SeasonStep, store_url: str, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
        work = self.begin(step, store_url, manifests)
        if work is None:
            return _take(step, store_url, manifests)
        self._under_way.remove(work)
        done = list(manifests)
        with _explaining_a_lost_process():
            places = range(len(manifests))
            seasons = [(at, future, own) for share, future in work.shares for own, at in enumerate(places[share])]
            for at, future, own in counted(seasons, len(seasons), "seasons"):
                done[at] = future.result()[own]
        return done

    @contextmanager
    def meanwhile(self, work: Callable[[], None]) -> Iterator[None]:
        """Another process does the work during the `with` block. With no pool, this one does it afterwards."""
        if self._pool is None:
            yield
            work()
            return
        with _explaining_a_lost_process():
            with _ctrl_c_put_off():
                future = self._pool.submit(work)
            yield
            future.result()


@contextmanager
def _explaining_a_lost_process() -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool:
        raise InputError(
            "A process of this run was ended from outside, as happens when memory runs out. Free some, and run "
            "again. Nothing is lost."
        ) from None


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """A process that is only half started cannot be ended, and would die later with a traceback."""
    presses: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: presses.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if presses:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def started_processes(store_url: str) -> Iterator[Processes]:
    count = min(len(os.sched_getaffinity(0)), _MOST_PROCESSES) if sys.platform == "linux" else 1
    pool = _pool(count) if count > 1 and _is_the_installed_command() and not store_url.startswith("memory:") else None
    if pool is None:
        yield Processes()
        return
    try:
        yield Processes(pool, count)
    except BaseException:
        for process in multiprocessing.active_children():
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _is_the_installed_command() -> bool:
    """Each process imports the program that started it, and a user's own script might start another run."""
    program = Path(getattr(sys.modules["__main__"], "__file__", None) or "")
    return program.name == "markrecap" and threading.current_thread() is threading.main_thread()


def _pool(count: int) -> ProcessPoolExecutor | None:
    """None on a machine that has no semaphores or local sockets to give. The run is then only slower."""
    from multiprocessing import forkserver

    # A file such as random.py in the current folder must not be taken for a library.
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.preloaded"])
    try:
        forkserver.ensure_running()
        return ProcessPoolExecutor(count, context, initializer=_end_with_the_command)
    except (OSError, NotImplementedError):
        return None


def _take(step: SeasonStep, store_url: str, manifests: list[SeasonManifest]) -> list[SeasonManifest]:
    return step(Store(store_url), manifests)


def _end_with_the_command() -> None:
    """A command that is killed cannot tell its processes to stop."""

    def wait() -> None:
        if command := multiprocessing.parent_process():
            command.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()

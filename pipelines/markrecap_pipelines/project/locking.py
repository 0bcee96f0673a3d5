"""Runs of one project take turns, and none writes to the store while it is pruned."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from filelock import FileLock, ReadWriteLock, Timeout

from .loading import Project

WAITING = "Another run of this project is under way. Waiting for it to end…"


@contextmanager
def project_lock(project: Project, waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """The system frees the lock of a killed process. A thread that holds it may take it again."""
    project.dagster_home.mkdir(exist_ok=True)
    lock = FileLock(project.dagster_home / "run.lock", is_singleton=True)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        waiting()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def store_lock(project: Project, *, exclusive: bool) -> Iterator[None]:
    """The steps of a backfill run side by side without the project's lock. They share this one, and `prune` waits."""
    project.dagster_home.mkdir(exist_ok=True)
    with (
        closing(ReadWriteLock(project.dagster_home / "store.lock", is_singleton=False)) as lock,
        lock.write_lock() if exclusive else lock.read_lock(),
    ):
        yield

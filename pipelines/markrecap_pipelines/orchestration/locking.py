"""Runs of one project take turns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from ..project.loading import Project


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

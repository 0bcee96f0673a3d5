"""Long loops say how far they are to whoever is watching. By default nobody is."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
# Given the items, their number and what they are, it hands on the items.
Watcher: TypeAlias = Callable[[Iterable[Any], int, str], Iterable[Any]]
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def counted(items: Iterable[T], total: int, what: str) -> Iterable[T]:
    watcher = _WATCHER.get()
    return watcher(items, total, what) if watcher else items


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)

"""Lets slow work on a report be done beside the rest."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# Gets a piece of work done by the end of a `with` block, perhaps in another process.
Meanwhile = Callable[[Callable[[], None]], AbstractContextManager[None]]


@contextmanager
def afterwards(work: Callable[[], None]) -> Iterator[None]:
    yield
    work()

"""Tells the user what was assumed about a file."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_said: set[str] = set()
_is_quiet = ContextVar("is_quiet", default=False)


def notify(message: str) -> None:
    """Say it on standard error, once however often the file is read."""
    if not _is_quiet.get() and message not in _said:
        _said.add(message)
        logging.getLogger("markrecap").warning(message)


def forget_notices() -> None:
    _said.clear()


@contextmanager
def quietly() -> Iterator[None]:
    """Say nothing of a reading that is only being tried."""
    before = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(before)


def shown(text: str) -> str:
    """A user's text as a message may quote it: short, and with no control characters."""
    short = text if len(text) <= 60 else text[:57] + "..."
    return "'" + "".join(sign if sign.isprintable() or sign in "\xa0\u2009\u202f" else "?" for sign in short) + "'"


def listed(texts: Sequence[str]) -> str:
    """A few texts in full, or the first and last of many."""
    return ", ".join(map(shown, texts)) if len(texts) < 7 else f"{shown(texts[0])} to {shown(texts[-1])}"


def notify_of_lines(name: str, lines: Sequence[int], cause: str) -> None:
    """Say what holds for these lines of a file: of the first few one by one, and of the rest together."""
    for line in lines[:5]:
        notify(f"{name}, line {line} {cause}.")
    if len(lines) > 5:
        notify(f"{name}: so are {len(lines) - 5:,} more lines.")

"""Shows how far a long loop is: as a bar on a terminal, and otherwise as a plain line now and then."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any

from .terminal import tell

SECONDS_BEFORE_A_BAR, SECONDS_BETWEEN_LINES = 1.0, 10.0


def with_progress(items: Iterable[Any], total: int, what: str) -> Iterable[Any]:
    if not sys.stderr.isatty():
        return _with_lines(items, total, what)
    from tqdm import tqdm

    form = "{n_fmt} of {total_fmt} {desc} {bar} {remaining} left"
    with_bar: Iterable[Any] = tqdm(items, what, total, leave=False, delay=SECONDS_BEFORE_A_BAR, bar_format=form)
    return with_bar


def _with_lines(items: Iterable[Any], total: int, what: str) -> Iterator[Any]:
    last_told = time.monotonic()
    for done, item in enumerate(items):
        if done and time.monotonic() - last_told >= SECONDS_BETWEEN_LINES:
            tell(f"{done:,} of {total:,} {what}")
            last_told = time.monotonic()
        yield item

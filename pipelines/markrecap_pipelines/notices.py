"""Tells the user what was assumed about a file."""

import logging
from collections.abc import Sequence
from functools import cache


@cache
def notify(message: str) -> None:
    """Say it on standard error, once however often the file is read."""
    logging.getLogger("markrecap").warning(message)


def shown(text: str) -> str:
    """A user's text as a message may quote it: short, and with no control characters."""
    short = text if len(text) <= 60 else text[:57] + "..."
    return "'" + "".join(sign if sign.isprintable() else "?" for sign in short) + "'"


def listed(texts: Sequence[str]) -> str:
    """A few texts in full, or the first and last of many."""
    return ", ".join(map(shown, texts)) if len(texts) < 7 else f"{shown(texts[0])} to {shown(texts[-1])}"

"""Tells a corrections file that holds no corrections from one that has lost them."""

import re
from pathlib import Path, PurePosixPath

from markrecap_estimators.errors import InputError

REQUIRED_COLUMNS = ("action", "reason", "author", "date")
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt"}


def lines_of(path: Path) -> list[str]:
    """Without the blank ones at either end. Good only for counting, and for finding the header."""
    text = _text(path).strip(" \t\r\n\0")
    return re.split(r"\r\n?|\n", text) if text else []


def refuse_if_damaged(path: Path, name: str) -> None:
    """The reader judges a file of several lines, but would take these for files with no corrections."""
    # A crash leaves zeros where the text was not yet written. No encoding has four in a row.
    if PurePosixPath(name).suffix.lower() in _TEXT_SUFFIXES and "\0" * 4 in _text(path):
        raise InputError(f"{name} is damaged: it has NUL bytes in place of text. Restore it from a backup.")
    lines = lines_of(path)
    if len(lines) == 1 and not set(re.findall(r"\w+", lines[0].replace("\0", "").lower())) >= set(REQUIRED_COLUMNS):
        raise InputError(
            f"{name} has no header that names the columns {', '.join(REQUIRED_COLUMNS)}. If it was cut short, restore "
            "it from a backup. Otherwise add the header."
        )


def _text(path: Path) -> str:
    content = path.read_bytes()
    return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")

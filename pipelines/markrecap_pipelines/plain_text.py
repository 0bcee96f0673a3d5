"""Wording and tables for a terminal, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence


def printable(text: object) -> str:
    """Control characters in a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", "" if text is None else str(text))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], figures: Sequence[str] = ()) -> str:
    """Aligned columns, with `figures` to the right and the empty ones left out. Nothing is cut to fit the terminal."""
    columns = []
    for name, *cells in zip(header, *rows, strict=True):
        texts = [printable(cell).replace("\n", " ") for cell in (name, *cells)]
        if any(texts[1:]):
            width = max(map(len, texts))
            columns.append([text.rjust(width) if name in figures else text.ljust(width) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

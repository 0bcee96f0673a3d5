"""Lays out a table of plain values, such as an m-array or the steps of a pooling."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

from .numbers import rounded

Cell: TypeAlias = str | float | None

_CHARACTERS_ACROSS_A_PAGE = 112


@lru_cache(maxsize=1024)
def cell_text(value: Cell) -> str:
    """These numbers have no error. Hundreds keep a decimal, so that AICs can be compared."""
    if value is None or isinstance(value, str):
        return value or ""
    return rounded(value, 1 if 100 <= abs(value) < 10_000 and value != round(value) else None)


def column_blocks(
    columns: Sequence[str], rows: Sequence[Sequence[Cell]]
) -> Iterator[tuple[list[str], list[list[Cell]]]]:
    """The table in blocks that each fit a printed page and repeat the first column. Most tables make one."""
    widths = [_width(heading, cells) for heading, *cells in zip(columns, *rows, strict=False)]
    blocks = [[0]] if widths else []
    for at, width in enumerate(widths[1:], start=1):
        if sum(widths[other] for other in blocks[-1]) + width > _CHARACTERS_ACROSS_A_PAGE:
            blocks.append([0])
        blocks[-1].append(at)
    for block in blocks:
        shown = [row for row in rows if len(blocks) == 1 or any(row[at] is not None for at in block[1:])]
        yield [columns[at] for at in block], [[row[at] for at in block] for row in shown]


def _width(heading: Cell, cells: Sequence[Cell]) -> int:
    """In characters. Headings wrap between words, and so does long text."""
    longest_word = max(map(len, str(heading).split()), default=0)
    longest_cell = max(map(len, map(cell_text, cells)), default=0)
    return 2 + max(longest_word, min(longest_cell, 30))

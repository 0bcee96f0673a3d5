"""What the commands share: their usual arguments, and printing in which users' text stays text."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

ProjectFolder = Annotated[Path, typer.Argument(metavar="[PROJECT]", help="The folder with markrecap.toml.")]
Studies = Annotated[list[str] | None, typer.Option("--study", help="Only this study. Repeatable.")]
Seasons = Annotated[list[str] | None, typer.Option("--season", help="Only this season. Repeatable.")]


def printable(text: object) -> str:
    """Control characters in a file must not steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", "" if text is None else str(text))


def show(text: str = "") -> None:
    print(printable(text))


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Aligned columns that are never cut or wrapped, so that they can be searched. An empty column is left out."""
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    columns = [[name, *column] for name, column in zip(header, zip(*cells, strict=True), strict=False) if any(column)]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        print(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

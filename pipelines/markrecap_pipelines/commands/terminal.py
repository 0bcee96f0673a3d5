"""What the commands share: their usual arguments, and printing in which users' text stays text."""

import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import typer

from ..plain_text import printable, table

ProjectFolder = Annotated[Path, typer.Argument(metavar="[PROJECT]", help="The folder with markrecap.toml.")]
Studies = Annotated[list[str] | None, typer.Option("--study", help="Only this study. Repeatable.")]
Seasons = Annotated[list[str] | None, typer.Option("--season", help="Only this season. Repeatable.")]
Format = Annotated[Literal["table", "json"], typer.Option(help="How to print the result.")]
T = TypeVar("T")


def wrapped(text: str) -> str:
    return textwrap.fill(printable(text), 100, subsequent_indent="    ", break_on_hyphens=False)


def show(text: str = "") -> None:
    print(printable(text))


def tell(message: str) -> None:
    """A message may quote what the user typed, which may be a URL in the wrong place."""
    from markrecap_warehouse.urls import without_passwords

    print(printable(without_passwords(message)), file=sys.stderr)


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "", figures: Sequence[str] = ()
) -> None:
    if text := table(header, rows, figures):
        print(textwrap.indent(text, indent))


def pairs(values: Mapping[str, object]) -> str:
    return "; ".join(f"{name}={value}" for name, value in values.items())


def chosen_versions(
    versions: Mapping[tuple[str, str], T], studies: Sequence[str] | None, seasons: Sequence[str] | None
) -> dict[tuple[str, str], T]:
    """The published seasons that `--study` and `--season` name."""
    from markrecap_estimators.errors import InputError, suggest

    if not versions:
        raise InputError("Nothing has been published yet. Use `markrecap run` first.")
    for at, (kind, names) in enumerate([("study", studies), ("season", seasons)]):
        known = dict.fromkeys(key[at] for key in versions)
        if unknown := [name for name in names or () if name not in known]:
            raise InputError(f"The warehouse has no {kind} '{unknown[0]}'. {suggest(unknown[0], known)}")
        versions = {key: version for key, version in versions.items() if not names or key[at] in names}
    return dict(versions)

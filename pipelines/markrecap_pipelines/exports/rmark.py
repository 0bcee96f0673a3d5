"""Capture histories as RMark's `import.chdata` reads them."""

import logging
import re
from pathlib import Path

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError

from .mark import history_columns


def write_rmark(histories: Histories, path: Path) -> list[str]:
    """Write tab-delimited text with `ch` first. Returns the `field.types` to import it with."""
    strings, columns = history_columns(histories)
    for name, (column, is_number) in columns.items():
        if not is_number and "NA" in column:
            logging.getLogger("markrecap").warning(f"{path.name}: R takes NA for missing, so the {name} NA is 'NA.'.")
            column[:] = ["NA." if cell == "NA" else cell for cell in column]
    header = [_quoted(name) for name in ("ch", *columns)]
    cells = [[cell if is_number else _quoted(cell) for cell in column] for column, is_number in columns.values()]
    lines = [header, *zip(strings, *cells, strict=True)]
    path.write_text("".join("\t".join(line) + "\n" for line in lines), encoding="utf-8", newline="\n")
    return ["n" if is_number else "f" for _, is_number in columns.values()]


def _quoted(text: str) -> str:
    """R splits a line at any space, and ends it at #."""
    if re.search(r"/\*|\*/|[\\\r\n]", text):
        raise InputError(
            f"`import.chdata` would misread the value {text!r}. Use `--format ch`, and read that file in R with "
            'read.csv(FILE, colClasses = c(ch = "character")).'
        )
    return text if re.fullmatch(r"[\w.+-]+", text) else '"' + text.replace('"', '\\"') + '"'

"""Turns rows into columns of values that both databases store alike, and loads many at once."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .databases import Database
from .schema import COLUMNS, FIELD_NAMES, SEASON_TABLES, TABLES, SeasonVersion

Row = Mapping[str, Any]


class Batch:
    """Rows that wait to be loaded. `size` counts them."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._tables: dict[str, dict[str, list[object]]] = defaultdict(lambda: defaultdict(list))
        self.size = 0

    def add(self, table: str, rows: Sequence[Row]) -> None:
        self._add_cells(table, TABLES[table].columns, rows)

    def add_of_season(self, table: str, version: SeasonVersion, rows: Sequence[Row]) -> None:
        """Each row gets the version's key, and its place among these rows."""
        cells = self._tables[table]
        cells["study"] += [_text(version.study)] * len(rows)
        cells["season"] += [_text(version.season)] * len(rows)
        cells["version"] += [version.version] * len(rows)
        cells["row_order"] += range(1, len(rows) + 1)
        self._add_cells(table, SEASON_TABLES[table].columns, rows)

    def load(self) -> None:
        for table, cells in self._tables.items():
            if any(cells.values()):
                self._database.load(table, cells)
        self._tables.clear()
        self.size = 0

    def _add_cells(self, table: str, columns: Sequence[str], rows: Sequence[Row]) -> None:
        for column in columns:
            self._tables[table][column] += _stored_cells(column, rows)
        self.size += len(rows)


def are_stored_alike(table: str, given: Sequence[Row], held: Sequence[Row]) -> bool:
    """Whether loading the `given` rows into one of a season's tables would store what is `held`."""
    columns = SEASON_TABLES[table].columns
    if not all("time_unit" in row for row in given):
        # Rows of schema 1 had no unit of time, which its migration fills in.
        columns = [column for column in columns if column != "time_unit"]
    return all(_stored_cells(column, given) == _stored_cells(column, held) for column in columns)


def _stored_cells(column: str, rows: Sequence[Row]) -> list[object]:
    field, convert = FIELD_NAMES.get(column, column), _CONVERTERS[COLUMNS[column].type]
    cells = [row.get(field) for row in rows]
    return [None if cell is None else convert(cell) for cell in cells]


def _text(cell: object) -> str:
    # PostgreSQL cannot store a NUL, so both databases get its visible sign.
    return str(cell).replace("\0", "␀")


def _json(cell: object) -> str:
    return cell if isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)


def _number(cell: float) -> float | None:
    return None if math.isnan(cell) else float(cell)


_CONVERTERS: dict[str, Callable[[Any], object]] = {
    "text": _text,
    "json": _json,
    "integer": int,
    "number": _number,
    "boolean": bool,
    "time": lambda cell: cell,
}

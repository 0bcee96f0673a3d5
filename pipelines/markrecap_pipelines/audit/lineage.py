"""Gathers from the warehouse how each of some seasons was computed."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from markrecap_estimators.errors import InputError, suggest
from markrecap_warehouse import SeasonVersion, Warehouse

from ..comparing import Row

# As `markrecap lineage --format json` prints it: a version's fields, and its rows under the name of each table.
Lineage: TypeAlias = dict[str, Any]

_TABLES = ("fits", "checks", "row_counts", "corrections", "sources", "estimates")


def trace(warehouse: Warehouse, versions: Sequence[SeasonVersion], only: Mapping[str, str]) -> list[Lineage]:
    """`only` has the wanted value of some columns, such as `method`. With none, the estimates are the headlines."""
    traced = {(version.study, version.season): _fields(version) for version in versions}
    for table in _TABLES:
        rows: Sequence[Row] = warehouse.rows(table, versions)
        if table == "estimates" and not only:
            rows = [row for row in rows if row["headline"]]
        for column, name in only.items():
            if rows and column in rows[0]:
                rows = _with_value(rows, column, name)
        for row in rows:
            traced[row["study"], row["season"]][table].append(_own_cells(row))
    return list(traced.values())


def _fields(version: SeasonVersion) -> Lineage:
    parsed = {"settings": json.loads(version.settings), "code_versions": json.loads(version.code_versions or "null")}
    return vars(version) | parsed | {table: [] for table in _TABLES}


def _with_value(rows: Sequence[Row], column: str, name: str) -> list[Row]:
    known = dict.fromkeys(row[column] for row in rows)
    if name not in known:
        raise InputError(f"These seasons have no {column} '{name}'. {suggest(name, known)}")
    return [row for row in rows if row[column] == name]


def _own_cells(row: Row) -> Row:
    cells = {column: cell for column, cell in row.items() if column not in ("study", "season")}
    return cells | {column: json.loads(row[column]) for column in ("options", "software") if column in row}

"""A stratified table: a row for each tagging stratum and a column for each recovery stratum, with two margins."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from markrecap_estimators.data import Data, StratifiedTable
from markrecap_estimators.errors import InputError

from ..reading.settings import ReadSettings
from .tables import GROUP_ROLES, Likeness, TableKind, TableRows

if TYPE_CHECKING:
    from ..reading.table_file import TableFile

_UNMARKED = "unmarked catch"


class StratifiedTables(TableKind):
    layout = "table"
    title = "a stratified table"
    row = "tagging stratum"
    designs = ("stratified",)
    data_type = StratifiedTable
    roles = ("covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        """It has no names to go by, only its empty corner and its margins."""
        from ..reading.stratified_tables import read_stratified_tables

        if len(file.head) < 2:
            return Likeness.NONE
        width = max(row.filled[-1] for row in file.head[-2:]) + 1
        if "".join(file.head[-1].cells[width - 1 : width]) not in ("0", "", "NA", "-"):
            return Likeness.NONE
        with suppress(InputError):
            tables = [block.table for block in read_stratified_tables(file, quietly=True)]
            if all(table.unmarked_catch.max() > 9 and table.tags_released.max() > 9 for table in tables):
                return Likeness.POSSIBLE
        return Likeness.NONE

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        return bool(settings.last_column and settings.last_row)

    def usual_methods(self, samples: Sequence[Data]) -> list[str]:
        return ["chapman_junge", "chapman"]

    def read_rows(self, file: TableFile) -> TableRows:
        """Tables may differ in their recovery strata, so each row holds its counts by stratum as JSON."""
        import pandas as pd

        from ..reading.stratified_tables import read_stratified_tables

        rows = []
        for labels, lines, table in read_stratified_tables(file):
            strata = [*table.tagging_strata, _UNMARKED]
            counts = [*table.recaptures.tolist(), table.unmarked_catch.tolist()]
            for line, stratum, caught, released in zip(lines, strata, counts, [*table.tags_released, 0], strict=True):
                by_stratum = json.dumps(dict(zip(table.recovery_strata, caught, strict=True)), ensure_ascii=False)
                rows.append({"line": line, **labels, "stratum": stratum, "caught": by_stratum, "released": released})
        return TableRows(pd.DataFrame(rows), file.name)

    def sample(self, rows: TableRows, settings: ReadSettings) -> Data:
        frame = rows.frame
        if (frame["stratum"] == _UNMARKED).sum() > 1:
            raise InputError(f"{rows.name}: two tables have the same season, site and subgroup. Remove or rename one.")
        *recaptures, unmarked = map(json.loads, frame["caught"])
        return StratifiedTable(
            recaptures=[list(row.values()) for row in recaptures],
            tags_released=frame["released"][:-1],
            unmarked_catch=list(unmarked.values()),
            tagging_strata=frame["stratum"][:-1],
            recovery_strata=unmarked,
        )

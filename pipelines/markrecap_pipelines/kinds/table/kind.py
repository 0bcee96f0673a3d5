"""A stratified table: a row for each tagging stratum and a column for each recovery stratum, with two margins."""

from __future__ import annotations

import json
from contextlib import suppress

import pandas as pd
import pyarrow as pa

from markrecap_estimators.data import Data, StratifiedTable
from markrecap_estimators.errors import InputError
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableKind, TableRows
from markrecap_pipelines.notices import quietly
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.settings.study import Study
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import Likeness, TableFile

from .blocks import read_blocks
from .grid import table_cells

_UNMARKED = "unmarked catch"


class StratifiedTables(TableKind):
    layout = "table"
    title = "a stratified table"
    row = "tagging stratum"
    designs = ("stratified",)
    data_type = StratifiedTable
    methods = ("chapman_junge", "chapman")
    roles = ("covariates", *GROUP_ROLES)

    def likeness(self, file: TableFile) -> Likeness:
        """It has no names to go by, only its empty corner and its margins."""
        if len(file.head) < 2:
            return Likeness.NONE
        width = max(row.filled[-1] for row in file.head[-2:]) + 1
        if "".join(file.head[-1].cells[width - 1 : width]) not in ("0", "", "NA", "-"):
            return Likeness.NONE
        with suppress(InputError), quietly():
            tables = [block.table for block in read_blocks(NamedColumns(file.name, self.cells(file), file.given, {}))]
            if all(table.unmarked_catch.max() > 9 and table.tags_released.max() > 9 for table in tables):
                return Likeness.POSSIBLE
        return Likeness.NONE

    def cells(self, file: TableFile) -> pa.Table:
        return table_cells(file)

    def is_insisted_on(self, settings: ReadSettings) -> bool:
        return bool(settings.last_column and settings.last_row)

    def read_rows(self, table: NamedColumns) -> TableRows:
        """Tables may differ in their recovery strata, so each row holds its counts by stratum as JSON."""
        places, parts = table.group_frame({}), []
        for labels, positions, block in read_blocks(table):
            counts = [*block.recaptures.tolist(), block.unmarked_catch.tolist()]
            caught = [
                json.dumps(dict(zip(block.recovery_strata, row, strict=True)), ensure_ascii=False) for row in counts
            ]
            margins = {"stratum": [*block.tagging_strata, _UNMARKED], "released": [*block.tags_released, 0]}
            parts.append(places.iloc[positions].assign(**labels, **margins, caught=caught))
        frame = pd.concat(parts)
        table.claim(table.free, "strata and their counts")
        if len(frame) < len(table):
            table.leave_out(~places.index.isin(frame.index))
        return TableRows(frame)

    def sample(self, rows: TableRows, study: Study) -> Data:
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

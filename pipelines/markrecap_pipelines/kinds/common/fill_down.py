"""Finds the cells that were left blank to mean the same as above."""

import pandas as pd

from markrecap_expectations.patterns import DITTO
from markrecap_pipelines.cells.blanks import filled_down
from markrecap_pipelines.interface.field_tables import FieldTable, texts
from markrecap_pipelines.tables.hints import says

from .date_columns import OF_NO_CAPTURE, OF_RECAPTURE

_WRITTEN_ONCE = "date", "year", "month", "day", "season", "primary", "occasion", "week", "place", "species"


def propose_fill_down(table: FieldTable) -> None:
    if table.read.fill_down:
        return
    candidates = dict.fromkeys(column for role in _WRITTEN_ONCE for column in table.named(role))
    is_filled = {column: table.rows[column] != "" for column in candidates}
    # A date of recapture or of death is blank where there was none.
    may_be_blank = f"{OF_RECAPTURE}|death|{OF_NO_CAPTURE}"
    heads = [column for column in candidates if _heads_blocks(table.rows[column]) and not says(may_be_blank, column)]
    columns = [column for column in candidates if column in heads or table.rows[column].str.contains(DITTO).any()]
    # Once one column is written only at the head of each block, those that are filled on the same rows are too.
    for column, filled in is_filled.items():
        if column not in columns and filled.iloc[0] and any(is_filled[head][filled].all() for head in heads):
            columns.append(column)
    if columns:
        reason = "A blank cell or a ditto mark in these columns is taken to mean the same as above."
        table.source.add("fill_down", columns, reason, "read", edit=True)
        for column in columns:
            table.rows[column] = filled_down(texts(table.rows[column]), "").to_pandas().array


def _heads_blocks(cells: pd.Series) -> bool:
    """Whether a value is written only where it changes."""
    filled = cells[cells != ""]
    if cells.iloc[0] == "" or len(filled) > 0.7 * len(cells):
        return False
    return bool(len(filled) > 1 and (filled != filled.shift()).mean() >= 0.9)

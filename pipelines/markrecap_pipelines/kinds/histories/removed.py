"""The unmarked animals that were removed at first sight, such as the carcasses that a survey chops untagged."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.codes import folded
from markrecap_pipelines.interface.table_kind import TableRows, require_rows
from markrecap_pipelines.notices import listed, shown
from markrecap_pipelines.reading.headers import has_column
from markrecap_pipelines.tables.hints import COUNT_NAME, LOSS_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.text_table import LEFT_OUT

from .cell_meanings import refuse_strata

REMOVED = "removed"


def with_removed_animals(rows: TableRows, table: NamedColumns) -> TableRows:
    """Add a history for each count in the source's table `removed`: seen on that occasion alone, and lost."""
    refuse_strata(table.name, pa.array(rows.frame["ch"]))
    removed = table.companions[REMOVED]
    occasions = rows.occasions or tuple(str(at + 1) for at in range(int(rows.frame["ch"].str.len().median())))
    for column in pc.unique(table.removed[LEFT_OUT]).to_pylist():
        if column in table.names and not has_column(column, removed.names):
            raise InputError(
                f"`keep` chooses by {shown(column)}, but {removed.name} has no such column, so all of its "
                "animals would be added. Give it that column."
            )
    if len(removed) > 2 and (counted := list(filter(removed.may_count_animals, removed.free[1:]))):
        removed.leave_out_totals(counted, removed.free[:1])
    groups = {role: [removed.find(column) for column in columns] for role, columns in table.groups.items()}
    labelled = removed.group_frame(groups)
    by_occasion = {column: at for column in removed.free if (at := _position(column, occasions)) is not None}
    counts = (
        _by_column(removed, labelled, by_occasion, occasions)
        if len(by_occasion) > 1
        else _by_row(removed, labelled, occasions)
    )
    twice = "the occasion is counted twice. If the rows are of different groups, map their column as `subgroup`."
    require_rows(TableRows(counts), ~counts.duplicated([*groups, "at"]), twice)
    histories = ["0" * at + "1" + "0" * (len(occasions) - at - 1) for at in counts.pop("at")]
    added = counts.assign(ch=histories, lost=True, subgroup=counts.get("subgroup", ""))
    return replace(rows, frame=pd.concat([rows.frame, added], ignore_index=True))


def _position(label: str, occasions: Sequence[str]) -> int | None:
    """An occasion is known by its name, or else by the one number in it: 3 and survey 3 are week_3."""
    for keys in map(folded, [label, *occasions]), map(_number, [label, *occasions]):
        own, *known = keys
        if own and known.count(own) == 1:
            return known.index(own)
    return None


def _number(label: str) -> str:
    numbers = re.findall(r"\d+", label)
    return str(int(numbers[0])) if len(numbers) == 1 else ""


def _by_column(
    removed: NamedColumns, labelled: pd.DataFrame, columns: Mapping[str, int], occasions: Sequence[str]
) -> pd.DataFrame:
    if sorted(columns.values()) != list(range(len(occasions))):
        raise InputError(
            f"{removed.name} needs one column for each of {listed(occasions)}. Enter 0 where none was removed."
        )
    removed.claim(list(columns), "occasion")
    removed.claim([column for column in removed.free[:1] if not _number(column)], "label")
    for column in removed.free:
        if _number(column):
            raise InputError(
                f"{removed.name}: {shown(column)} is none of the occasions {listed(occasions)}. Correct it."
            )
    return pd.concat([labelled.assign(at=at, frequency=removed.counts([column])) for column, at in columns.items()])


def _by_row(removed: NamedColumns, labelled: pd.DataFrame, occasions: Sequence[str]) -> pd.DataFrame:
    """The first column names the occasions, and the one other that holds numbers counts the animals."""
    label, *others = removed.free
    counted = removed.take("count", COUNT_NAME, LOSS_NAME) or [c for c in others if removed.may_count_animals(c)]
    if len(counted) != 1:
        raise InputError(f"{removed.name} needs a column for each occasion, or a row for each with a column `count`.")
    removed.claim([label], "occasion")
    removed.claim(counted, "count")
    positions = [_position(cell, occasions) for cell in removed[label].to_pylist()]
    removed.require(label, np.array([at is not None for at in positions]), f"which is none of {listed(occasions)}")
    return labelled.assign(at=np.array(positions, int), frequency=removed.counts(counted))

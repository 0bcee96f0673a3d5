"""Stratified tables, with or without labels, and perhaps several in a file."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.data import MAX_STRATA, Floats, StratifiedTable
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.numbers import numbers
from markrecap_pipelines.interface.table_kind import GROUP_ROLES
from markrecap_pipelines.notices import notify, shown
from markrecap_pipelines.reading.headers import has_column
from markrecap_pipelines.tables.named_columns import NamedColumns

from .grid import NOTHING, SHAPE, are_row_labels, table_labels, too_large
from .margins import check_margin, is_margin, sums_of_others


class Block(NamedTuple):
    """One table, with its season, site and subgroup if it has them, and the positions of its rows."""

    labels: dict[str, str]
    positions: list[int]
    table: StratifiedTable


def read_blocks(table: NamedColumns) -> Iterator[Block]:
    cells = table.cells(table.names)
    labels = table_labels(pa.Table.from_pandas(cells), table.settings) if table.has_header else {}
    for column in {column for role in GROUP_ROLES for column in table.settings.mapped(role) or ()}:
        if not has_column(column, list(labels)):
            raise InputError(f"{table.name} has no column '{column}' that labels whole tables. Correct `columns`.")
    codes = [(role, own.to_pylist()) for role, own in labels.values()]
    for column, (role, _) in labels.items():
        table.groups.setdefault(role, []).append(column)
    for _, rows in groupby(range(len(table)), lambda at: [label[1][at] for label in codes]):
        positions = list(rows)
        block = cells.iloc[positions].drop(columns=list(labels))
        names = {role: " ".join(own[positions[0]] for other, own in codes if other == role) for role, _ in codes}
        # A table leaves blank the recovery strata that only others have.
        yield _block(table, names, block.loc[:, (block != "").any()] if labels else block)


def _split_labels(table: NamedColumns, block: pd.DataFrame) -> tuple[list[str] | None, pd.DataFrame, list[str] | None]:
    """The column labels, the cells of counts, and the row labels."""
    if len(block) > 2 * MAX_STRATA:
        raise too_large(table.name)
    header = (
        ["" if column == "column 1" else table.find(column) for column in block.columns] if table.has_header else None
    )
    side: list[str] | None = block.iloc[:, 0].tolist()
    if side and are_row_labels(side, header):
        removed = table.removed[block.columns[0]].to_pylist()
        if any(map(is_margin, removed)) and not is_margin(side[-1]):
            raise InputError(f"{table.name}: `keep` or a correction leaves out the row of unmarked catch. Keep it.")
        header, block = header and header[1:], block.iloc[:, 1:]
    else:
        side = None
    while header and len(header) > 2 and _is_remarks(header[-1], block.iloc[:, -1].tolist()):
        notify(f"{table.name}: the column {shown(header[-1])} holds no counts, and is left out.")
        header, block = header[:-1], block.iloc[:, :-1]
    return header, block, side


def _block(table: NamedColumns, labels: dict[str, str], block: pd.DataFrame) -> Block:
    name, settings = table.name, table.settings
    header, body, row_labels = _split_labels(table, block)
    if min(body.shape) < 2:
        raise InputError(f"{name} is too small for a stratified table, which has {SHAPE}.")
    cells = body.to_numpy(object)
    figures = numbers(pa.array(cells.ravel(), pa.string()), settings, name, animals=True).reshape(cells.shape)
    total_columns, total_rows = sums_of_others(figures.T, header), sums_of_others(figures, row_labels)
    for at in np.flatnonzero(total_columns):
        notify(f"{name}: the column {shown(header[at]) if header else at + 1} is a total, and is left out.")
    header = header and [label for label, total in zip(header, total_columns, strict=True) if not total]
    row_labels = row_labels and [label for label, total in zip(row_labels, total_rows, strict=True) if not total]
    positions = body.index[~total_rows].tolist()
    for label in [*(header or [])[:-1], *(row_labels or [])[:-1]]:
        if not re.search(r"\d", label) and re.search("total|released|never|unmarked|untagged", label, re.IGNORECASE):
            raise InputError(f"{name}: {shown(label)} is not a stratum, yet is not last. The table must have {SHAPE}.")
    inside = np.ix_(~total_rows, ~total_columns)
    counts = _counts(cells[inside], figures[inside], [table.place(at) for at in positions], name)
    check_margin(header, counts.T, name, "last_column", settings.last_column, '"never_recovered" or "released"')
    check_margin(row_labels, counts, name, "last_row", settings.last_row, '"unmarked" or "whole_catch"')
    if counts[-1, -1] and not (total_rows.any() or total_columns.any()):
        notify(f"{name}: the corner, {counts[-1, -1]:g}, is not used. Check that the table has {SHAPE}.")
    recaptures = counts[:-1, :-1]
    try:
        counted = StratifiedTable(
            recaptures=recaptures,
            tags_released=counts[:-1, -1] + (0 if settings.last_column == "released" else recaptures.sum(axis=1)),
            unmarked_catch=counts[-1, :-1] - (recaptures.sum(axis=0) if settings.last_row == "whole_catch" else 0),
            tagging_strata=row_labels and row_labels[:-1],
            recovery_strata=header and header[:-1],
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return Block(labels, positions, counted)


def _is_remarks(label: str, cells: Sequence[str]) -> bool:
    return not is_margin(label) and not any(re.fullmatch(r"\S*\d\S*|#.*", cell) for cell in cells)


def _counts(cells: np.ndarray, counts: Floats, places: Sequence[str], name: str) -> Floats:
    counts[-1, -1] = max(np.nan_to_num(counts[-1, -1]), 0)
    recaptures = counts[:-1, :-1]
    # NA is a zero where the table has no other way of writing one.
    blank = np.isin(cells[:-1, :-1], NOTHING if (recaptures == 0).any() else (*NOTHING, "NA"))
    recaptures[blank] = 0
    faults = np.argwhere(~((counts >= 0) & (counts < 1e15)))
    if len(faults):
        row, column = faults[0]
        raise InputError(
            f"{places[row]}: {shown(cells[row, column])} is not a count of animals "
            f"(number {column + 1} of the row). Correct it; a stratified table has {SHAPE}."
        )
    if blank.any():
        notify(f"{name}: blank cells of recaptures are read as 0.")
    return counts

"""Stratified tables, with or without labels, and perhaps several in a file."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from markrecap_estimators.data import MAX_STRATA, Floats, StratifiedTable
from markrecap_estimators.errors import InputError

from ..cells.blanks import filled_down
from ..cells.codes import in_one_spelling
from ..cells.numbers import is_figure, numbers
from ..kinds.tables import GROUP_ROLES
from ..notices import notify, shown
from .delimited import read_head
from .headers import Row, column_key, find_header
from .margins import REMAINDER, check_margin, is_margin, sums_of_others
from .settings import ReadSettings
from .table_file import TableFile

_NOTHING = ("", "-", "–", "—", ".")
_MOST_ROWS = 200 * MAX_STRATA
_SHAPE = (
    "a row for each tagging stratum and a column for each recovery stratum, "
    "then a last column of tags never recovered and a last row of unmarked catch"
)


class Block(NamedTuple):
    """One table, with its season, site and subgroup if it has them, and the lines of its rows."""

    labels: dict[str, str]
    lines: list[int]
    table: StratifiedTable


def read_stratified_tables(file: TableFile, *, quietly: bool = False) -> list[Block]:
    _, rows = read_head(file.path, file.name, file.settings, count=_MOST_ROWS)
    if len(rows) == _MOST_ROWS:
        raise _too_large(file.name)
    say: Callable[[str], None] = (lambda _: None) if quietly else notify
    return [_block(labels, own, file.name, settings, say) for labels, own, settings in _tables_in(rows, file)]


def _too_large(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_STRATA} strata. Check `--layout`, or pool them.")


def _tables_in(rows: list[Row], file: TableFile) -> Iterator[tuple[dict[str, str], list[Row], ReadSettings]]:
    """The rows of each season, site and subgroup, under the header and without the columns of those labels."""
    mapped = {role: file.given.mapped(role) for role in GROUP_ROLES}
    role_of: dict[str, str] = {}
    for role, names in mapped.items():
        role_of |= dict.fromkeys(map(column_key, [role] if names is None else names), role)
    header = next((row for row in rows[:10] if role_of.keys() & set(map(column_key, row.cells[:-2]))), None)
    body = rows[rows.index(header) + 1 :] if header else []
    codes = _table_labels(header, body, role_of) if header else {}
    if header is None or not codes:
        if wanted := [name for names in mapped.values() for name in names or ()]:
            raise InputError(f"{file.name} has no column '{wanted[0]}' that labels whole tables. Correct `columns`.")
        yield {}, rows, file.settings
        return
    for key, numbers_of_rows in groupby(range(len(body)), lambda number: [codes[at][number] for at in codes]):
        block = [body[number] for number in numbers_of_rows]
        # A table leaves blank the recovery strata that only others have.
        kept = [at for at in range(len(header.cells)) if at not in codes and any(at in row.filled for row in block)]
        labels: dict[str, str] = {}
        for at, code in zip(codes, key, strict=True):
            role = role_of[column_key(header.cells[at])]
            labels[role] = f"{labels.get(role, '')} {code}".strip()
        table = [row._replace(cells=[_cell(row, at) for at in kept]) for row in [header, *block]]
        yield labels, table, file.settings.model_copy(update={"header_row": header.line})


def _table_labels(header: Row, body: Sequence[Row], group_names: Collection[str]) -> dict[int, list[str]]:
    """By position, the codes in the columns that label whole tables."""
    codes = {}
    for at, name in enumerate(header.cells):
        if column_key(name) not in group_names:
            continue
        cells = filled_down(pa.array([_cell(row, at) for row in body], pa.string()), "")
        # A column headed "site" whose every cell differs names the tagging strata.
        if len(cells.unique()) <= len(body) / 2:
            codes[at] = in_one_spelling(cells).to_pylist()
    return codes


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _block(
    labels: dict[str, str], rows: list[Row], name: str, settings: ReadSettings, say: Callable[[str], None]
) -> Block:
    if len(rows) > 2 * MAX_STRATA or max(len(row.filled) for row in rows) > MAX_STRATA + 4:
        raise _too_large(name)
    header, body, row_labels = _split_labels(rows, name, settings.header_row)
    while header and len(header) > 2 and _is_remarks(header[-1], [row.cells[-1] for row in body]):
        say(f"{name}: the column {shown(header[-1])} holds no counts, and is left out.")
        header, body = header[:-1], [row._replace(cells=row.cells[:-1]) for row in body]
    if len(body) < 2 or len(body[0].cells) < 2:
        raise InputError(f"{name} is too small for a stratified table, which has {_SHAPE}.")
    cells = np.array([row.cells for row in body], object)
    figures = numbers(pa.array(cells.ravel(), pa.string()), settings, name, animals=True).reshape(cells.shape)
    total_columns, total_rows = sums_of_others(figures.T, header), sums_of_others(figures, row_labels)
    for at in np.flatnonzero(total_columns):
        say(f"{name}: the column {shown(header[at]) if header else at + 1} is a total, and is left out.")
    for at in np.flatnonzero(total_rows):
        say(f"{name}, line {body[at].line} is a total, and is left out.")
    header = header and [label for label, total in zip(header, total_columns, strict=True) if not total]
    row_labels = row_labels and [label for label, total in zip(row_labels, total_rows, strict=True) if not total]
    lines = [row.line for row, total in zip(body, total_rows, strict=True) if not total]
    for label in [*(header or [])[:-1], *(row_labels or [])[:-1]]:
        if not re.search(r"\d", label) and re.search("total|released|never|unmarked|untagged", label, re.IGNORECASE):
            raise InputError(f"{name}: {shown(label)} is not a stratum, yet is not last. The table must have {_SHAPE}.")
    inside = np.ix_(~total_rows, ~total_columns)
    counts = _counts(cells[inside], figures[inside], lines, name, say)
    check_margin(header, counts.T, name, "last_column", settings.last_column, '"never_recovered" or "released"')
    check_margin(row_labels, counts, name, "last_row", settings.last_row, '"unmarked" or "whole_catch"')
    if counts[-1, -1] and not (total_rows.any() or total_columns.any()):
        say(f"{name}: the corner, {counts[-1, -1]:g}, is not used. Check that the table has {_SHAPE}.")
    recaptures = counts[:-1, :-1]
    try:
        table = StratifiedTable(
            recaptures=recaptures,
            tags_released=counts[:-1, -1] + (0 if settings.last_column == "released" else recaptures.sum(axis=1)),
            unmarked_catch=counts[-1, :-1] - (recaptures.sum(axis=0) if settings.last_row == "whole_catch" else 0),
            tagging_strata=row_labels and row_labels[:-1],
            recovery_strata=header and header[:-1],
        )
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return Block(labels, lines, table)


def _is_remarks(label: str, cells: Sequence[str]) -> bool:
    return not is_margin(label) and not any(re.fullmatch(r"\S*\d\S*|#.*", cell) for cell in cells)


def _is_count(cell: str) -> bool:
    return cell in _NOTHING or is_figure(cell)


def _counts_up(cells: Sequence[str], step: int | None = None) -> bool:
    """Whether these could be the numbers of successive strata."""
    if not all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        return False
    rises = [int(later) - int(earlier) for earlier, later in pairwise(cells)]
    return all(rise == step if step else rise > 0 for rise in rises)


def _split_labels(
    rows: list[Row], name: str, header_row: int | None
) -> tuple[list[str] | None, list[Row], list[str] | None]:
    """The column labels, the rows of counts, and the row labels."""
    rows = _below_titles(rows, name, header_row)
    used = sorted({at for row in rows for at in row.filled})
    for row in rows[1:]:
        # The last row may lack its corner.
        needed = used[-1] if row is rows[-1] else used[-1] + 1
        if len(row.cells) < needed:
            raise InputError(f"{name}, line {row.line}: the row is shorter than the others. Complete or remove it.")
    rows = [row._replace(cells=[_cell(row, at) for at in used]) for row in rows]
    labelled = _is_header(rows, name) if header_row is None else header_row > 0
    header, body = (rows[0].cells, rows[1:]) if labelled else (None, rows)
    side = [row.cells[0] for row in body]
    if not (side and _are_row_labels(side, header)):
        return header, body, None
    return header and header[1:], [row._replace(cells=row.cells[1:]) for row in body], side


def _below_titles(rows: list[Row], name: str, header_row: int | None) -> list[Row]:
    if header_row:
        return rows[rows.index(find_header(rows, name, header_row, ())) :]
    for at, row in enumerate(rows):
        figures = sum(is_figure(cell) for cell in row.cells)
        # "Year, 1992" and a lone 1992 are titles.
        is_full_width = row.filled[-1] >= rows[-1].filled[-1] > 1
        if figures < max(2, len(row.filled) / 2) and not (figures and is_full_width):
            continue
        if at > 0 and header_row is None and _may_label(rows[at - 1], row):
            return rows[at - 1 :]
        return rows[at:]
    raise InputError(f"{name} holds no table of counts. A stratified table has {_SHAPE}.")


def _may_label(above: Row, counts: Row) -> bool:
    """Whether a row has a cell over all of these counts, or all but one."""
    return len(above.filled) >= max(2, len(counts.filled) - 1) and above.filled[-1] >= counts.filled[-1] - 1


def _is_header(rows: Sequence[Row], name: str) -> bool:
    corner, *cells = rows[0].cells
    words = sum(not _is_count(cell) for cell in rows[0].cells)
    if words > len(rows[0].filled) / 2 or any(map(REMAINDER.search, cells)):
        return True
    if len(cells) > 2 and not is_figure(corner):
        # Such as "week,5,6,rest" or ",0,1,2", but not the labelled counts "upper,5,6,7".
        return _counts_up(cells[:-1]) and (not is_figure(cells[-1]) or (not corner and _counts_up(cells, 1)))
    if len(cells) > 2 and _counts_up(rows[0].cells, 1):
        raise InputError(
            f"{name}, line {rows[0].line} may hold counts or the numbers of strata. "
            f"Set `header_row` to {rows[0].line} if they are labels, or to 0 if not."
        )
    return len(cells) > 1 and _counts_up(rows[0].cells[:-1], 1) and cells[-1][:1].isalpha()


def _are_row_labels(side: Sequence[str], header: Sequence[str] | None) -> bool:
    if sum(not _is_count(cell) for cell in side) > len(side) / 2 or REMAINDER.search(side[-1]):
        return True
    if header and (not header[0] or (len(side) > 2 and _counts_up(side, 1))):
        return True
    return len(side) > 2 and _counts_up(side[:-1]) and not is_figure(side[-1])


def _counts(cells: np.ndarray, counts: Floats, lines: Sequence[int], name: str, say: Callable[[str], None]) -> Floats:
    counts[-1, -1] = max(np.nan_to_num(counts[-1, -1]), 0)
    recaptures = counts[:-1, :-1]
    # NA is a zero where the table has no other way of writing one.
    blank = np.isin(cells[:-1, :-1], _NOTHING if (recaptures == 0).any() else (*_NOTHING, "NA"))
    recaptures[blank] = 0
    faults = np.argwhere(~((counts >= 0) & (counts < 1e15)))
    if len(faults):
        row, column = faults[0]
        raise InputError(
            f"{name}, line {lines[row]}: {shown(cells[row, column])} is not a count of animals "
            f"(number {column + 1} of the row). Correct it; a stratified table has {_SHAPE}."
        )
    if blank.any():
        say(f"{name}: blank cells of recaptures are read as 0.")
    return counts

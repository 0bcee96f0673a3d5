"""Stratified tables, with or without labels, and perhaps several in a file."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from markrecap_estimators.data import MAX_STRATA, Floats, StratifiedTable
from markrecap_estimators.errors import InputError

from ..cells.blanks import filled_down
from ..cells.codes import in_one_spelling
from ..cells.numbers import is_figure, numbers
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
    return [_block(labels, part, file.name, settings, say) for labels, part, settings in _parts(rows, file)]


def _too_large(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_STRATA} strata. Check `--layout`, or pool them.")


def _parts(rows: list[Row], file: TableFile) -> Iterator[tuple[dict[str, str], list[Row], ReadSettings]]:
    """The rows of each season, site and subgroup, under the header and without the columns of those labels."""
    names = {role: file.given.mapped(role) for role in ("season", "site", "subgroup")}
    roles = {column_key(name): role for role, given in names.items() for name in ([role] if given is None else given)}
    header = next((row for row in rows[:10] if roles.keys() & set(map(column_key, row.cells[:-2]))), None)
    body = rows[rows.index(header) + 1 :] if header else []
    places = {
        at: roles[column_key(cell)]
        for at, cell in enumerate(header.cells if header else ())
        if column_key(cell) in roles
    }
    # A column headed "site" whose every cell differs names the tagging strata.
    codes = {
        at: filled_down(pa.array(["".join(row.cells[at : at + 1]) for row in body], pa.string()), "") for at in places
    }
    codes = {
        at: in_one_spelling(cells).to_pylist() for at, cells in codes.items() if len(cells.unique()) <= len(body) / 2
    }
    if header is None or not codes:
        if mapped := [name for given in names.values() for name in given or ()]:
            raise InputError(f"{file.name} has no column '{mapped[0]}' that labels whole tables. Correct `columns`.")
        yield {}, rows, file.settings
        return
    for key, members in groupby(enumerate(body), lambda member: [codes[at][member[0]] for at in codes]):
        block = [row for _, row in members]
        # A table leaves blank the recovery strata that only others have.
        kept = [at for at in range(len(header.cells)) if at not in codes and any(at in row.filled for row in block)]
        labels: dict[str, str] = {}
        for at, code in zip(codes, key, strict=True):
            labels[places[at]] = f"{labels.get(places[at], '')} {code}".strip()
        part = [row._replace(cells=["".join(row.cells[at : at + 1]) for at in kept]) for row in [header, *block]]
        yield labels, part, file.settings.model_copy(update={"header_row": header.line})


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
    return all(int(b) - int(a) == step if step else int(b) > int(a) for a, b in pairwise(cells))


def _split_labels(
    rows: list[Row], name: str, header_row: int | None
) -> tuple[list[str] | None, list[Row], list[str] | None]:
    """The column labels, the rows of counts, and the row labels."""
    rows = _below_titles(rows, name, header_row)
    used = sorted({at for row in rows for at in row.filled})
    for row in rows[1:]:
        if len(row.cells) < used[-1] + (row is not rows[-1]):
            raise InputError(f"{name}, line {row.line}: the row is shorter than the others. Complete or remove it.")
    rows = [row._replace(cells=[row.cells[at] if at < len(row.cells) else "" for at in used]) for row in rows]
    labelled = _is_header(rows, name) if header_row is None else header_row > 0
    header, body = rows[0].cells if labelled else None, rows[labelled:]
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
        if figures >= max(2, len(row.filled) / 2) or (figures and row.filled[-1] >= rows[-1].filled[-1] > 1):
            has_labels = at and header_row is None and len(rows[at - 1].filled) >= max(2, len(row.filled) - 1)
            spans = at and rows[at - 1].filled[-1] >= row.filled[-1] - 1
            return rows[at - bool(has_labels and spans) :]
    raise InputError(f"{name} holds no table of counts. A stratified table has {_SHAPE}.")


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
    blank = np.isin(cells[:-1, :-1], [*_NOTHING, *["NA"] * (not (recaptures == 0).any())])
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

"""Finds a stratified table in its file: below any titles, and with or without labels."""

from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from markrecap_estimators.data import MAX_STRATA
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.blanks import filled_down, is_remark
from markrecap_pipelines.cells.codes import in_one_spelling
from markrecap_pipelines.cells.numbers import is_figure
from markrecap_pipelines.interface.table_kind import GROUP_ROLES
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading.delimited import read_head
from markrecap_pipelines.reading.headers import LINE, Row, find_header, has_column, unique_names
from markrecap_pipelines.tables.table_file import TableFile, as_read
from markrecap_pipelines.tables.text_table import with_columns

from .margins import REMAINDER

_MOST_ROWS = 200 * MAX_STRATA
NOTHING = ("", "-", "–", "—", ".")
SHAPE = (
    "a row for each tagging stratum and a column for each recovery stratum, "
    "then a last column of tags never recovered and a last row of unmarked catch"
)


def table_cells(file: TableFile) -> pa.Table:
    _, rows = read_head(file.path, file.name, file.settings, count=_MOST_ROWS)
    if len(rows) == _MOST_ROWS or max(len(row.filled) for row in rows) > MAX_STRATA + 4 + len(GROUP_ROLES):
        raise too_large(file.name)
    for at, row in enumerate(rows[:10]):
        if any(label_columns(row.cells[:-2], file.given)):
            cells = _as_text(rows[at + 1 :], row, range(len(row.cells)))
            if labels := table_labels(cells, file.given):
                filled = {column: codes for column, (_, codes) in labels.items()}
                return as_read(with_columns(cells, filled), file.settings.model_copy(update={"header_row": row.line}))
    rows = _below_titles(rows, file.name, file.given.header_row)
    used = sorted({at for row in rows for at in row.filled})
    last = next((row for row in reversed(rows) if len(row.filled) > 1), None)
    for row in rows[1:]:
        # The last row may lack its corner.
        if len(row.cells) < (used[-1] if row is last else used[-1] + 1) and not (
            len(row.cells) == 1 and is_remark(row.cells[0])
        ):
            raise InputError(
                f"{file.name}, line {row.line}: the row is shorter than the others. Complete or remove it."
            )
    first = rows[0]._replace(cells=[_cell(rows[0], at) for at in used])
    has_header = _is_header(first, file.name) if file.given.header_row is None else file.given.header_row > 0
    cells = _as_text(rows[1:], rows[0], used) if has_header else _as_text(rows, None, used)
    return as_read(cells, file.settings.model_copy(update={"header_row": first.line if has_header else 0}))


def _as_text(body: Sequence[Row], header: Row | None, used: Sequence[int]) -> pa.Table:
    names = [(_cell(header, at) or f"column {number}") if header else str(number) for number, at in enumerate(used, 1)]
    columns = [pa.array([_cell(row, at) for row in body], pa.string()) for at in used]
    return pa.table([*columns, pa.array([row.line for row in body], pa.int64())], [*unique_names(names), LINE])


def label_columns(columns: Sequence[str], settings: ReadSettings) -> dict[str, str]:
    """Those that are named or mapped as a season, site or subgroup, with that role."""
    names = {role: [role] if settings.mapped(role) is None else settings.mapped(role) for role in GROUP_ROLES}
    return {column: role for column in columns for role in GROUP_ROLES if has_column(column, names[role] or ())}


def table_labels(cells: pa.Table, settings: ReadSettings) -> dict[str, tuple[str, pa.Array]]:
    """The columns that label whole tables, each with its role and its codes."""
    labels = {}
    for column, role in label_columns(cells.column_names, settings).items():
        codes = filled_down(cells[column].combine_chunks(), "")
        # A column headed "site" whose every cell differs names the tagging strata.
        if len(codes.unique()) <= len(cells) / 2:
            labels[column] = role, in_one_spelling(codes)
    return labels


def too_large(name: str) -> InputError:
    return InputError(f"{name} has more than the limit of {MAX_STRATA} strata. Check `--layout`, or pool them.")


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _is_count(cell: str) -> bool:
    return cell in NOTHING or is_figure(cell)


def _counts_up(cells: Sequence[str], step: int | None = None) -> bool:
    """Whether these could be the numbers of successive strata."""
    if not all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        return False
    rises = [int(later) - int(earlier) for earlier, later in pairwise(cells)]
    return all(rise == step if step else rise > 0 for rise in rises)


def _below_titles(rows: list[Row], name: str, header_row: int | None) -> list[Row]:
    if header_row:
        return rows[rows.index(find_header(rows, name, header_row, ())) :]
    width = next((row.filled[-1] for row in reversed(rows) if len(row.filled) > 1), 0)
    for at, row in enumerate(rows):
        figures = sum(is_figure(cell) for cell in row.cells)
        # "Year, 1992" and a lone 1992 are titles.
        is_full_width = row.filled[-1] >= width > 1
        if figures < max(2, len(row.filled) / 2) and not (figures and is_full_width):
            continue
        if at > 0 and header_row is None and _may_label(rows[at - 1], row):
            return rows[at - 1 :]
        return rows[at:]
    raise InputError(f"{name} holds no table of counts. A stratified table has {SHAPE}.")


def _may_label(above: Row, counts: Row) -> bool:
    """Whether a row has a cell over all of these counts, or all but one."""
    return len(above.filled) >= max(2, len(counts.filled) - 1) and above.filled[-1] >= counts.filled[-1] - 1


def _is_header(row: Row, name: str) -> bool:
    corner, *cells = row.cells
    words = sum(not _is_count(cell) for cell in row.cells)
    if words > len(row.filled) / 2 or any(map(REMAINDER.search, cells)):
        return True
    if len(cells) > 2 and not is_figure(corner):
        # Such as "week,5,6,rest" or ",0,1,2", but not the labelled counts "upper,5,6,7".
        return _counts_up(cells[:-1]) and (not is_figure(cells[-1]) or (not corner and _counts_up(cells, 1)))
    if len(cells) > 2 and _counts_up(row.cells, 1):
        raise InputError(
            f"{name}, line {row.line} may hold counts or the numbers of strata. "
            f"Set `header_row` to {row.line} if they are labels, or to 0 if not."
        )
    return len(cells) > 1 and _counts_up(row.cells[:-1], 1) and cells[-1][:1].isalpha()


def are_row_labels(side: Sequence[str], header: Sequence[str] | None) -> bool:
    if sum(not _is_count(cell) for cell in side) > len(side) / 2 or REMAINDER.search(side[-1]):
        return True
    if header and (not header[0] or (len(side) > 2 and _counts_up(side, 1))):
        return True
    return len(side) > 2 and _counts_up(side[:-1]) and not is_figure(side[-1])

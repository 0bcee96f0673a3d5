"""Tables of counts: a stratified table, or the catch and recaptures of each occasion."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa

from markrecap_estimators.data import MAX_STRATA, CatchSummary, Floats, StratifiedTable
from markrecap_estimators.errors import InputError

from .delimited import read_head
from .headers import LINE, Row, column_key, find_header
from .history_rows import covariate, numbers, without_totals
from .records import read_records
from .settings import ReadSettings
from .text import shown, tell

_FIGURE = re.compile(r"[+-]?\d[\d.,'’ \xa0\u202f]*([eE][+-]?\d+)?")
_NOTHING = ("", "-", "–", "—", ".")
_REMAINDER = re.compile(r"never|\bnot?\b|not_|\bnon|un-?(mark|tag|rec|seen|clip)|missing", re.IGNORECASE)
_TOTAL = re.compile(r"total|\bsum\b|\ball\b|releas|tagged|marked|catch|caught|examined|\btags\b", re.IGNORECASE)
_SHAPE = (
    "a row for each tagging stratum and a column for each recovery stratum, "
    "then a last column of tags never recovered and a last row of unmarked catch"
)

_SUMMARY_COLUMNS = {
    "catch": ("catch", "caught", "captured", "captures", "total catch", "total caught", "n"),
    "recaptures": ("recaptures", "recaptured", "recaps", "m"),
    "losses": ("losses", "lost", "deaths", "removed"),
    "occasion": ("occasion", "sample", "period", "date", "day", "week", "year"),
}


@contextmanager
def _placed(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def read_stratified_table(path: Path, name: str, settings: ReadSettings) -> StratifiedTable:
    count = 2 * MAX_STRATA + (settings.header_row or 0)
    delimiter, rows = read_head(path, name, settings, count=count)
    if len(rows) == count or max(len(row.filled) for row in rows) > MAX_STRATA + 2:
        raise InputError(f"{name} has more than the limit of {MAX_STRATA} strata. Check `--layout`, or pool them.")
    header, body, row_labels = _split_labels(rows, name, settings.header_row)
    if len(body) < 2 or len(body[0].cells) < 2:
        raise InputError(f"{name} is too small for a stratified table, which has {_SHAPE}.")
    for label in [*(header or [])[:-1], *(row_labels or [])[:-1]]:
        if not re.search(r"\d", label) and re.search("total|released|never|unmarked|untagged", label, re.IGNORECASE):
            raise InputError(f"{name}: {shown(label)} is not a stratum, yet is not last. The table must have {_SHAPE}.")
    counts = _counts(body, name, settings.model_copy(update={"delimiter": delimiter}))
    _check_margin(header, counts.T, name, "last_column", settings.last_column, '"never_recovered" or "released"')
    _check_margin(row_labels, counts, name, "last_row", settings.last_row, '"unmarked" or "whole_catch"')
    if counts[-1, -1]:
        tell(f"{name}: the corner, {counts[-1, -1]:g}, is not used. Check that the table has {_SHAPE}.")
    recaptures = counts[:-1, :-1]
    with _placed(name):
        return StratifiedTable(
            recaptures=recaptures,
            tags_released=counts[:-1, -1] + (0 if settings.last_column == "released" else recaptures.sum(axis=1)),
            unmarked_catch=counts[-1, :-1] - (recaptures.sum(axis=0) if settings.last_row == "whole_catch" else 0),
            tagging_strata=row_labels and row_labels[:-1],
            recovery_strata=header and header[:-1],
        )


def _is_count(cell: str) -> bool:
    return cell in _NOTHING or bool(_FIGURE.fullmatch(cell))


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
        figures = sum(bool(_FIGURE.fullmatch(cell)) for cell in row.cells)
        # "Year, 1992" and a lone 1992 are titles.
        if figures >= max(2, len(row.filled) / 2) or (figures and row.filled[-1] >= rows[-1].filled[-1] > 1):
            has_labels = at and header_row is None and len(rows[at - 1].filled) >= max(2, len(row.filled) - 1)
            spans = at and rows[at - 1].filled[-1] >= row.filled[-1] - 1
            return rows[at - bool(has_labels and spans) :]
    raise InputError(f"{name} holds no table of counts. A stratified table has {_SHAPE}.")


def _is_header(rows: Sequence[Row], name: str) -> bool:
    corner, *cells = rows[0].cells
    words = sum(not _is_count(cell) for cell in rows[0].cells)
    if words > len(rows[0].filled) / 2 or any(map(_REMAINDER.search, cells)):
        return True
    if len(cells) > 2 and not _FIGURE.fullmatch(corner):
        # Such as "week,5,6,rest" or ",0,1,2", but not the labelled counts "upper,5,6,7".
        return _counts_up(cells[:-1]) and (not _FIGURE.fullmatch(cells[-1]) or (not corner and _counts_up(cells, 1)))
    if len(cells) > 2 and _counts_up(rows[0].cells, 1):
        raise InputError(
            f"{name}, line {rows[0].line} may hold counts or the numbers of strata. "
            f"Set `header_row` to {rows[0].line} if they are labels, or to 0 if not."
        )
    return len(cells) > 1 and _counts_up(rows[0].cells[:-1], 1) and cells[-1][:1].isalpha()


def _are_row_labels(side: Sequence[str], header: Sequence[str] | None) -> bool:
    if sum(not _is_count(cell) for cell in side) > len(side) / 2 or _REMAINDER.search(side[-1]):
        return True
    if header and (not header[0] or (len(side) > 2 and _counts_up(side, 1))):
        return True
    return len(side) > 2 and _counts_up(side[:-1]) and not _FIGURE.fullmatch(side[-1])


def _counts(body: Sequence[Row], name: str, settings: ReadSettings) -> Floats:
    cells = np.array([row.cells for row in body], object)
    counts = numbers(pa.array(cells.ravel(), pa.string()), settings, name).reshape(cells.shape)
    counts[-1, -1] = max(np.nan_to_num(counts[-1, -1]), 0)
    blank = np.isin(cells[:-1, :-1], _NOTHING)
    counts[:-1, :-1][blank] = 0
    for row, column in np.argwhere(~((counts >= 0) & (counts < 1e15))):
        raise InputError(
            f"{name}, line {body[row].line}: {shown(cells[row, column])} is not a count of animals "
            f"(number {column + 1} of the row). Correct it; a stratified table has {_SHAPE}."
        )
    if blank.any():
        tell(f"{name}: blank cells of recaptures are read as 0.")
    return counts


def _check_margin(
    labels: list[str] | None, counts: Floats, name: str, key: str, given: str | None, choices: str
) -> None:
    """Totals in place of the remainders would raise the estimate with no other sign of trouble."""
    what = key.removeprefix("last_")
    if given:
        return
    if labels and _TOTAL.search(labels[-1]) and not _REMAINDER.search(labels[-1]):
        raise InputError(
            f"{name}: the last {what}, {shown(labels[-1])}, may include the recaptures. Set `{key}` to {choices}."
        )
    if len(counts) > 2 and counts[-1, -1] and np.array_equal(counts[-1], counts[:-1].sum(axis=0)):
        raise InputError(f"{name}: the last {what} is the sum of the others. Remove it, or set `{key}` to {choices}.")


def summary_header(head: Sequence[Row]) -> tuple[Row, dict[str, str]] | None:
    """The row that names a catch and recaptures, and the column in each role."""
    for row in head:
        keys = {column_key(cell).replace("_", " "): " ".join(cell.split()) for cell in row.cells}
        roles = {role: keys[word] for role, words in _SUMMARY_COLUMNS.items() for word in words[::-1] if word in keys}
        if {"catch", "recaptures"} <= set(roles):
            return row, roles
    return None


def read_summary(path: Path, name: str, settings: ReadSettings) -> CatchSummary:
    delimiter, head = read_head(path, name, settings)
    _, roles = summary_header(head) or (None, {"catch": "catch", "recaptures": "recaptures"})
    settings = settings.model_copy(update={"delimiter": delimiter})
    table = pa.Table.from_batches(read_records(path, name, settings, list(roles.values())))

    def counts(column: str) -> Floats:
        values = numbers(table[column].combine_chunks(), settings, f"{name}, column '{column}'")
        for at in np.flatnonzero(~((values >= 0) & (values < 1e15))).tolist():
            cell = shown(table[column][at].as_py())
            raise InputError(f"{name}, line {table[LINE][at]}: {column} is {cell}, which is not a count. Correct it.")
        return values

    table = without_totals(table, name)
    catch, recaptures = counts(roles["catch"]), counts(roles["recaptures"])
    losses = counts(roles["losses"]) if "losses" in roles else None
    if losses is None and roles["recaptures"] == "m" and "R" in table.column_names:
        # The n, m and R (released) of the textbooks.
        roles["released"], losses = "R", catch - counts("R")
    others = [column for column in table.column_names if column not in (LINE, *roles.values())]
    if others:
        tell(f"{name}: {', '.join(map(shown, others))} are read as covariates of the occasions, not as counts.")
    covariates = {
        "effort" if column_key(column) == "effort" else column: covariate(
            table[column].combine_chunks(), settings, name
        )
        for column in others
    }
    occasions = table[roles["occasion"]].to_pylist() if "occasion" in roles else None
    with _placed(name):
        return CatchSummary(catch, recaptures, losses=losses, occasions=occasions, occasion_covariates=covariates)

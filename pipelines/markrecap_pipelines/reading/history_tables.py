"""Capture histories in a table: a `ch` column as in RMark, or a column for each occasion."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from .dates import MONTHS
from .delimited import read_head
from .headers import LINE, Row, column_key, find_column, find_header
from .history_rows import HistoryRows, covariate, history_frame, numbers, without_totals
from .records import read_records
from .settings import ReadSettings
from .text import shown, tell
from .values import natural_key

_HISTORY = re.compile(r"ch|eh|((capture|encounter)[ _.]?)?histor(y|ies)")
_FREQUENCY = re.compile(r"freq|frequency|frequencies")
_COUNT = re.compile(r"count|n|animals|individuals")
_IDENTITY = re.compile(
    r"column 1|(id|tag|pit|ring|band|animal|individual|ind|fish(?=.))([ _.]?(id|no|number|tag|code))?"
)
_TRAIT = re.compile(r"sex|(fe)?male|age|adult|juvenile|group|treatment|site|weight|mass|length|total|sum|captures")
_SIGNS = {
    **dict.fromkeys(["0", "0.0", "0,0", "0.00", "0,00", "false", "no"], "0"),
    **dict.fromkeys(["1", "1.0", "1,0", "1.00", "1,00", "true", "yes"], "1"),
    **dict.fromkeys([".", "na"], "."),
}
_LETTERS = {"y": "1", "x": "1", "n": "0"}


def history_header(head: Sequence[Row]) -> Row | None:
    """The row that names a `ch` column."""
    named = [row for row in head if any(_HISTORY.fullmatch(column_key(cell)) for cell in row.cells)]
    return max(named, key=lambda row: len(row.filled), default=None)


def is_binary(cells: Iterable[str]) -> bool:
    signs = {cell.casefold() for cell in cells}
    return signs <= {*_SIGNS, *_LETTERS, ""} and bool(signs - {"", ".", "na"})


def read_history_table(path: Path, name: str, settings: ReadSettings) -> HistoryRows:
    delimiter, head = read_head(path, name, settings)
    header_row = _header_row(head, name) if settings.header_row is None else settings.header_row
    settings = settings.model_copy(update={"delimiter": delimiter, "header_row": header_row})
    table = without_totals(pa.Table.from_batches(read_records(path, name, settings)), name)
    columns = {column: table[column].combine_chunks() for column in table.column_names if column != LINE}
    names, lines = list(columns), table[LINE].to_numpy()

    def chosen(given: Sequence[str] | None) -> list[str]:
        return [find_column(column, names, name) for column in given or () if column]

    def named(pattern: re.Pattern[str] | str) -> list[str]:
        return [column for column in columns if re.fullmatch(pattern, column_key(column))]

    groups = chosen(settings.groups) if settings.groups is not None else named("subgroup")
    subgroup = pc.binary_join_element_wise(*map(columns.pop, groups), " ") if groups else pa.repeat("", len(lines))
    lost = [columns.pop(column) for column in named("lost")[:1]]
    counted = chosen([settings.frequency_column]) if settings.frequency_column is not None else named(_FREQUENCY)[:1]
    occasions = chosen(settings.occasion_columns)
    typed = [] if occasions else named(_HISTORY)[:1]
    if not header_row and not occasions and _holds_histories([row.cells[0] for row in head]):
        typed = names[:1]
    if typed:
        histories = pc.utf8_ltrim(columns[typed[0]], "'")
    else:
        others = {*counted, *chosen(settings.covariates), *named(_COUNT), *named(_IDENTITY)}
        occasions = occasions or _occasions({c: columns[c] for c in columns if c not in others}, name, settings)
        histories = _joined([table[column].combine_chunks() for column in occasions])
    if settings.frequency_column is None and not counted:
        counted = _count_column(named(_COUNT), columns, histories, name)
    frequency = np.ones(len(lines))
    if counted:
        frequency = numbers(table[counted[0]].combine_chunks(), settings, f"{name}, column '{counted[0]}'")
    for flags in lost:
        frequency = np.where(_lost(flags, lines, name), -np.abs(frequency), frequency)
    unused = {*typed, *occasions, *counted, *named(_IDENTITY)} - {*chosen(settings.covariates)}
    traits = [column for column in columns if column not in unused]
    if traits and not header_row and settings.covariates is None:
        raise InputError(
            f"{name} has no header to say what column {traits[0]} holds. Add one, or give its number as "
            f'`frequency_column` or in `covariates`, such as frequency_column="{traits[0]}".'
        )
    if traits and occasions and settings.occasion_columns is None:
        tell(f"{name}: {_listed(occasions)} are read as occasions, and {_listed(traits)} as covariates.")
    covariates = {trait: covariate(columns[trait], settings, f"{name}, column '{trait}'") for trait in traits}
    if not counted and settings.frequency_column is None and len(pc.unique(histories)) == len(lines):
        for trait in (trait for trait in traits if pc.utf8_is_decimal(columns[trait]).false_count == 0):
            tell(f"{name}: each row is read as one animal. If {shown(trait)} counts animals, set `frequency_column`.")
    # The apostrophe that keeps a spreadsheet from running a label as a formula.
    subgroup = pc.replace_substring_regex(subgroup, "^'([=+@-])", r"\1")
    frame = history_frame(lines, histories, frequency, subgroup, covariates, settings)
    return HistoryRows(frame, tuple(occasions) if occasions and header_row else None, name)


def _listed(columns: Sequence[str]) -> str:
    return ", ".join(map(shown, columns)) if len(columns) < 7 else f"{shown(columns[0])} to {shown(columns[-1])}"


def _holds_histories(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"[01.]+|(?=.*0)[0-9A-Z.]+|[A-Z]+", cell) for cell in cells) and (
        min(map(len, cells)) > 1 and any("0" in cell for cell in cells)
    )


def _header_row(head: Sequence[Row], name: str) -> int:
    """The line of the header, or 0 if the data start at once."""
    if header := history_header(head):
        return header.line
    first = find_header(head, name, None, ())
    # Rows with blanks for zeros are narrow, and must not be taken for titles.
    first = next(row for row in head if row is first or is_binary(row.cells))
    later = [row.cells for row in head if row.line > first.line and len(row.cells) == len(first.cells)]
    leading = [first.cells[0], *(cells[0] for cells in later)]
    if _holds_histories(leading) and len(set(map(len, leading))) == 1:
        return 0
    if binary := [at for at in range(len(first.cells)) if is_binary(cells[at] for cells in later)]:
        return 0 if is_binary(first.cells[at] for at in binary) else first.line
    # Labels differ from each other, and none is 0.
    codes = max(map(len, first.cells)) == 1 and ("0" in first.cells or len(set(first.cells)) < len(first.cells))
    return 0 if codes or is_binary(first.cells) or re.fullmatch("[01.]{2,}", first.cells[0]) else first.line


def _in_time_order(series: list[str], name: str) -> list[str]:
    """Pivot tables sort t1, t10, t2. A series that wraps round once, such as weeks 51, 52, 1, is left as it is."""
    dated = all(re.fullmatch(r"\D*\d{4}(-\d\d){0,2}\D*", label) for label in series)
    ordered = sorted(series, key=natural_key)
    if ordered == series or not (dated or all(re.fullmatch(r"\D*\d+\D*", label) for label in series)):
        return series
    start = ordered.index(series[0])
    if not dated and series == ordered[start:] + ordered[:start]:
        ordered = series
    tell(f"{name}: the occasions are taken in the order {_listed(ordered)}. `occasion_columns` sets another.")
    return ordered


def _shape(label: str) -> str:
    """What the labels of a series share: y1998 and y1999, or May and June."""
    return re.sub(
        r"\d+|[^\W\d_]+", lambda word: "#" if word[0].isdecimal() or word[0] in MONTHS else word[0], column_key(label)
    )


def _occasions(columns: Mapping[str, pa.Array], name: str, settings: ReadSettings) -> list[str]:
    def coded(column: pa.Array) -> bool:
        cells = pc.utf8_lower(column)
        known = pc.is_in(cells, pa.array([*_SIGNS, *_LETTERS]))
        short = pc.or_(known, pc.less_equal(pc.utf8_length(cells), 1))
        return bool(known.true_count and short.true_count > len(cells) / 2)

    likely = [c for c in columns if coded(columns[c]) and not _TRAIT.fullmatch(column_key(c))]
    if not likely:
        raise InputError(
            f"{name} has neither a `ch` column nor a column of 0 and 1 for each occasion. "
            "If it has a row for each capture, start with `markrecap init`."
        )
    if not settings.header_row:
        # Next to columns of 0 and 1, an unnamed one of other numbers may as well hold frequencies as strata.
        others = [column for column in likely if not is_binary(pc.unique(columns[column]).to_pylist())]
        return [column for column in likely if column not in others] if len(others) == 1 else likely
    shape, count = Counter(map(_shape, likely)).most_common(1)[0]
    if count == 1 or settings.covariates is not None:
        first, last = (list(columns).index(column) for column in (likely[0], likely[-1]))
        between = list(columns)[first : last + 1]
        found = [c for c in columns if c in between or (count > 1 and _shape(c) == shape)]
        return _in_time_order(found, name) if len(set(map(_shape, found))) == 1 else found
    for odd in (column for column in likely if _shape(column) != shape):
        raise InputError(
            f"{name}: the column {shown(odd)} may be an occasion or a trait of the animal. "
            "List the traits in `covariates`, or the occasions in `occasion_columns`."
        )
    # A typing error or a survey that caught nothing must not cost a series one of its occasions.
    return _in_time_order([column for column in columns if _shape(column) == shape], name)


def _joined(columns: Sequence[pa.Array]) -> pa.Array:
    """A history for each row, with ? for a cell that is no code."""
    cells = pc.unique(pa.concat_arrays(columns)).to_pylist()
    signs = _SIGNS | (_LETTERS if is_binary(cells) else {})
    codes = [signs.get(cell.casefold(), cell if len(cell) == 1 else "?") for cell in cells]
    if "" in cells and "0" not in codes:
        codes[cells.index("")] = "0"
    coded = [pa.array(codes).take(pc.index_in(column, pa.array(cells))) for column in columns]
    return pc.binary_join_element_wise(*coded, "")


def _count_column(candidates: list[str], columns: Mapping[str, pa.Array], histories: pa.Array, name: str) -> list[str]:
    """A column such as `count` gives the animals with a history, unless it counts the captures or the rows."""
    captures = pc.count_substring_regex(histories, "[^0.]").cast(pa.string())
    row_numbers = pa.array(np.arange(1, len(histories) + 1)).cast(pa.string())
    for column in candidates:
        if not columns[column].equals(captures) and not columns[column].equals(row_numbers):
            tell(f'{name}: {shown(column)} is read as the number of animals. If it is not, set frequency_column="".')
            return [column]
    return []


def _lost(flags: pa.Array, lines: np.ndarray, name: str) -> np.ndarray:
    signs = np.asarray(_joined([pc.if_else(pc.equal(flags, ""), "0", flags)]).to_numpy(zero_copy_only=False))
    for at in np.flatnonzero((signs != "0") & (signs != "1")):
        raise InputError(f"{name}, line {lines[at]}: `lost` is {shown(flags[int(at)].as_py())}; it must be 1 or 0.")
    return np.asarray(signs == "1")

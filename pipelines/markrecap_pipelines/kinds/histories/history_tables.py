"""Capture histories in a table: a `ch` column as in RMark, or a column for each occasion."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.blanks import is_missing
from markrecap_pipelines.cells.codes import NO, YES, is_among
from markrecap_pipelines.cells.totals import label_shape, says_total
from markrecap_pipelines.interface.suspicion import COVARIATE_USE
from markrecap_pipelines.interface.table_kind import TableRows
from markrecap_pipelines.notices import listed, notify, shown
from markrecap_pipelines.read_settings import OTHER_NAMES
from markrecap_pipelines.reading.delimited import HEAD_ROWS
from markrecap_pipelines.reading.headers import Row, column_words, find_header
from markrecap_pipelines.reading.inp import HISTORY_COLUMNS
from markrecap_pipelines.settings.size_classes import LENGTH
from markrecap_pipelines.tables.hints import ANIMAL_NAME, TAG_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns, all_columns
from markrecap_pipelines.tables.table_file import TableFile

from .cell_meanings import with_meanings, without_losses
from .history_rows import STRAY_CELL, history_frame
from .occasion_columns import TRAIT, find_occasions, is_binary, is_binary_column, joined_histories, stray_cells

HISTORY_NAME = r"ch|eh|((capture|encounter|cap|enc) ?)?hist(ory|ories)?"
_FREQUENCY = r"freq|frequency|frequencies"
_COUNT = r"counts?|n|number|num|(n |no |number of |count of )?(animals|individuals|fish|birds)|quantity|tally|nb"
_IDENTITY = f"row labels|(id|bird(?=.)|fish(?=.)) ?(id|no|number|tag|code)?|{TAG_NAME}|{ANIMAL_NAME}"
# R and pandas leave their row numbers unnamed.
_ROW_NUMBERS = "column 1"


def history_header(file: TableFile) -> Row | None:
    """The row that names a `ch` column."""
    mapped = file.given.mapped("history")
    named = [row for row in file.head if (row.among(mapped) if mapped else row.named(HISTORY_NAME))]
    return max(named, key=lambda row: len(row.filled), default=None)


def read_histories(table: NamedColumns) -> TableRows:
    return _read_mark_file(table) if table.settings.format == "inp" else _read_table(table)


def _read_mark_file(table: NamedColumns) -> TableRows:
    """Its columns were named as it was read."""
    history, frequency, subgroup = (
        table.claim([table.find(column)], OTHER_NAMES.get(column, column))[0] for column in HISTORY_COLUMNS
    )
    table.settings = table.settings.model_copy(update={"delimiter": ","})
    labelled = table.group_frame({}).assign(subgroup=table[subgroup].to_pandas())
    histories, is_lost = with_meanings(table, table[history])
    counts = table.measures(frequency)
    length = _mapped_length(table)
    traits = length | {trait.removesuffix(" (2)"): table.covariate(trait) for trait in table.free}
    table.claim(table.free, COVARIATE_USE)
    return TableRows(
        history_frame(labelled, histories, np.where(is_lost, -np.abs(counts), counts), traits, table.settings)
    )


def _mapped_length(table: NamedColumns) -> dict[str, NDArray[Any]]:
    """The covariate that `columns.length` names, if it does."""
    columns = table.take(LENGTH) if table.settings.mapped(LENGTH) else []
    if columns and LENGTH in table.free:
        raise InputError(f"{table.name} has a column `{LENGTH}`, and `columns.length` names another. Rename the first.")
    return {LENGTH: table.covariate(columns[0])} if columns else {}


def _read_table(table: NamedColumns) -> TableRows:
    settings, has_header = table.settings, table.has_header
    length = _mapped_length(table)
    groups = table.group_columns(rows_repeat=False)
    table.claim(all_columns(groups), "group")
    lost = table.take("lost", "lost")
    if settings.frequency_column is None:
        counted = table.take("count", _FREQUENCY)
    else:
        counted = table.claim([table.find(settings.frequency_column)] if settings.frequency_column else [], "count")
    identities = [column for column in table.matching(_IDENTITY) if column not in table.covariates]
    tag = table.take("tag") or identities[:1]
    table.claim([*identities, *table.matching(_ROW_NUMBERS)], "tag")
    occasions = table.claim([table.find(column) for column in settings.occasion_columns or ()], "occasion")
    typed = [] if occasions else table.take("history", HISTORY_NAME)
    if not has_header and not occasions and _holds_histories(table[table.names[0]][:HEAD_ROWS].to_pylist()):
        typed = table.claim(table.names[:1], "history")
    _leave_out_totals(table, typed, counted or table.matching(_COUNT))
    if not typed and not occasions:
        occasions = table.claim(find_occasions(table, table.matching(_COUNT)), "occasion")

    labelled = table.group_frame(groups)
    if typed:
        histories, is_lost = with_meanings(table, pc.utf8_ltrim(table[typed[0]], "'"))
    else:
        histories, is_lost = without_losses(table, joined_histories(table, occasions, labelled))
    if not counted and not tag and has_header and _names_the_animals(table, table.names[0]):
        tag = table.names[:1]
        table.uses[tag[0]] = "tag"
    if occasions and settings.cells:
        sightings = np.nansum([table.figures(column) for column in occasions], axis=0)
        table.claim(
            [c for c in table.free if c not in table.covariates and np.array_equal(table.figures(c), sightings)],
            "a total",
        )
    if not counted and settings.frequency_column is None and settings.mapped("count") is None:
        counted = table.claim(_count_column(table, histories, has_tags=bool(tag)), "count")
    frequency = _signed_frequency(table, counted, lost)

    frequency = np.where(is_lost, -np.abs(frequency), frequency)
    traits = table.free
    if traits and not has_header and settings.covariates is None:
        raise InputError(
            f"{table.name} has no header to say what column {traits[0]} holds. Add one, or give its number as "
            f'`frequency_column` or in `covariates`, such as frequency_column="{traits[0]}".'
        )
    if occasions and settings.occasion_columns is None and (traits or len(set(map(label_shape, occasions))) > 1):
        others = f", and {listed(traits)} as covariates" if traits else ""
        notify(f"{table.name}: {listed(occasions)} are read as occasions{others}.")
    covariates = length | {trait: table.covariate(trait) for trait in traits}
    frame = history_frame(labelled, histories, frequency, covariates, settings)
    if occasions and (frame["ch"].str.contains("?", regex=False)).any():
        frame[STRAY_CELL] = stray_cells(table, occasions, frame["ch"])
    if tag and settings.mapped("tag") != ():
        frame = _one_row_for_each_animal(frame, table, tag[0])
    if not counted:
        frame = _without_animals_never_found(frame, table.name)
    return TableRows(frame, tuple(occasions) if occasions and has_header else None)


def _signed_frequency(table: NamedColumns, counted: Sequence[str], lost: Sequence[str]) -> Floats:
    """The animals of each row, negative where they were lost on capture."""
    frequency = np.ones(len(table))
    if counted:
        frequency = table.figures(counted[0])
        table.refuse_nines(counted[0], np.abs(frequency))
    for column in lost:
        table.require(column, np.asarray(is_among(table[column], ["", "NA", *YES, *NO])), "and must be 1 or 0")
        frequency = np.where(is_among(table[column], YES), -np.abs(frequency), frequency)
    return frequency


def _names_the_animals(table: NamedColumns, column: str) -> bool:
    """Whatever it is called, a first column of codes that nearly all differ."""
    if column not in table.free or column in table.covariates or TRAIT.fullmatch(column_words(column)):
        return False
    cells = table[column]
    are_measures = pc.match_substring_regex(cells, r"^-?\d{0,2}([.,]\d+)?$").false_count == 0
    return len(table) >= 10 and not are_measures and 3 * len(pc.unique(cells)) >= 2 * len(table)


def _holds_histories(cells: Sequence[str]) -> bool:
    have_only_signs = all(re.fullmatch(r"[01.]+|(?=.*0)[0-9A-Z.]+|[A-Z]+", cell) for cell in cells)
    return have_only_signs and min(map(len, cells)) > 1 and any("0" in cell for cell in cells)


def header_line(file: TableFile) -> int:
    """The line of the header, or 0 if the data start at once."""
    if header := history_header(file):
        return header.line
    head = file.head
    first = find_header(head, file.name, None, ())
    # Rows with blanks for zeros are narrow, and must not be taken for titles.
    first = next(row for row in head if row is first or is_binary(row.cells))
    later = [row.cells for row in head if row.line > first.line and len(row.cells) == len(first.cells)]
    if _numbers_the_occasions(first.cells, later):
        return first.line
    leading = [first.cells[0], *(cells[0] for cells in later)]
    if _holds_histories(leading) and len(set(map(len, leading))) == 1:
        return 0
    if binary := [at for at in range(len(first.cells)) if is_binary(cells[at] for cells in later)]:
        return 0 if is_binary(first.cells[at] for at in binary) else first.line
    # Labels differ from each other, and none is 0.
    codes = max(map(len, first.cells)) == 1 and ("0" in first.cells or len(set(first.cells)) < len(first.cells))
    return 0 if codes or is_binary(first.cells) or re.fullmatch("[01.]{2,}", first.cells[0]) else first.line


def _numbers_the_occasions(first: Sequence[str], later: Sequence[Sequence[str]]) -> bool:
    """Whether a row counts 1, 2, 3 and on, further than the codes in the cells below it go."""
    if "1" not in first:
        return False
    start = first.index("1")
    run = len(list(takewhile(lambda pair: pair[1] == str(pair[0]), enumerate(first[start:], 1))))
    return run > 4 or (run > 2 and all(str(run) not in cells[start : start + run] for cells in later))


def _leave_out_totals(table: NamedColumns, typed: Sequence[str], counted: Sequence[str]) -> None:
    """A row labelled as a total; or the first or last, if it holds the sums of the captures or the frequencies."""
    first_cells = table[table.names[0]]
    totals = np.array(is_among(first_cells, [cell for cell in pc.unique(first_cells).to_pylist() if says_total(cell)]))
    ends = (0, len(table) - 1) if len(table) > 3 else ()
    for end in ends:
        others = ~totals & (np.arange(len(table)) != end)
        if typed:
            is_history = re.fullmatch(r"'?[0-9A-Z.]+", table[typed[0]][end].as_py())
            totals[end] |= not is_history and any(_is_sum(table, column, end, others) for column in counted)
        else:
            totals[end] |= sum(_is_sum(table, column, end, others) for column in table.free) >= 2
    table.leave_out(totals)


def _is_sum(table: NamedColumns, column: str, at: int, others: np.ndarray) -> bool:
    cells = table[column]
    if not cells[at].as_py().isdecimal() or cells[at].as_py() in ("0", "1"):
        return False
    values: Floats = pd.to_numeric(cells.to_pandas(), errors="coerce").to_numpy(float)
    return bool(values[at] == np.nansum(np.abs(values[others])))


def _count_column(table: NamedColumns, histories: pa.Array, *, has_tags: bool) -> list[str]:
    """A column such as `count` gives the animals with a history, unless it counts the captures or the rows."""
    captures = pc.count_substring_regex(histories, "[^0.]").cast(pa.string())
    row_numbers = pa.array(np.arange(1, len(histories) + 1)).cast(pa.string())
    possible = [c for c in table.free if not table[c].equals(captures) and not table[c].equals(row_numbers)]
    if len(table) >= 10 and 2 * len(pc.unique(histories)) <= len(table):
        # Where histories repeat and no value does, the column numbers the animals.
        possible = [column for column in possible if len(pc.unique(table[column])) < len(table)]
    if named := [column for column in table.matching(_COUNT) if column in possible and column not in table.covariates]:
        notify(
            f'{table.name}: {shown(named[0])} is read as the number of animals. If it is not, set frequency_column="".'
        )
        return named[:1]
    unexplained = [c for c in possible if table.may_count_animals(c) and not TRAIT.fullmatch(column_words(c))]
    unexplained = [column for column in unexplained if not is_binary_column(table[column])]
    if not unexplained or has_tags or not table.has_header:
        return []
    # Histories with their frequencies are each there once, or once for each class of animal.
    classes = [c for c in table.free if c not in unexplained and 2 * len(pc.unique(table[c])) <= len(table)]
    kinds = pc.binary_join_element_wise(histories, *(table[column] for column in classes), "|")
    if len(pc.unique(kinds)) == len(table) > 1:
        raise table.question(unexplained[0], ["count"])
    return []


def _one_row_for_each_animal(frame: pd.DataFrame, table: NamedColumns, column: str) -> pd.DataFrame:
    animal = frame.filter(["season", "site", "subgroup"]).assign(tag=pc.utf8_upper(table[column]).to_pandas())
    repeated = animal.duplicated(keep=False) & ~np.asarray(is_missing(table[column]))
    if not repeated.any():
        return frame
    rows_of = frame[repeated].groupby([animal[name] for name in animal], sort=False)
    if table.settings.mapped("tag") is None:
        (*_, tag), rows = next(iter(rows_of))
        raise InputError(
            f"{table.name}, lines {rows['line'].iloc[0]} and {rows['line'].iloc[1]}: both have the {column} "
            f'{shown(str(tag))}. To join such rows as one animal, set columns.tag="{column}". If they are different '
            'animals, set columns.tag="".'
        )
    frame = frame.copy()
    frame.loc[repeated, "ch"] = rows_of["ch"].transform(_one_history)
    frame.loc[repeated, "lost"] = rows_of["lost"].transform("any")
    notify(f"{table.name}: {repeated.sum():,} rows are joined as {rows_of.ngroups:,} animals, by their {column}.")
    return frame[~(repeated & animal.duplicated())]


def _one_history(parts: pd.Series) -> str:
    """Each occasion's first capture; "?" where the rows differ in length, so that the history is refused."""
    if parts.str.len().nunique() > 1:
        return "?"
    signs = zip(*parts, strict=True)
    return "".join(next((sign for sign in cells if sign not in "0."), max(cells)) for cells in signs)


def _without_animals_never_found(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """A roster lists every tag put out. Its rows with no capture stay, for the count of rows, as no animals."""
    never_found = frame["ch"].str.fullmatch("[0.]+")
    if not never_found.any() or never_found.all():
        return frame
    notify(
        f"{name}: {never_found.sum():,} rows have no capture, and are left out. If all were released at the start, "
        "add a first occasion on which each has a 1."
    )
    return frame.assign(frequency=frame["frequency"].mask(never_found, 0))

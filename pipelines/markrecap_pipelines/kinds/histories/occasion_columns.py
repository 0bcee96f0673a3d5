"""In a table with a column for each occasion: which columns those are, their order, and what their cells mean."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.label_order import order_of_listed
from markrecap_pipelines.cells.totals import label_shape, says_total
from markrecap_pipelines.notices import notify, shown
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading.headers import column_key, column_words
from markrecap_pipelines.tables.named_columns import NamedColumns

from .cell_meanings import stated_sign

TRAIT = re.compile(
    r"sex|(fe)?male|age|adult|juvenile|group|treatment|site|season|weight|wt|mass|(fork |total )?length|size|svl|wing"
    r"|cohort|total|sum|captures|remarks?|notes?|comments?"
)
_SIGNS = {
    **dict.fromkeys(["0", "0.0", "0,0", "0.00", "0,00", "false", "no"], "0"),
    **dict.fromkeys(["1", "1.0", "1,0", "1.00", "1,00", "true", "yes"], "1"),
    **dict.fromkeys([".", "na", "nan", "n/a"], "."),
}
_LETTERS = {"y": "1", "x": "1", "n": "0"}
_ORDER_REMEDY = "List them in order of time in `occasion_columns`."


def is_binary(cells: Iterable[str]) -> bool:
    signs = {cell.casefold() for cell in cells}
    return signs <= {*_SIGNS, *_LETTERS, ""} and any(_SIGNS.get(sign, sign) not in ("", ".") for sign in signs)


def is_binary_column(column: pa.Array) -> bool:
    return is_binary(pc.unique(column).to_pylist())


def find_occasions(table: NamedColumns, counts: Sequence[str]) -> list[str]:
    """Among the free columns, other than those that may be `counts` of animals."""
    traits = [table.find(column) for column in table.settings.covariates or ()]
    columns = [column for column in table.free if column not in (*counts, *traits)]
    likely = [c for c in columns if _is_coded(table[c], table.settings) and not TRAIT.fullmatch(column_words(c))]
    totals = table.claim(_total_columns(table, columns, likely), "a total")
    for column in totals:
        notify(f"{table.name}: the column {shown(column)} is a total, and is left out.")
    columns = [column for column in columns if column not in totals]
    likely = [column for column in likely if column not in totals]
    if not likely:
        raise InputError(
            f"{table.name} has neither a `ch` column nor a column of 0 and 1 for each occasion. "
            "If it has a row for each capture, start with `markrecap init`."
        )
    if not table.has_header:
        # Next to columns of 0 and 1, an unnamed one of other numbers may as well hold frequencies as strata.
        others = [column for column in likely if not is_binary_column(table[column])]
        return [column for column in likely if column not in others] if len(others) == 1 else likely
    shape, count = Counter(map(_shape, likely)).most_common(1)[0]
    if count == 1 or table.settings.covariates is not None:
        between = columns[columns.index(likely[0]) : columns.index(likely[-1]) + 1]
        found = [c for c in columns if c in between or (count > 1 and _shape(c) == shape)]
        return order_of_listed(found, table.settings, table.name, _ORDER_REMEDY)
    are_binary = all(is_binary_column(table[column]) for column in likely if _shape(column) == shape)
    # Beside occasions of 0 and 1, a column of other codes is no occasion.
    if odd := [c for c in likely if _shape(c) != shape and (is_binary_column(table[c]) or not are_binary)]:
        raise InputError(
            f"{table.name}: the column {shown(odd[0])} may be an occasion or a trait of the animal. "
            "List the traits in `covariates`, or the occasions in `occasion_columns`."
        )
    # A typing error or a survey that caught nothing must not cost a series one of its occasions.
    series = [column for column in columns if _shape(column) == shape]
    return order_of_listed(series, table.settings, table.name, _ORDER_REMEDY)


def _shape(column: str) -> str:
    return label_shape(column_key(column))


def _is_coded(column: pa.Array, settings: ReadSettings) -> bool:
    cells = pc.utf8_lower(column)
    stated = (
        [cell for cell in pc.unique(cells).to_pylist() if cell and stated_sign(cell, settings)]
        if settings.cells
        else []
    )
    known = pc.is_in(cells, pa.array([*_SIGNS, *_LETTERS, *stated]))
    short = pc.or_(known, pc.less_equal(pc.utf8_length(cells), 1))
    return bool(known.true_count and short.true_count > len(cells) / 2)


def _total_columns(table: NamedColumns, columns: Sequence[str], likely: Sequence[str]) -> list[str]:
    """Those that say so, and one at either end that counts each row's captures."""
    # A total that no one would take for an occasion may serve as a covariate.
    totals = [column for column in likely if says_total(column)]
    shapes = set(map(_shape, likely))
    coded = [column for column in columns if _shape(column) in shapes and column not in totals]
    if len(coded) < 3:
        return totals
    for end in (coded[0], coded[-1]):
        if is_binary_column(table[end]):
            continue
        values = {c: pd.to_numeric(table[c].to_pandas(), errors="coerce").fillna(0).to_numpy() for c in coded}
        if values[end].max() > 1 and np.array_equal(values[end], sum(values[c] for c in coded if c != end)):
            totals.append(end)
    return totals


def joined_histories(table: NamedColumns, occasions: Sequence[str], labelled: pd.DataFrame) -> pa.Array:
    """A history for each row, with ? for a cell that is no code. `labelled` has each row's season and site, if any."""
    columns = [table[column] for column in occasions]
    cells = pc.unique(pa.concat_arrays(columns)).to_pylist()
    signs = _SIGNS | (_LETTERS if is_binary(cells) else {})
    codes = {cell: signs.get(cell.casefold(), cell if len(cell) == 1 else "?") for cell in cells}
    stated = {cell: sign for cell in cells if (sign := stated_sign(cell, table.settings))}
    missing = [cell for cell, code in codes.items() if code == "." and cell not in (".", *stated)]
    if "0" not in (codes | stated).values():
        if missing and "" not in codes:
            notify(f"{table.name}: it has no zeros, so {shown(missing[0])} is read as not caught.")
            codes |= dict.fromkeys(missing, "0")
        elif "" in codes:
            codes[""] = "0"
    codes |= stated
    coded = [pa.array(list(codes.values())).take(pc.index_in(column, pa.array(list(codes)))) for column in columns]
    places = [labelled[role] for role in ("season", "site") if role in labelled]
    if places and "" not in stated:
        coded = [
            pc.if_else(_left_blank(typed, places), ".", signs) for typed, signs in zip(columns, coded, strict=True)
        ]
    histories = pc.binary_join_element_wise(*coded, "")
    return _with_zeros_before_first_capture(histories, table.name, missing[0]) if missing else histories


def _left_blank(column: pa.Array, places: list[pd.Series]) -> pa.Array:
    """An occasion that a whole site or season leaves blank is not one of its own."""
    return pa.array(pc.equal(column, "").to_pandas().groupby(places).transform("all"))


def _with_zeros_before_first_capture(histories: pa.Array, name: str, sign: str) -> pa.Array:
    """Tables for JAGS and Stan have NA until an animal is marked, so that no unmarked animal is ever missed."""
    ever_missed = pc.match_substring_regex(histories, r"^\.*0").true_count
    if ever_missed or not pc.starts_with(histories, ".").true_count:
        return histories
    notify(f"{name}: {shown(sign)} stands before each animal's first capture, and is read there as not caught.")
    padded = [history.lstrip(".").rjust(len(history), "0") for history in histories.to_pylist()]
    return pa.array(padded, pa.string())


def stray_cells(table: NamedColumns, occasions: Sequence[str], histories: "pd.Series[str]") -> list[str]:
    """For each history, the first cell that is no code, as the file has it."""
    first, cells = histories.str.find("?").tolist(), table.cells(occasions).to_numpy()
    return [f"{occasions[at]} is {shown(cells[row, at])}" if at >= 0 else "" for row, at in enumerate(first)]

"""Judges unexplained columns beside counts: one may be a rival for a count, a part of it, or a share fished."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from markrecap_estimators.errors import InputError
from markrecap_expectations.frames import group_numbers
from markrecap_pipelines.cells.blanks import is_missing
from markrecap_pipelines.cells.numbers import numbers
from markrecap_pipelines.interface.suspicion import UNEXPLAINED_PREFIX, Suspicion, about_column, unexplained_columns
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.reading.headers import column_words
from markrecap_pipelines.tables.hints import COUNT_NAME, NOT_ANIMALS, fitting
from markrecap_pipelines.tables.table_file import ColumnNames

_OF_ANIMALS = r"abundance|individuals|(total|num|number) (number|caught|fish)"
# So few rows show no pattern, and a column is judged by its size alone.
FEW_ROWS = 4
# Traps, nets and crews are numbered up to about this.
_LARGEST_LABEL = 9
# A whole day, week or share, in the usual units.
_WHOLE_EFFORTS = (1, 7, 24, 100, 168)


def as_numbers(cells: "pd.Series[str]") -> "pd.Series[float] | None":
    """The column's numbers, with NaN for a blank; None if it holds anything else, or nothing."""
    texts = pa.array(cells.to_numpy(object), pa.string())
    try:
        values = numbers(pc.utf8_rtrim(texts, "% "), ReadSettings(delimiter=","), "")
    except InputError:
        return None
    is_blank = np.asarray(is_missing(texts))
    return None if is_blank.all() or np.isnan(values[~is_blank]).any() else pd.Series(values, cells.index)


def whole_numbers(rows: pd.DataFrame) -> Iterator[tuple[str, "pd.Series[float]"]]:
    """The unexplained columns that could count animals, with 0 for a blank."""
    for name, cells in unexplained_columns(rows):
        values = as_numbers(cells)
        if values is None or NOT_ANIMALS.fullmatch(column_words(name)):
            continue
        values = values.fillna(0)
        numbers_the_rows = len(values) > 2 and (np.diff(values) == 1).mean() > 2 / 3
        if ((values >= 0) & (values % 1 == 0)).all() and values.any() and not numbers_the_rows:
            yield name, values


def rival_counts(
    rows: pd.DataFrame, counts: Mapping[str, str], hints: ColumnNames
) -> Iterator[Suspicion[pd.DataFrame]]:
    """`counts` has the column of the rows for each role that counts animals."""
    known = rows[list(counts.values())].fillna(0).astype(float)
    for name, values in whole_numbers(rows):
        named = [role for role in counts if fitting([name], *hints.get(role, ()))]
        roles = named or [role for role, column in counts.items() if goes_with(values, known[column])]
        if not roles or _follows_from(values, known):
            continue
        readings = []
        for column in (counts[role] for role in roles):
            own = rows[column]
            changed = [own + values, (own - values).where(own >= values), values.where(values >= own / 4)]
            readings += [rows.assign(**{column: new}) for new in changed if new[own.notna()].notna().all()]
        seen = f"holds whole numbers that may be the `{roles[0]}`, or a part of that count"
        setting = f'set columns.{roles[0]} = "{name}", or work the count out in a `query`'
        yield about_column("rival_column", name, seen, setting, readings, rows.index[0])


def goes_with(values: "pd.Series[float]", counts: "pd.Series[float]") -> bool:
    """Whether a column rises and falls with a count, or is as steady a share of it as chance allows."""
    part, whole = values.to_numpy(), counts.to_numpy()
    if not whole.any() or not whole.sum() / 50 <= part.sum() <= 3 * whole.sum() * (1 if part.all() else 10):
        return False
    is_like_a_label = part.all() and part.max() <= _LARGEST_LABEL
    if len(part) <= FEW_ROWS:
        shares = (part / np.maximum(whole, 1))[part > 0]
        return bool(not is_like_a_label and part.max() > 1 and shares.max() <= 3 * shares.min())
    if np.ptp(part) == 0:
        return False
    if np.ptp(whole) > 0:
        correlation = np.corrcoef(part, whole)[0, 1]
        beyond_chance = correlation * np.sqrt(len(part) - 2) > -special.stdtrit(len(part) - 2, 0.0005) * np.sqrt(
            max(1 - correlation**2, 0)
        )
        # What is counted once a quota has been measured is 0 until the catch is large.
        overflows = (part == 0).sum() > 1 and part.max() >= 20 and whole[part > 0].min() >= np.median(whole[part == 0])
        if beyond_chance or (overflows and correlation > 0.5):
            return True
    both = (part + whole)[part + whole > 0]
    share = part.sum() / both.sum()
    spread = ((part[part + whole > 0] - share * both) ** 2 / (share * (1 - share) * both)).sum()
    return bool(not is_like_a_label and part.max() > 1 and special.chdtrc(len(both) - 1, spread) > 0.01)


def _follows_from(values: "pd.Series[float]", known: pd.DataFrame) -> bool:
    """Such as the whole catch beside its parts, or a running total."""
    columns = [known[column] for column in known.columns]
    derived = [known.sum(axis=1), *columns, *(column.cumsum() for column in columns)]
    derived += [one + sign * other for one, other in permutations(columns[:6], 2) for sign in (1, -1)]
    return any((values == candidate).all() for candidate in derived)


def shares_fished_in(rows: pd.DataFrame, catch: "pd.Series[float]") -> Iterator[tuple[str, "pd.Series[float]"]]:
    """The unexplained columns that could be an effort, each as a share of its whole."""
    for name, cells in unexplained_columns(rows):
        values = as_numbers(cells)
        if values is None or values.nunique() < 2 or values.min() < 0:
            continue
        most, is_shut = values.max(), values == 0
        is_share = most <= 1 and (values % 1 != 0).any()
        # A trap's number may be 7 a few times by chance.
        needed = max(len(values) / 2, 3) if most <= _LARGEST_LABEL and not (values % 1).any() else 0.4 * len(values)
        is_mostly_whole = most in _WHOLE_EFFORTS[1:] and (values == most).sum() >= needed
        is_shut_with_the_catch = is_shut.any() and (is_shut == (catch == 0)).all()
        if not (catch[is_shut] > 0).any() and (is_share or is_mostly_whole or is_shut_with_the_catch):
            yield name, (values / (1 if is_share else most)).fillna(1)


def expanded(catch: "pd.Series[float]", shares: "pd.Series[float]") -> "pd.Series[float]":
    """What a whole effort would have caught. Not every method heeds an effort, but all heed this."""
    return (catch / shares.where(shares > 0, 1)).round()


def rival_frequencies(
    rows: pd.DataFrame, visit: "pd.Series[int]", traits: Sequence[str] = ()
) -> Iterator[tuple[str, "pd.Series[float]"]]:
    """The unexplained columns that may count the animals of a row that is read as one.

    Tallies have each kind of animal once in a `visit`, where single animals would often be alike. Or most are 1.
    """
    others = [*traits, *(column for column in rows.columns if column.startswith(UNEXPLAINED_PREFIX))]
    for name, values in whole_numbers(rows):
        kind = group_numbers(rows.assign(every=0), "every", *(c for c in others if c != UNEXPLAINED_PREFIX + name))
        alike = np.bincount(kind)
        chance_alike = (alike @ (alike - 1)) / max(len(rows) * (len(rows) - 1), 1)
        sizes = visit.value_counts().to_numpy()
        each_once = not pd.DataFrame({"visit": visit.to_numpy(), "kind": kind}).duplicated().any()
        are_tallies = each_once and (chance_alike * (sizes @ (sizes - 1)) / 2 >= 4 or sizes.max() == 1)
        mostly_single = (values <= 1).mean() >= 0.5 and values.max() >= 5
        if values.max() > 1 and (are_tallies or mostly_single or fitting([name], COUNT_NAME, _OF_ANIMALS)):
            yield name, values.where(values > 0, 1 if (values == 0).mean() > 0.5 else 0)


def fractions(rows: pd.DataFrame, columns: Sequence[str]) -> Iterator[Suspicion[pd.DataFrame]]:
    """A catch may have been expanded from a subsample, but these columns hold animals that were counted."""
    broken = rows[list(columns)].where(rows[list(columns)] % 1 > 0).max(axis=1).dropna()
    if len(broken):
        cause = f"{broken.iloc[0]:g} is no whole number of animals, and may be a percentage or a rate. Enter the count."
        yield Suspicion("fraction_of_an_animal", f"{broken.iloc[0]:g}", cause, row=broken.index[0])

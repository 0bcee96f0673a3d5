"""Judges unexplained columns of a few values: one may be a site, species or year that splits the study."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from markrecap_estimators.data import Floats
from markrecap_expectations.frames import factorize
from markrecap_expectations.patterns import NO_VALUE
from markrecap_pipelines.cells.codes import folded
from markrecap_pipelines.cells.label_order import looks_like_date
from markrecap_pipelines.interface.suspicion import (
    UNEXPLAINED_PREFIX,
    Suspicion,
    about_column,
    unexplained_columns,
    without,
)
from markrecap_pipelines.notices import listed

MOST_VALUES = 30
# So many were to be expected, by the other animals, before none is a sign.
TELLING = 7
FEW_REPEATS = 10
_BY_CHANCE = 0.002
YEAR = r"(19|20)\d\d([/-]\d\d(\d\d)?)?"


def few_values(rows: pd.DataFrame) -> Iterator[tuple[str, NDArray[np.intp], list[str]]]:
    """Each such column, with a number for each row's value and the values themselves. A blank is -1."""
    for name, cells in unexplained_columns(rows):
        codes, typed = factorize(cells)
        if 1 < len(typed) <= 2 * MOST_VALUES:
            meant = [None if not code or re.search(NO_VALUE, code) else folded(code) for code in typed]
            numbers_of_typed, values = pd.factorize(np.array(meant, object))
            if len(values) <= MOST_VALUES:
                yield name, numbers_of_typed[codes], [str(typed[meant.index(value)]) for value in values]


def never_found(
    codes: NDArray[np.intp],
    found: NDArray[np.bool_],
    when: NDArray[np.intp] | None = None,
    expected: Floats | None = None,
    *,
    may_be_all: bool = False,
    side_by_side: bool = False,
) -> list[int]:
    """The values of which no row is `found`, though many should be.

    How many is `expected` of each row, or else goes by the other rows of the same time `when`. A row's animals go
    together, so it must also be beyond chance that the rows fell so, unless the values are tallied `side_by_side`.
    """
    when = np.zeros(len(codes), np.intp) if when is None else when
    present, lacking = np.unique(codes[codes >= 0]), []
    for value in np.setdiff1d(present, codes[found]):
        own = codes == value
        rate = (np.bincount(when, found) / np.maximum(np.bincount(when, ~own), 1))[when]
        hits, others = found.sum(), (~own).sum()
        by_chance = special.gammaln([others + 1, len(codes) - hits + 1]) - special.gammaln(
            [others - hits + 1, len(codes) + 1]
        )
        is_telling = (rate if expected is None else expected)[own].sum() >= TELLING
        # A value that nearly all such rows have only says so, as "new" or "not recovered" does.
        says_so = own.sum() >= 0.95 * (own | (~found & (rate > 0))).sum() and not may_be_all
        if is_telling and not says_so and (side_by_side or np.exp(by_chance.sum()) * len(present) < _BY_CHANCE):
            lacking.append(int(value))
    return lacking


def with_own_occasions(codes: NDArray[np.intp], caught: NDArray[np.bool_]) -> list[int]:
    """The values whose animals are all missed from some occasion on, though many should be seen again.

    `caught` has a row for each animal and a column for each occasion.
    """
    last = caught.shape[1] - 1 - caught[:, ::-1].argmax(axis=1)
    ending_early = []
    for value in np.unique(codes[codes >= 0]):
        own = codes == value
        end = last[own].max()
        at_large, others = caught[own, : end + 1].any(axis=1), caught[~own, end]
        # If no other was caught then, the two have nothing in common.
        rate = (last[~own][others] > end).mean() if others.any() else float(caught[~own, end:].any())
        if (caught[own, end].sum() if others.any() else at_large.sum() / 3) * rate >= TELLING:
            ending_early.append(int(value))
    return ending_early


def are_years_in_turn(codes: NDArray[np.intp], values: Sequence[str]) -> bool:
    """Whether a column holds years, and all the rows of one come before those of the next."""
    are_years = len(values) > 1 and all(re.fullmatch(YEAR, value) for value in values)
    return are_years and np.count_nonzero(np.diff(codes)) == len(values) - 1


def splitting(rows: pd.DataFrame, name: str, is_odd: "pd.Series[bool]", seen: str) -> Suspicion[pd.DataFrame]:
    """The other reading leaves out the odd rows."""
    setting = "map it as `site`, `subgroup` or `season`, or choose the rows with `keep`"
    seen = f"{seen}, so it may split the study"
    return about_column("splitting_column", name, seen, setting, [without(rows, is_odd)], is_odd.idxmax())


def split_by_values(rows: pd.DataFrame, name: str, values: Sequence[str], lack: str) -> Suspicion[pd.DataFrame]:
    is_odd = rows[UNEXPLAINED_PREFIX + name].str.lower().isin([value.lower() for value in values])
    return splitting(rows, name, is_odd, f"its rows with {listed(values)} {lack}")


def splits_within_passes(
    rows: pd.DataFrame, visit: "pd.Series[int]", passes: NDArray[np.intp]
) -> Iterator[Suspicion[pd.DataFrame]]:
    """The fish of one pass differ in a column that was entered a value at a time, or whose values decline unalike."""
    for name, codes, values in few_values(rows):
        if len(values) < 2 or len(values) > len(rows) / 3 or (codes < 0).mean() > 0.1:
            continue
        known = codes >= 0
        by_visit = pd.Series(codes[known]).groupby(visit.to_numpy()[known])
        kinds, sizes = by_visit.nunique().to_numpy(), by_visit.size().to_numpy()
        changes = (by_visit.diff().fillna(0) != 0).sum()
        shares = np.bincount(codes[known]) / known.sum()
        changes_by_chance = (sizes - 1)[kinds > 1].sum() * (1 - shares @ shares)
        is_in_blocks = changes <= (kinds - 1).sum() and changes_by_chance >= 3 * changes + 3
        table = pd.crosstab(codes[known], passes[known]).to_numpy()
        expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
        freedom = (table.shape[0] - 1) * (table.shape[1] - 1)
        is_unalike = (
            freedom
            and expected.min() >= 2
            and special.chdtrc(freedom, ((table - expected) ** 2 / expected).sum()) < 1e-4
        )
        are_dates = all(map(looks_like_date, values))
        if (kinds > 1).any() and (is_in_blocks or is_unalike or are_dates):
            is_odd = pd.Series(known & (codes != shares.argmax()), rows.index)
            yield splitting(rows, name, is_odd, f"the fish of one pass differ in it ({listed(values)})")

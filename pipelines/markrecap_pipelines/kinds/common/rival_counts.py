"""Judges unexplained columns beside counts: one may be a rival for a count, or a part of it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy import special

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_expectations.frames import group_numbers
from markrecap_pipelines.cells.blanks import is_missing
from markrecap_pipelines.cells.numbers import numbers
from markrecap_pipelines.interface.field_tables import texts
from markrecap_pipelines.interface.suspicion import (
    UNEXPLAINED_PREFIX,
    Suspicion,
    about_column,
    first_row,
    unexplained_among,
    unexplained_columns,
)
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.tables.hints import COUNT_NAME, fitting, names_no_animals
from markrecap_pipelines.tables.table_file import ColumnNames

_OF_ANIMALS = r"abundance|individuals|(total|num|number) (number|caught|fish)"
# So few rows show no pattern, and a column is judged by its size alone.
FEW_ROWS = 4
# Traps, nets and crews are numbered up to about this.
LARGEST_LABEL = 9


def as_numbers(cells: "pd.Series[str]") -> "pd.Series[float] | None":
    """The column's numbers, with NaN for a blank; None if it holds nothing, or more than a stray other cell."""
    typed = texts(cells)
    try:
        values = numbers(pc.utf8_rtrim(typed, "% "), ReadSettings(delimiter=","), "")
    except InputError:
        return None
    is_blank = np.asarray(is_missing(typed))
    is_stray = np.isnan(values) & ~is_blank
    if is_blank.all() or is_stray.sum() > (~is_blank).sum() / 4:
        return None
    # Such as 12? or ~30.
    return pd.Series(values, cells.index).mask(is_stray, cells.str.extract(r"(\d{1,9})", expand=False).astype(float))


def whole_numbers(rows: pd.DataFrame) -> Iterator[tuple[str, "pd.Series[float]"]]:
    """The unexplained columns that could count animals, with 0 for a blank."""
    for name, cells in unexplained_columns(rows):
        values = as_numbers(cells)
        if values is None or names_no_animals(name):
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
        if not (named or any(goes_with(values, known[column]) for column in known)) or _follows_from(values, known):
            continue
        # Counts go with each other, so it may belong to any of its size. The nearest is named.
        ratios = {role: values.sum() / max(known[column].sum(), 1) for role, column in counts.items()}
        roles = named or sorted(
            (r for r in counts if _is_of_its_size(values, known[counts[r]])), key=lambda r: abs(np.log(ratios[r]))
        )
        readings = []
        for column in (counts[role] for role in roles):
            own = rows[column]
            changed = [own + values, (own - values).where(own >= values), values.where(values >= own / 4)]
            readings += [rows.assign(**{column: new}) for new in changed if new[own.notna()].notna().all()]
        seen = f"holds whole numbers that may be the `{roles[0]}`, or a part of a count"
        setting = "work the count out in a `query`"
        if ratios[roles[0]] >= 1 / 4:
            setting = f'set columns.{roles[0]} = "{name}", or {setting}'
        yield about_column("rival_column", name, seen, setting, readings, rows.index[0])


def _is_of_its_size(values: "pd.Series[float]", counts: "pd.Series[float]") -> bool:
    return bool(counts.any() and counts.sum() / 50 <= values.sum() <= counts.sum() * (3 if values.all() else 30))


def goes_with(values: "pd.Series[float]", counts: "pd.Series[float]") -> bool:
    """Whether a column rises and falls in proportion to a count, or is as steady a share of it as chance allows."""
    part, whole = np.asarray(values, float), np.asarray(counts, float)
    if not _is_of_its_size(values, counts) or (part.all() and _is_like_a_measure(part, whole)):
        return False
    is_like_a_label = part.all() and part.max() <= LARGEST_LABEL
    if len(part) <= FEW_ROWS:
        shares = (part / np.maximum(whole, 1))[part > 0]
        return bool(not is_like_a_label and part.max() > 1 and shares.max() <= 3 * shares.min())
    if np.ptp(part) == 0:
        return False
    if np.ptp(whole) > 0:
        correlation = np.corrcoef(part, whole)[0, 1]
        # What is counted once a quota has been measured is 0 until the catch is large.
        is_zero = part == 0
        overflows = is_zero.sum() > 1 and part.max() >= 20 and whole[~is_zero].min() >= np.median(whole[is_zero])
        if is_beyond_chance(correlation, len(part), 0.0005) or (overflows and correlation > 0.5):
            return True
    both = (part + whole)[part + whole > 0]
    share = part.sum() / both.sum()
    spread = ((part[part + whole > 0] - share * both) ** 2 / (share * (1 - share) * both)).sum()
    return bool(not is_like_a_label and part.max() > 1 and special.chdtrc(len(both) - 1, spread) > 0.01)


def _is_like_a_measure(part: Floats, whole: Floats) -> bool:
    """A length or a temperature varies less than a count does by chance, and far less than a catch that varies."""
    logs, of_whole = np.log(part), np.log(whole + 0.5)
    varies_by_chance = ((part - part.mean()) ** 2).sum() / part.mean()
    chance = special.chdtr(len(part) - 1, varies_by_chance) if len(part) > FEW_ROWS else 1
    # Most of a release of a set size, such as those that survived their marking, varies as little.
    is_most_of_it = ((part <= whole) & (part >= 0.6 * whole)).all()
    if chance < (0.1 if np.std(logs) < np.std(of_whole) else 0.01) and not is_most_of_it:
        return True
    # Small counts vary too much by chance to show a proportion.
    shows_proportion = np.ptp(of_whole) > 2 / np.sqrt(part.mean()) + 0.3
    return bool(shows_proportion and np.polyfit(of_whole, logs, 1)[0] < 0.4)


def is_beyond_chance(correlation: float, rows: int, level: float) -> bool:
    limit = -special.stdtrit(rows - 2, level)
    return bool(correlation * np.sqrt(rows - 2) > limit * np.sqrt(max(1 - correlation**2, 0)))


def _follows_from(values: "pd.Series[float]", known: pd.DataFrame) -> bool:
    """Such as the whole catch beside its parts, or a running total."""
    columns = [known[column] for column in known.columns]
    derived = [known.sum(axis=1), *columns, *(column.cumsum() for column in columns)]
    derived += [one + sign * other for one, other in permutations(columns[:6], 2) for sign in (1, -1)]
    return any((values == candidate).all() for candidate in derived)


def rival_frequencies(rows: pd.DataFrame, visit: "pd.Series[int]") -> Iterator[tuple[str, "pd.Series[float]"]]:
    """The unexplained columns that may count the animals of a row that is read as one.

    Tallies have each kind of animal once in a `visit`, where single animals would often be alike. Or most are 1.
    """
    others = unexplained_among(rows.columns)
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


def points_for_thousands(rows: pd.DataFrame, column: str) -> Iterator[Suspicion[pd.DataFrame]]:
    """A spreadsheet that took 1.250 for a decimal saves it as 1.25, among catches of hundreds."""
    catch = rows[column]
    is_odd = (catch % 1 > 0) & catch.between(1, 100) & (catch < catch[catch % 1 == 0].max() / 30)
    if is_odd.any() and (catch[~is_odd].dropna() % 1 == 0).all() and catch.max() >= 300:
        first = first_row(is_odd)
        cause = (
            f"The catch {catch[first]:g} may be {1000 * catch[first]:,.0f}, with a point for thousands. "
            "If so, write that out."
        )
        reading = rows.assign(**{column: catch.mask(is_odd, (1000 * catch).round())})
        yield Suspicion("fraction_of_an_animal", f"{catch[first]:g}", cause, [reading], first)

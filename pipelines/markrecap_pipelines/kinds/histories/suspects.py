"""What may be misread in a table of histories."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_expectations.frames import factorize
from markrecap_pipelines.interface.season import NOT_VALUES
from markrecap_pipelines.interface.suspicion import (
    Suspicion,
    about_column,
    first_row,
    unexplained_among,
    without,
)
from markrecap_pipelines.tables.text_table import CORRECTED_BY

from ..common.rival_counts import rival_counts, rival_frequencies
from ..common.spellings import two_spellings_of_labels
from ..common.splits import are_years_in_turn, few_values, never_found, split_by_values, with_own_occasions


def suspect_histories(rows: pd.DataFrame, *, has_deaths: bool) -> Iterator[Suspicion[pd.DataFrame]]:
    yield from two_spellings_of_labels(rows)
    animals, lengths = pd.to_numeric(rows["frequency"], errors="coerce").fillna(0), rows["ch"].str.len()
    if (animals > 1).any():
        yield from _copies(rows, animals)
    if not unexplained_among(rows.columns):
        return
    if (animals <= 1).all():
        for name, values in rival_frequencies(rows, pd.Series(factorize(rows["ch"])[0], rows.index)):
            seen, setting = "it may count the animals of each row", f'set columns.count = "{name}"'
            reading = rows.assign(frequency=(values * animals).astype("str"))
            yield about_column("rival_column", name, seen, setting, [reading], rows.index[0])
    else:
        for suspicion in rival_counts(rows.assign(frequency=animals), {"count": "frequency"}, {}):
            yield replace(suspicion, readings=[own.astype({"frequency": "str"}) for own in suspicion.readings])
    sound = rows[(lengths == lengths.mode().max()) & rows["ch"].str.contains("[^0.]") & (animals > 0)]
    if len(sound) and lengths.mode().max() > 1:
        yield from _splits(rows, sound, animals[sound.index].to_numpy(), has_deaths)


def _copies(rows: pd.DataFrame, animals: "pd.Series[float]") -> Iterator[Suspicion[pd.DataFrame]]:
    """A row of several animals that repeats another, in a table that otherwise has each history once."""
    alike = [column for column in rows.columns if column not in (*NOT_VALUES, "confirmed", CORRECTED_BY)]
    is_copy = rows.duplicated(alike) & (animals > 1)
    if is_copy.any() and is_copy.sum() == rows.duplicated([column for column in alike if column != "frequency"]).sum():
        first = first_row(is_copy)
        original = rows["line"][rows.loc[:first].duplicated(alike, keep="last") & (animals > 1)].iloc[0]
        cause = f"This row repeats line {original}, and the animals of both are counted. If it is a copy, remove it."
        yield Suspicion("counted_twice", rows["ch"][first], cause, [without(rows, is_copy)], first)


def _splits(
    rows: pd.DataFrame, sound: pd.DataFrame, animals: Floats, has_deaths: bool
) -> Iterator[Suspicion[pd.DataFrame]]:
    signs = np.array(sound["ch"].tolist()).view("U1").reshape(len(sound), -1)
    caught = (signs != "0") & (signs != ".")
    first = caught.argmax(axis=1)
    # Rows of many animals are as many trials, since the table lists every history that occurred.
    repeats = np.minimum(np.ceil(animals), 50).astype(int)
    could_return = (sound["lost"].str.lower() != "true").to_numpy()
    each = np.repeat(np.flatnonzero(could_return), repeats[could_return])
    for name, codes, values in few_values(sound):
        if _counts_sightings(codes, values, caught):
            continue
        if are_years_in_turn(codes, values) and all((first[codes == at] == 0).any() for at in range(len(values))):
            yield split_by_values(rows, name, values[1:], "are of other years")
        elif len(each) and (lacking := never_found(codes[each], caught[each].sum(axis=1) > 1, first[each])):
            yield split_by_values(rows, name, [values[at] for at in lacking], "are never seen again")
        elif len(each) and not has_deaths and (early := with_own_occasions(codes[each], caught[each])):
            yield split_by_values(rows, name, [values[at] for at in early], "have no capture on the last occasions")


def _counts_sightings(codes: NDArray[np.intp], values: list[str], caught: NDArray[np.bool_]) -> bool:
    """Such a column is 1 only for animals never seen again, and is no sign of anything."""
    are_counts = "1" in values and all(map(str.isdecimal, values)) and (codes >= 0).all()
    return bool(are_counts and (np.array(values, float)[codes] >= caught.sum(axis=1)).all())

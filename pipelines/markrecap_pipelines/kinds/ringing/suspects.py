"""What may be misread in records of ringings and recoveries."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from markrecap_expectations.frames import factorize
from markrecap_expectations.patterns import DEATH
from markrecap_pipelines.interface.periods import season_label
from markrecap_pipelines.interface.suspicion import Suspicion, about_column, first_row, unexplained_columns, without
from markrecap_pipelines.settings.study import Study

from ..common.deaths import plain_words
from ..common.fates import EVENTS
from ..common.spellings import other_tags, two_spellings_of_labels, two_spellings_of_tags
from ..common.splits import few_values, never_found, split_by_values

# In days. Ringings so close to both sides of `season_start` are of one ringing season.
_NEAR_THE_START = 45
_ALIVE = r"\b(?:alive|live\b|released|controlled|lebend|levend|vivant|viv[oa]\b|elossa|elävä)"


def suspect_rings(rows: pd.DataFrame, records: pd.DataFrame, study: Study) -> Iterator[Suspicion[pd.DataFrame]]:
    """`records` are the same rows with their animals, states and years."""
    is_ringing = records["state"] == "marked"
    yield from two_spellings_of_labels(rows)
    for suspicion in two_spellings_of_tags(rows[is_ringing], ["event"]):
        yield replace(
            suspicion, readings=[pd.concat([own, rows[~is_ringing]]).sort_index() for own in suspicion.readings]
        )
    time = records["year"] + records["day_of_year"].fillna(0) / 366
    yield from other_tags(rows, time.where(records["state"] != "dead", time + 1e-3))
    yield from _live_among_the_dead(rows, records)
    yield from _ringed_before_the_start(rows, records, study)
    ringings = records[is_ringing & records["year"].notna()]
    is_reported = ringings["animal"].isin(records["animal"][~is_ringing]).to_numpy()
    for name, codes, values in few_values(ringings):
        if lacking := never_found(codes, is_reported, factorize(ringings["occasion"])[0]):
            yield split_by_values(rows, name, [values[at] for at in lacking], "are never reported again")


def _live_among_the_dead(rows: pd.DataFrame, records: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    for name, cells in unexplained_columns(rows, with_excused=True):
        says_alive = (plain_words(cells, EVENTS) == "alive") | cells.str.contains(_ALIVE, case=False)
        is_alive = (records["state"] == "dead") & (says_alive & ~cells.str.contains(DEATH))
        if is_alive.any():
            seen = f"it says that {is_alive.sum():,} of the birds that are read as dead were alive"
            setting = f'set columns.event = "{name}" in that source, in place of the constant'
            yield about_column("rival_column", name, seen, setting, [without(rows, is_alive)], is_alive.idxmax())


def _ringed_before_the_start(
    rows: pd.DataFrame, records: pd.DataFrame, study: Study
) -> Iterator[Suspicion[pd.DataFrame]]:
    days = records["day_of_year"].where(records["state"] == "marked")
    is_early = days > 365 - _NEAR_THE_START
    if study.season_start and is_early.any() and (days < _NEAR_THE_START).any() and not days.between(120, 245).any():
        moves = records["day_of_year"] >= days[is_early].min()
        years = records["year"][moves].map(lambda year: season_label(int(year) + 1, str(study.season_start)))
        first = first_row(days == days[is_early].min())
        cause = (
            f"{is_early.sum():,} birds were ringed just before `season_start`, and so count for the year "
            f'before. If the ringing season opens earlier, set season_start = "{records["date"][first]:%m-%d}".'
        )
        reading = rows.assign(occasion=rows["occasion"].mask(moves, years))
        yield Suspicion("ringed_before_season", rows["date_text"][first], cause, [reading], first)

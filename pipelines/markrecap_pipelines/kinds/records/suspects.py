"""What a column without a role may be, among capture records."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from markrecap_expectations.frames import factorize, first_rows, group_numbers, select
from markrecap_pipelines.cells.blanks import may_mean_no_site
from markrecap_pipelines.interface.kind import Kind
from markrecap_pipelines.interface.rule_frames import animal_counts
from markrecap_pipelines.interface.season import SeasonOutline
from markrecap_pipelines.interface.suspicion import Suspicion, about_column, first_row, unexplained_columns, without
from markrecap_pipelines.notices import listed, shown
from markrecap_pipelines.settings.sources import is_removal
from markrecap_pipelines.settings.study import Study

from ..common.rival_counts import rival_counts, rival_frequencies
from ..common.rival_efforts import expanded, shares_fished_in
from ..common.spellings import other_tags
from ..common.splits import (
    FEW_REPEATS,
    TELLING,
    are_years_in_turn,
    few_values,
    never_found,
    split_by_values,
    splits_within_passes,
    with_own_occasions,
)


def suspect_records(
    kind: Kind, rows: pd.DataFrame, study: Study, entry: SeasonOutline
) -> Iterator[Suspicion[pd.DataFrame]]:
    yield from _site_or_nothing(rows)
    has_batches = "mark" in rows and study.design == "stratified"
    if not has_batches and next(unexplained_columns(rows), None) is None:
        return
    season = kind.prepare(rows, study, entry)
    records = select(season.kept, season.kept["occasion_order"].to_numpy() >= 0)
    tagged, is_of_two = records["animal"].to_numpy() >= 0, records["of_two_samples"].to_numpy()
    if has_batches and len(records):
        yield from _batches_never_recaptured(rows, records)
    if tagged.any():
        yield from _splits_of_tagged(rows, select(records, tagged))
        yield from other_tags(rows, season.kept["occasion_order"].astype(float))
    counted = select(records, ~tagged & (is_of_two | ("mark" in season.facts.mapped)) & (records["count"] > 0))
    if len(counted):
        yield from _rivals_of_tallies(rows, counted, study)
        if is_removal(study):
            visit = pd.Series(group_numbers(counted, "subgroup", "occasion_order"), counted.index)
            yield from (
                _of_all(rows, own)
                for own in splits_within_passes(
                    counted.assign(excluded=""), visit, counted["occasion_order"].to_numpy()
                )
            )
        else:
            yield from _splits_of_catch(rows, records)


def _of_all(rows: pd.DataFrame, suspicion: Suspicion[pd.DataFrame]) -> Suspicion[pd.DataFrame]:
    """Carry the readings of some prepared records over to all the stored rows."""
    readings = [
        rows.assign(
            excluded=reading["excluded"].reindex(rows.index, fill_value=""),
            count=reading["count"].reindex(rows.index).fillna(rows.get("count", 1.0)),
        )
        for reading in suspicion.readings
    ]
    return replace(suspicion, readings=readings)


def _splits_of_tagged(rows: pd.DataFrame, records: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """Only a column that each animal keeps can split the animals. One that tells apart its repeats may be a year."""
    animal, order = pd.factorize(records["animal"])[0], records["occasion_order"].to_numpy()
    first = first_rows(animal)
    caught = np.zeros((len(first), order.max() + 1), bool)
    caught[animal, order] = True
    is_later = np.arange(len(records)) != first[animal]
    visit_first = first_rows(visits := group_numbers(records, "animal", "occasion_order"))[visits]
    is_repeat = visit_first != np.arange(len(records))
    at_large = np.bincount(animal, records["lost"].to_numpy()) == 0
    when = pd.factorize(factorize(records["subgroup"])[0][first] * caught.shape[1] + caught.argmax(axis=1))[0]
    is_one_site = len(factorize(records["site"])[1]) == 1
    for name, codes, values in few_values(records):
        own = codes[first]
        is_kept = not is_later.any() or (codes != own[animal])[is_later].mean() <= 0.05
        is_in_blocks = np.count_nonzero(np.diff(codes)) <= len(values) * caught.shape[1]
        if is_kept and (lacking := never_found(own[at_large], caught.sum(axis=1)[at_large] > 1, when[at_large])):
            yield split_by_values(rows, name, [values[at] for at in lacking], "are never recaptured")
        elif (
            is_kept
            and is_one_site
            and at_large.any()
            and (early := with_own_occasions(own[at_large], caught[at_large]))
        ):
            yield split_by_values(rows, name, [values[at] for at in early], "have occasions of their own")
        elif is_kept and are_years_in_turn(codes, values) and _each_starts_anew(codes, order):
            yield split_by_values(rows, name, values[1:], "are of other years")
        elif is_in_blocks and is_repeat.sum() >= FEW_REPEATS and (codes != codes[visit_first])[is_repeat].mean() >= 0.9:
            yield split_by_values(rows, name, values[1:], "use the same tags and occasions as the others")


def _each_starts_anew(codes: NDArray[np.intp], order: NDArray[np.intp]) -> bool:
    """Whether each block of rows begins on the first occasion. Those of one study that spans New Year do not."""
    return bool((order[np.append(0, np.flatnonzero(np.diff(codes)) + 1)] == order.min()).all())


def _splits_of_catch(rows: pd.DataFrame, records: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """A value among the unmarked catch that no marked animal has, or among the releases that no recapture has."""
    order, animals = records["occasion_order"].to_numpy(), np.nan_to_num(animal_counts(records))
    was_released = records["animal"].isin(records["animal"][(order == 0) & (records["animal"] >= 0)])
    is_marked = (was_released | (records["mark"] != "") | (order == 0)).to_numpy()
    are_batches, is_found = _batches(rows, records)
    day = group_numbers(records, "subgroup", "occasion_order", "stratum", "date")
    rate = animals[is_marked & (order > 0)].sum() / max(animals[order > 0].sum(), 1)
    efficiency = animals[is_marked & (order > 0)].sum() / max(animals[order == 0].sum(), 1)
    for name, codes, values in few_values(records):
        has_value = codes >= 0
        weights = np.where(order == 0, 0, animals)[has_value]
        is_catch = has_value & ~is_marked
        on_the_day = pd.Series(codes[is_catch]).groupby(day[is_catch]).nunique()
        all_each_day = bool(len(on_the_day) >= 5 and (on_the_day == len(values)).mean() > 0.7)
        side_by_side = all_each_day and is_catch.sum() == on_the_day.sum() and (has_value & is_marked).sum() >= 5
        unmarked = never_found(
            codes[has_value], is_marked[has_value], expected=weights * rate, side_by_side=side_by_side
        )
        of_batches = never_found(
            codes[are_batches], is_found[are_batches], expected=animals[are_batches] * efficiency, may_be_all=True
        )
        if unmarked:
            yield split_by_values(rows, name, [values[at] for at in unmarked], "have no release and no recapture")
        elif of_batches:
            yield split_by_values(rows, name, [values[at] for at in of_batches], "are never recaptured")


def _batches(rows: pd.DataFrame, records: pd.DataFrame) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which records release a batch, and whose batch was recaptured. The prepared marks name strata, not batches."""
    marks = rows["mark"][records.index] if "mark" in rows else records["mark"]
    order = records["occasion_order"].to_numpy()
    batch = group_numbers(records.assign(mark=marks), "subgroup", "mark")
    is_recapture = (order > 0) & (np.nan_to_num(animal_counts(records)) > 0)
    return (order == 0) & (marks != "").to_numpy(), np.isin(batch, batch[is_recapture])


def _batches_never_recaptured(rows: pd.DataFrame, records: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """Batches that were let go beside others that were recaptured. A whole stratum's are judged in its table."""
    are_batches, is_found = _batches(rows, records)
    animals, order = np.nan_to_num(animal_counts(records)), records["occasion_order"].to_numpy()
    origin = group_numbers(records, "subgroup", "mark")
    released = np.bincount(origin, animals * (are_batches & is_found))
    efficiency = np.bincount(origin, animals * (order > 0)) / np.where(released > 0, released, np.inf)
    is_unseen = pd.Series(are_batches & ~is_found & (animals * efficiency[origin] >= 1.5 * TELLING), records.index)
    if is_unseen.any():
        marks = rows["mark"][is_unseen.index[is_unseen]].unique().tolist()
        cause = (
            f"No animal with the mark {listed(marks)} was recaptured, though others of the same time were. If they "
            "were of another trap, or their recaptures are missing, correct that or leave the releases out."
        )
        yield Suspicion("batch_never_recaptured", marks[0], cause, [without(rows, is_unseen)], first_row(is_unseen))


def _rivals_of_tallies(rows: pd.DataFrame, counted: pd.DataFrame, study: Study) -> Iterator[Suspicion[pd.DataFrame]]:
    """Each file's untagged rows are judged apart, as a release and a catch have columns of their own."""
    for _, own in counted.assign(excluded="").groupby(["file", counted["mark"] == ""]):
        if (own["count"] > 1).any():
            yield from (_of_all(rows, suspicion) for suspicion in rival_counts(own, {"count": "count"}, {}))
        else:
            visit = pd.Series(group_numbers(own, "subgroup", "occasion_order", "stratum", "mark", "date"), own.index)
            for name, values in rival_frequencies(own, visit):
                seen, setting = "it may count the animals of each row", f'set columns.count = "{name}"'
                yield _of_all(
                    rows, about_column("rival_column", name, seen, setting, [own.assign(count=values)], own.index[0])
                )
        if (
            study.design == "stratified"
            and not study.calendar
            and own["occasion_order"].min() > 0
            and own["mark"].iloc[0] == ""
        ):
            for name, shares in shares_fished_in(own, own["count"]):
                seen, setting = "it may be the time that the trap fished", "give it as the `effort` of a calendar"
                reading = own.assign(count=expanded(own["count"], shares))
                yield _of_all(rows, about_column("effort_column", name, seen, setting, [reading], own.index[0]))


def _site_or_nothing(rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    """A word such as NA is read as a site's name where it is as common as one. Its animals must then be its own."""
    for site in rows["site"].unique() if {"site", "tag"} <= set(rows.columns) else ():
        if may_mean_no_site(site):
            is_here = (rows["site"] == site) & ~rows["untagged"] & (rows.get("unreadable", "") == "")
            visits = rows["tag"] + "\x1f" + rows["occasion"]
            elsewhere = rows["site"] != site
            # Sites that number their animals alike have one tag on one occasion.
            if (
                is_here.any()
                and rows["tag"][is_here].isin(rows["tag"][elsewhere]).mean() > 0.2
                and not visits[is_here].isin(visits[elsewhere]).any()
            ):
                cause = (
                    f"{shown(site)} is read as a site, but its animals are also at others. "
                    "If it means none, write out the site."
                )
                yield Suspicion("site_or_nothing", site, cause, row=first_row(is_here))


def efforts_in_a_log(rows: pd.DataFrame) -> Iterator[Suspicion[pd.DataFrame]]:
    for name, _ in shares_fished_in(rows, pd.Series(0.0, rows.index)):
        setting = f'set calendar.columns.effort = "{name}", and its `full_effort`'
        yield about_column("effort_column", name, "it may be the time that the trap fished", setting, [], rows.index[0])

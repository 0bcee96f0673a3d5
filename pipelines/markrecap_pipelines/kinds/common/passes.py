"""The passes of a removal study that have no row, because they caught nothing."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from markrecap_estimators.data import CatchSummary
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData
from markrecap_pipelines.interface.suspicion import Suspicion
from markrecap_pipelines.notices import listed, notify
from markrecap_pipelines.reading.headers import column_words
from markrecap_pipelines.tables.hints import EFFORT_NAME, PASS_NAME
from markrecap_pipelines.tables.named_columns import NamedColumns

MAX_PASSES = 50
_USUAL_PASSES = 3
# Where so many are to be expected, a catch of 0 is no chance.
TELLING_CATCH = 5


def is_pass_column(column: str) -> bool:
    return bool(re.fullmatch(PASS_NAME, column_words(column)))


def effort_columns(table: NamedColumns) -> list[str]:
    """The free columns that are named for the time spent, and hold numbers."""
    columns = [column for column in table.matching(EFFORT_NAME) if np.isfinite(table.measures(column)).any()]
    if columns:
        notify(f'{table.name}: {listed(columns[:1])} is taken as the effort. If not, set `columns.effort = ""`.')
    return columns


def refuse_stray_passes(place: str, frame: pd.DataFrame, role: str) -> None:
    """A mistyped number would add empty passes, and make the catch seem complete."""
    lines, passes = frame["line"], pd.to_numeric(frame[role], errors="coerce")
    if not passes.between(1, MAX_PASSES).all():
        return
    anywhere = set(passes)
    surveys = [sites_of(frame), frame["season"]] if "season" in frame else [sites_of(frame)]
    for _, own in passes.groupby(surveys):
        numbers = sorted(set(own))
        for before, number in zip([0, *numbers], numbers, strict=False):
            if number > _USUAL_PASSES and (number - before > 2 or number - 1 not in anywhere):
                raise InputError(
                    f"{place}, line {lines[own.index[own == number][0]]}: this is pass {number:g}, and its site has no "
                    f"row of pass {number - 1:g}. Correct the number, or give each pass that caught nothing a row "
                    "with a count of 0."
                )


def every_pass(labels: Sequence[str]) -> list[str]:
    """From 1 to the last, where passes are numbered."""
    if not labels or not all(label.isdecimal() and 0 < int(label) <= MAX_PASSES for label in labels):
        return list(labels)
    typed = {int(label): label for label in labels}
    return [typed.get(number, str(number)) for number in range(1, max(typed) + 1)]


def notify_of_short_sites(place: str, passes: Mapping[str, int]) -> None:
    most = max(passes.values(), default=0)
    if short := [site for site, count in passes.items() if count < most]:
        notify(
            f"{place}: the last pass with a row at {listed(short)} is before pass {most}, and is taken as the last "
            "made. If a later one caught nothing, give it a row with a count of 0, or set the option `passes`."
        )


def sites_of(frame: pd.DataFrame) -> pd.Series[str]:
    """In a study's rows the site has become part of the subgroup, and is kept as `own_site`."""
    nameless = frame["line"].map(lambda _: "")
    return next((frame[name] for name in ("site", "own_site") if name in frame), nameless)


def with_empty_passes(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    """Counts by occasion, with a catch of 0 for each subgroup on the `numbered` passes of its site that it lacks.

    Where occasions are not numbered passes, a missing row may as well be a day that was not fished.
    """
    if not frame["numbered"].all():
        return frame
    one_subgroup = pd.Series("", frame.index)
    parts, passes = [], {}
    for site, rows in frame.groupby(sites_of(frame), sort=False):
        labels = every_pass(list(rows["occasion"].unique()))
        passes[str(site)] = len(labels)
        # A pass's effort is the same for every species, so another's row can stand in.
        empty = rows.drop_duplicates("occasion").set_index("occasion").reindex(labels)
        for _, own in rows.groupby(rows.get("subgroup", one_subgroup), sort=False):
            shared = {role: own[role].iloc[0] for role in ("file", "line", "season", "site", "subgroup") if role in own}
            lacking = empty.drop(own["occasion"]).assign(catch=0.0, recaptures=0.0, losses=0.0, **shared)
            parts.append(pd.concat([own.set_index("occasion"), lacking]).loc[labels].reset_index())
    notify_of_short_sites(place, passes)
    return pd.concat(parts, ignore_index=True)


def suspect_catches(data: AnyData) -> Iterator[Suspicion[AnyData]]:
    """A removal whose middle pass caught nothing."""
    assert isinstance(data, CatchSummary)
    catch = data.catch
    if not (data.losses == catch).all():
        return
    likely = np.sqrt(catch[:-2] * catch[2:])
    missing = np.flatnonzero((catch[1:-1] == 0) & (likely >= TELLING_CATCH))
    if len(missing):
        filled = catch.copy()
        filled[missing + 1] = likely[missing].round()
        label = data.occasions[missing[0] + 1]
        cause = (
            f"Pass {label} has no catch, between passes of {catch[missing[0]]:g} and {catch[missing[0] + 2]:g}. "
            "If its rows are missing, add them."
        )
        reading = CatchSummary(filled, occasions=data.occasions, occasion_covariates=data.occasion_covariates)
        yield Suspicion("pass_missing", label, cause, [reading])

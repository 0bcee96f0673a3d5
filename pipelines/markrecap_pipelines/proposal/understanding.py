"""Says what was understood of the files, so that a wrong reading is plain at once."""

import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from markrecap_estimators.data import CatchSummary, Histories, StratifiedTable
from markrecap_estimators.live_dead_data import LiveDeadHistories
from markrecap_estimators.registry import AnyData, subgroups
from markrecap_estimators.telemetry import Telemetry

from ..interface.figures import catches
from ..interface.season import UNASSIGNED, Occasion
from ..interface.suspicion import uses_in_words
from ..kinds.registry import kind_of
from ..plain_text import plural, table
from ..settings.study import Study
from .trial import Trial

_MOST_SAMPLES, _MOST_ROWS = 12, 30


class _Sample(NamedTuple):
    season: str
    label: str | None
    data: AnyData
    occasions: list[Occasion]

    @property
    def name(self) -> str:
        return f"season {self.season}, {self.label}" if self.label else f"season {self.season}"


def understanding(trial: Trial) -> Iterator[str]:
    """A line for each season, site and subgroup, and the occasions of the largest."""
    if trial.study is None or trial.error:
        yield "The files cannot be read as proposed until the EDIT lines are settled."
        return
    offers = ", with the lines that EDIT offers" if trial.took_offers else ""
    yield f"Understood as {kind_of(trial.study).title}{offers}:"
    samples = list(_samples(trial))
    largest = sorted(range(len(samples)), key=lambda at: _animals(samples[at].data))[-_MOST_SAMPLES:]
    for at in sorted(largest):
        sample = samples[at]
        span = "" if trial.study.design == "stratified" else _span(sample.occasions)
        yield f"  {sample.name}: {_counts(sample.data)}{span}"
    if hidden := len(samples) - len(largest):
        seasons = {sample.season for sample in samples}
        yield f"  and {hidden:,} smaller ones, in {plural(len(seasons), 'season')} in all"
    if samples:
        sample = samples[largest[-1]]
        yield ""
        if len(samples) > 1:
            yield f"  {sample.name}:"
        yield from (f"  {line}" for line in _by_occasion(sample.data, sample.occasions, trial.study))
    yield from _accounts(trial)


def _samples(trial: Trial) -> Iterator[_Sample]:
    for manifest, by_site in trial.seasons:
        for site, whole in by_site.items():
            # A sample's label may go on, after its site, to name a subgroup.
            occasions = [o for o in manifest.occasions if not o.site or f"{site} ".startswith(f"{o.site} ")]
            for label, data in subgroups(whole).items():
                yield _Sample(manifest.season, label or site, data, occasions)


def _animals(data: AnyData) -> float:
    if isinstance(data, Histories | CatchSummary):
        catch, recaptures = catches(data)
        return float(catch.sum() - recaptures.sum())
    return float(data.tags_released.sum()) if isinstance(data, StratifiedTable) else 0


def _counts(data: AnyData) -> str:
    if isinstance(data, Telemetry):
        return f"{plural(len(np.unique(data.animal)), 'animal')}, {plural(int(data.dead.sum()), 'death')}"
    if isinstance(data, LiveDeadHistories):
        return f"{_counts(data.live)}, {data.live.frequency @ (data.died >= 0):,.0f} reported dead"
    if isinstance(data, StratifiedTable):
        return (
            f"{data.tags_released.sum():,.0f} released, {data.recaptures.sum():,.0f} recaptured, "
            f"{data.unmarked_catch.sum():,.0f} unmarked, "
            f"in {len(data.tagging_strata)} by {len(data.recovery_strata)} strata"
        )
    if not isinstance(data, Histories | CatchSummary):
        return "read"
    lost = data.frequency @ data.lost if isinstance(data, Histories) else data.losses.sum()
    counts = [plural(round(_animals(data)), "animal"), plural(round(catches(data)[1].sum()), "recapture")]
    if lost:
        counts.append(f"{lost:,.0f} not released")
    return ", ".join([*counts, plural(len(data.occasions), "occasion")])


def _span(occasions: Sequence[Occasion]) -> str:
    days = [occasion.day for occasion in occasions if occasion.day is not None]
    return f", {_date(min(days))} to {_date(max(days))}" if days else ""


def _date(day: float | None) -> str:
    return "" if day is None else str(datetime.date(1970, 1, 1) + datetime.timedelta(days=day // 1))


def _by_occasion(data: AnyData, occasions: Sequence[Occasion], study: Study) -> list[str]:
    """Data that have no catch by occasion are shown as their kind shows them in a report."""
    header: Sequence[str]
    rows: list[Sequence[object]]
    if isinstance(data, Histories | CatchSummary):
        dates = {occasion.label: _date(occasion.day) for occasion in occasions if _date(occasion.day) != occasion.label}
        header = ("occasion", "date", "caught", "recaptures")
        rows = [
            (label, dates.get(label), *counts) for label, *counts in zip(data.occasions, *catches(data), strict=True)
        ]
    elif detail := next(kind_of(study).figures(data, study.design), None):
        header, rows = detail.columns, list(detail.rows)
    else:
        return []
    cells = [[f"{cell:,.10g}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    lines = table(header, cells[:_MOST_ROWS], header[1:]).splitlines()
    if len(rows) > _MOST_ROWS:
        lines.append(f"and {len(rows) - _MOST_ROWS:,} more")
    return lines


def _accounts(trial: Trial) -> Iterator[str]:
    yield ""
    yield from (
        f"  {line}" for line in uses_in_words(c for manifest, _ in trial.seasons for c in manifest.entry.columns)
    )
    questions = {own.value: own.advice for manifest, _ in trial.seasons for own in manifest.entry.suspicions}
    yield from (f"  {advice}" for advice in list(questions.values())[:_MOST_SAMPLES])
    if trial.rows:
        outcomes = [f"{rows:,} {outcome.replace('_', ' ')}" for outcome, rows in trial.rows.most_common()]
        yield f"  Rows: {', '.join(outcomes)}."
    if trial.drops_many_untagged:
        yield f"  The {trial.rows['untagged']:,} untagged rows are left out, and are in none of the counts above."
    if trial.findings:
        found = [f"{len(values):,} {rule}" for rule, values in trial.findings.items()]
        yield f"  Findings, which `markrecap check` lists: {', '.join(found)}."
    if stopped := [manifest.season for manifest in trial.stopped if manifest.season != UNASSIGNED]:
        yield f"  Cannot be estimated as yet: season {', '.join(stopped)}."
    if trial.untried:
        yield f"  Not tried: the {plural(trial.untried, 'season')} before these."

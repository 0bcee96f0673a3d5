"""Adds a study's trend to its estimates between seasons, from the seasons' own results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.results import Estimate, Result
from markrecap_estimators.rows import noted
from markrecap_estimators.trends.series import SeasonValue
from markrecap_estimators.trends.trend_rows import trend

from ..ingest.inputs import TREND_VERSION
from ..ingest.season_index import SeasonIndex, TrendPlan
from ..interface.season import TREND
from ..store import Store, fingerprint
from .estimates import detail_row, software
from .manifest import AddedTrend, SeasonManifest, current_manifest, each_alone, save_manifest
from .result_rows import FitRow, ResultRows

_FIELDS = tuple(Estimate.__dataclass_fields__)


class _Quantity(NamedTuple):
    subgroup: str | None
    parameter: str
    category: str | None


def update_trend(store: Store, study: str, index: SeasonIndex, run_id: str) -> SeasonManifest | None:
    """The estimates between seasons with their trend brought up to date, unless they are out of date themselves."""
    entry = next((entry for entry in index.seasons if entry.trend), None)
    found = current_manifest(store, "estimates", study, entry) if entry else None
    if found is None:
        return None
    stored = (current_manifest(store, "estimates", study, own) for own in index.seasons if not own.trend)
    updated = with_trend(store, found[1], {own.season: own for _, own in filter(None, stored)}, run_id)
    if updated != found[1]:
        save_manifest(store, "estimates", study, updated)
    return updated


def with_trend(
    store: Store, between: SeasonManifest, seasons: Mapping[str, SeasonManifest], run_id: str
) -> SeasonManifest:
    """`seasons` has the last stage's record of each season, by name."""
    plan = between.entry.trend
    assert plan

    def extended(manifest: SeasonManifest) -> SeasonManifest:
        if pending := [season for season in plan.seasons if season not in seasons]:
            raise InputError(f"The trend needs seasons that are not yet estimated: {', '.join(pending)}. Run them all.")
        members = [seasons[season] for season in plan.seasons]
        key = fingerprint([[own.entry.fingerprint, own.state, own.fits] for own in members])
        if manifest.trend and manifest.trend.key == key:
            return manifest
        tables = _trend_tables(store, manifest, plan, members, run_id)
        added = AddedTrend(key=key, results=store.add_json("results", tables))
        return manifest.model_copy(update={"trend": added, "run_id": run_id})

    manifests = [between.model_copy()]
    for at, done in each_alone(manifests, extended):
        manifests[at] = done
    return manifests[0] if manifests[0].state == "published" else manifests[0].model_copy(update={"trend": None})


def _trend_tables(
    store: Store, between: SeasonManifest, plan: TrendPlan, members: Sequence[SeasonManifest], run_id: str
) -> ResultRows:
    study = between.inputs(store).study
    assert study.trend
    published = {own.season: own for own in members if own.state == "published"}
    rows = {season: own.tables(store)["estimates"] for season, own in published.items()}
    method_of = _methods_by_parameter(study.trend.parameters, study.methods, rows)
    series: dict[_Quantity, dict[str, Estimate]] = {}
    for season, own_rows in rows.items():
        for row in own_rows:
            is_chosen = _is_of_whole_season(row) if study.trend.parameters else row["headline"]
            if is_chosen and method_of.get(row["parameter"]) == row["method"]:
                estimate = Estimate(**{name: row[name] for name in _FIELDS if name in row})
                quantity = _Quantity(estimate.subgroup, estimate.parameter, estimate.category)
                series.setdefault(quantity, {})[season] = estimate
    results = [
        _fitted(quantity, own, plan, published)
        for quantity, own in series.items()
        # Size classes may be cut anew in each season, so only their total makes a series.
        if quantity.category is None or quantity._replace(category=None) not in series
    ]
    options: dict[str, object] = {
        "methods": method_of,
        "years": plan.years,
        "covariates": plan.covariates,
        "seasons": {own.season: own.entry.basis for own in members},
    }
    about = FitRow(method=TREND, method_version=TREND_VERSION, options=options, software=software(), run_id=run_id)
    return ResultRows(
        fits=[about],
        estimates=[
            {**vars(row), "method": TREND, "run_id": run_id, "headline": row.parameter == "trend"}
            for result in results
            for row in result.estimates
        ],
        details=[detail_row(detail, TREND) for result in results for detail in result.details],
    )


def _is_of_whole_season(row: Mapping[str, object]) -> bool:
    return row["occasion"] is None and row["from_stratum"] is None and row["to_stratum"] is None


def _methods_by_parameter(
    parameters: Sequence[str], methods: Sequence[str], rows: Mapping[str, Sequence[Mapping[str, object]]]
) -> dict[str, str]:
    """One method gives a parameter throughout: the first that has it in any season."""
    whole = [row for own in rows.values() for row in own if _is_of_whole_season(row)]
    if not whole:
        raise InputError("No season has an estimate from which to make a trend. Mend the seasons first.")
    if not parameters:
        return {str(row["parameter"]): methods[0] for row in whole if row["headline"]}
    given = {(str(row["parameter"]), row["method"]) for row in whole}
    chosen = {}
    for parameter in parameters:
        able = [method for method in methods if (parameter, method) in given]
        if not able:
            hint = suggest(parameter, sorted({name for name, _ in given}))
            raise InputError(f"The trend's `parameters` names '{parameter}', which no season has as a whole. {hint}")
        chosen[parameter] = able[0]
    return chosen


def _fitted(
    quantity: _Quantity, rows: dict[str, Estimate], plan: TrendPlan, published: Mapping[str, SeasonManifest]
) -> Result:
    subgroup, parameter, category = quantity
    name = parameter if category is None else f"{parameter}, {category}"
    units = sorted({row.time_unit for row in rows.values() if row.time_unit and row.estimate is not None})
    if len(units) > 1:
        note = f"The seasons' estimates are per {' and per '.join(units)}. Give every occasion a date."
        row = Estimate(subgroup=subgroup, parameter="trend", category=name, status="not_estimable", note=note)
        return Result(TREND, (row,))
    # A total that lacks a site in some years would rise and fall with the sampling.
    parts = {season: set(published[season].totals.get(subgroup or "", ())) for season in rows}
    partial = [season for season in rows if parts[season] != set().union(*parts.values())]
    values = list(_values({season: row for season, row in rows.items() if season not in partial}, plan))
    result = trend(parameter, values, covariates=plan.covariates)
    lacking = f"The total lacks some of its parts in: {', '.join(partial)}." if partial else None
    estimates = (
        replace(
            noted(row, lacking if row.parameter == "trend" else None),
            subgroup=subgroup,
            category=name + (row.category or "").removeprefix(parameter),
            time_unit=units[0] if units and row.parameter == "smoothed" else None,
        )
        for row in result.estimates
    )
    details = (replace(detail, subgroup=subgroup, title=f"Seasons of {name}") for detail in result.details)
    return Result(TREND, tuple(estimates), details=tuple(details))


def _values(rows: Mapping[str, Estimate], plan: TrendPlan) -> Iterator[SeasonValue]:
    for season, year in plan.years.items():
        if season in rows:
            yield SeasonValue.of(season, year, rows[season])
        else:
            yield SeasonValue(season, year, status="not_estimable", provisional=season not in plan.seasons)

"""Runs a study's methods on each season. A fit whose data, options and version are unchanged is kept as it was."""

import datetime
import json
import platform
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any

from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import find_method
from markrecap_estimators.remedies import Change, beside
from markrecap_estimators.results import Detail, Estimate, HypothesisTest, Result
from markrecap_estimators.rows import noted
from markrecap_estimators.verdict import Doubt

from ..fitting import StudyKeys, advise_subgroups, fit_samples, judged_in_turn, with_suspicion
from ..ingest.baseline import load_baseline
from ..interface.kind import Samples
from ..interface.season import BETWEEN, Occasion
from ..kinds.registry import kind_of
from ..store import Store, fingerprint
from ..totals import Totals, headlines_with_totals, sites_in
from .between_seasons import seasons_as_occasions
from .manifest import SeasonManifest, each_alone
from .result_rows import DetailRow, FitRow, OccasionRow, ResultRows
from .stored_data import load_data

_PACKAGES = ("markrecap", "numpy", "scipy", "pandas", "pyarrow", "dagster", "great-expectations")
_PARTS = {"estimates": Estimate, "tests": HypothesisTest, "details": Detail}


@dataclass(frozen=True)
class _Fit:
    """A method's result, under a `key` that covers all that it depends on."""

    key: str
    about: FitRow
    result: Result

    def as_stored(self) -> dict[str, object]:
        parts = {part: list(map(vars, getattr(self.result, part))) for part in (*_PARTS, "remedies")}
        return {"key": self.key, **self.about, **parts}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "_Fit":
        rows = {part: tuple(row_type(**row) for row in stored[part]) for part, row_type in _PARTS.items()}
        about = FitRow(
            method=stored["method"],
            method_version=stored["method_version"],
            options=stored["options"],
            software=stored["software"],
            run_id=stored["run_id"],
        )
        # Fits from before remedies were values have none.
        remedies = tuple(Change(**change) for change in stored.get("remedies", ()))
        return cls(stored["key"], about, Result(stored["method"], **rows, remedies=remedies))


def headline_result(store: Store, manifest: SeasonManifest) -> Result:
    """The fit of an estimated season's first method."""
    assert manifest.fits
    return _Fit.from_stored(store.json(manifest.fits)[0]).result


def estimate_seasons(
    store: Store, manifests: list[SeasonManifest], earlier: Mapping[str, SeasonManifest]
) -> list[SeasonManifest]:
    """`earlier` holds the seasons' last results, whose fits may still serve."""

    def estimated(manifest: SeasonManifest) -> SeasonManifest:
        return _estimate(store, manifest, earlier.get(manifest.season)) if manifest.data else manifest

    manifests = list(manifests)
    for at, done in each_alone(manifests, estimated):
        manifests[at] = done
    return manifests


def _estimate(store: Store, manifest: SeasonManifest, earlier: SeasonManifest | None) -> SeasonManifest:
    study = manifest.study(store)
    totals = Totals(study.sum_over, sites_in(manifest.entry.stored_rows(store))) if study.sum_over else None
    baselines = _baselines(store, manifest) if study.baseline else {}
    keys = {name: StudyKeys(totals, baselines[name]["priors"] if name in baselines else None) for name in study.methods}

    @cache
    def samples(name: str, *, every_occasion: bool) -> Samples:
        data = load_data(store, name)
        if every_occasion or manifest.season != BETWEEN:
            return data
        return {site: seasons_as_occasions(sample) for site, sample in data.items() if isinstance(sample, Histories)}

    def fitted(name: str, data: str) -> Result:
        every_occasion = find_method(name).uses_seasons and manifest.season == BETWEEN
        try:
            own = samples(data, every_occasion=every_occasion)
            return fit_samples(name, own, study.options.get(name, {}), keys[name])
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def fitted_if_possible(name: str, data: str | None) -> Result | None:
        try:
            return None if data is None else fitted(name, data)
        except InputError:
            return None

    assert manifest.data
    kept = {fit["key"]: fit for fit in store.json(earlier.fits)} if earlier and earlier.fits else {}
    fits = []
    for name in study.methods:
        method, options = find_method(name), study.options.get(name, {})
        recorded = options | ({"baseline": baselines[name]} if name in baselines else {})
        summed = [study.sum_over] if study.sum_over else []
        key = fingerprint(manifest.entry.data_fingerprint, name, method.version, recorded, *summed)
        # A note that advises another method depends on which is the headline.
        key_beside = fingerprint(key, study.methods[0])
        if found := kept.get(key) or kept.get(key_beside):
            fits.append(_Fit.from_stored(found))
            continue
        with beside(study.methods[0]):
            result = fitted(name, manifest.data)
        key = key_beside if any(change.method for change in result.remedies) else key
        mended = [fitted_if_possible(name, reading.data) for reading in manifest.mended]
        if mended:
            result = judged_in_turn(result, [list(_doubts(result, manifest.mended[0].findings, fit)) for fit in mended])
        for other in manifest.other_readings:
            every_occasion = method.uses_seasons and manifest.season == BETWEEN
            own, *readings = (samples(data, every_occasion=every_occasion) for data in (manifest.data, *other.data))
            result = with_suspicion(result, options, other.rule, other.advice, readings, other.label, keys[name], own)
        used = software(method.function.__module__.partition(".")[0])
        about = FitRow(
            method=name, method_version=method.version, options=recorded, software=used, run_id=manifest.run_id
        )
        fits.append(_Fit(key, about, result))

    tables = _result_rows([_so_far(fit) for fit in fits] if manifest.is_provisional(store) else fits, totals)
    shown = samples(manifest.data, every_occasion=False)
    for subgroup, data, advice in advise_subgroups(shown, [fit.result for fit in fits], totals):
        labels = {"subgroup": subgroup, "run_id": manifest.run_id}
        tables["advice"].append({**vars(advice), "tests": None, **labels})
        tables["tests"] += [{**vars(test), "method": "advice", **labels} for test in advice.tests]
        details = kind_of(study).figures(data, study.design)
        tables["details"] += [detail_row(replace(detail, subgroup=subgroup), None) for detail in details]
    tables["occasions"] = [_occasion_row(occasion) for occasion in manifest.occasions]
    parts = {label or "": own for label, own in totals.parts(shown).items()} if totals else {}
    stored = store.add_json("fits", [fit.as_stored() for fit in fits])
    return manifest.extended(store, tables, fits=stored, totals=parts)


def _baselines(store: Store, manifest: SeasonManifest) -> dict[str, dict[str, Any]]:
    """By method, the season's priors and where they came from, as its lineage has them."""
    baseline = load_baseline(store, manifest.inputs(store))
    if baseline is None:
        raise InputError("The study's `baseline` has not been read from its release. Use `markrecap run`.")
    seasons = {season: own for season, own in baseline.seasons.items() if season != manifest.season}
    priors = baseline.priors_for(manifest.season)
    return {name: {"release": baseline.release, "seasons": seasons, "priors": own} for name, own in priors.items()}


def _so_far(fit: _Fit) -> _Fit:
    """A run that is still passing has no total yet, and its timing is not that of the season."""
    if not find_method(fit.result.method).uses_periods:
        return fit
    note = "This is of the run so far: the season is still in progress."
    rows = tuple(noted(row, note if row.to_stratum is None else None) for row in fit.result.estimates)
    return replace(fit, result=replace(fit.result, estimates=rows))


def _doubts(result: Result, findings: Mapping[str, Mapping[str, int]], mended: Result | None) -> Iterator[Doubt]:
    """A subgroup's own findings are named, if it has any. Those of others can move it too, as in a joint fit."""
    everyone = sum((Counter(counts) for counts in findings.values()), Counter[str]())
    for subgroup in dict.fromkeys(row.subgroup for row in result.estimates):
        counts = everyone
        if subgroup is not None and subgroup in findings:
            counts = Counter(findings[subgroup]) + Counter(findings.get("", {}))
        records = counts.total()
        text = (
            f"`markrecap check` lists {'the record' if records == 1 else f'the {records:,} records'}. Mend "
            f"{'it' if records == 1 else 'them'}, or add a `confirm` line to corrections.csv for any that is right"
        )
        yield Doubt(", ".join(rule for rule, _ in counts.most_common()), text, (subgroup,), mended)


@cache
def software(package: str = "markrecap_estimators") -> dict[str, str]:
    from importlib.metadata import packages_distributions

    plugins = [] if package == "markrecap_estimators" else packages_distributions().get(package, [])
    return {"python": platform.python_version(), **{name: version(name) for name in (*_PACKAGES, *plugins)}}


def _result_rows(fits: Sequence[_Fit], totals: Totals | None) -> ResultRows:
    tables = ResultRows(fits=[fit.about for fit in fits], estimates=[], tests=[], details=[], advice=[])
    for fit in fits:
        own = {"method": fit.about["method"], "run_id": fit.about["run_id"]}
        result = fit.result
        headlines = {id(row) for row in headlines_with_totals(result, totals)} if fit is fits[0] else set()
        tables["estimates"] += [{**vars(row), **own, "headline": id(row) in headlines} for row in result.estimates]
        tables["tests"] += [{**vars(test), **own} for test in fit.result.tests]
        tables["details"] += [detail_row(detail, fit.about["method"]) for detail in fit.result.details]
    return tables


def detail_row(detail: Detail, method: str | None) -> DetailRow:
    # A table may hold an infinite number, which JSON has no word for.
    text = json.dumps({"columns": detail.columns, "rows": detail.rows}, default=float)
    content = json.loads(text, parse_constant=lambda _: None)
    return DetailRow(subgroup=detail.subgroup, method=method, title=detail.title, content=content)


def _occasion_row(occasion: Occasion) -> OccasionRow:
    day = None if occasion.day is None else datetime.date(1970, 1, 1) + datetime.timedelta(days=occasion.day)
    return OccasionRow(occasion=occasion.full_label, date=day.isoformat() if day else None, effort=occasion.effort)

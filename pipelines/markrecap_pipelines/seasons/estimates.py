"""Runs a study's methods on each season. A fit whose data, options and version are unchanged is kept as it was."""

import datetime
import json
import platform
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from markrecap_estimators.advice import advise, headline
from markrecap_estimators.data import Histories
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import estimate, find_method, merge_subgroups, of_subgroup, subgroups
from markrecap_estimators.results import Detail, Estimate, HypothesisTest, Result

from ..ingest.season_index import BETWEEN
from ..store import Store, fingerprint
from .manifest import Occasion, SeasonManifest, each_alone
from .stored_data import BySubgroup, load_data
from .summaries import data_details
from .tallies import seasons_as_occasions

_PACKAGES = ("markrecap", "numpy", "scipy", "pandas", "pyarrow", "dagster", "great-expectations")


def estimate_seasons(
    store: Store, manifests: list[SeasonManifest], earlier: Mapping[str, SeasonManifest]
) -> list[SeasonManifest]:
    """`earlier` holds the seasons' last results, whose fits may still serve."""
    manifests = list(manifests)
    for at, done in each_alone(
        manifests,
        lambda manifest: _estimate(store, manifest, earlier.get(manifest.season)) if manifest.data else manifest,
    ):
        manifests[at] = done
    return manifests


def _estimate(store: Store, manifest: SeasonManifest, earlier: SeasonManifest | None) -> SeasonManifest:
    assert manifest.data
    study, whole = manifest.study(store), load_data(store, manifest.data)
    shown = whole
    if manifest.season == BETWEEN:
        shown = {key: seasons_as_occasions(data) for key, data in whole.items() if isinstance(data, Histories)}
    kept = {fit["key"]: fit for fit in store.json(earlier.fits)} if earlier and earlier.fits else {}
    fits = []
    for name in study.methods:
        method, options = find_method(name), study.options.get(name, {})
        key = fingerprint(manifest.entry.data_fingerprint, name, method.version, options)
        data = whole if method.uses_seasons else shown
        fits.append(kept.get(key) or {"key": key, "run_id": manifest.run_id, **_fit(name, data, options)})
    tables = _result_rows(fits)
    results = [_result(fit) for fit in fits]
    for owner, sample in shown.items():
        for label, part in subgroups(sample).items():
            subgroup = owner or label
            advice = advise(part, [of_subgroup(result, subgroup) for result in results])
            own = {"subgroup": subgroup, "run_id": manifest.run_id}
            tables["advice"].append({**vars(advice), "tests": None, **own})
            tables["tests"] += [{**vars(test), "method": "advice", **own} for test in advice.tests]
            tables["details"] += [_detail_row({**vars(d), **own}, None) for d in data_details(part, study.design)]
    tables["occasions"] = [_occasion_row(occasion) for occasion in manifest.occasions]
    return manifest.extended(store, tables, fits=store.add_json("fits", fits))


def _fit(name: str, data: BySubgroup, options: Mapping[str, Any]) -> dict[str, Any]:
    method = find_method(name)
    try:
        result = merge_subgroups(name, {key: estimate(name, sample, **options) for key, sample in data.items()})
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return {
        "method": name,
        "method_version": method.version,
        "options": dict(options),
        "software": _software(method.function.__module__.partition(".")[0]),
        **{part: [vars(row) for row in getattr(result, part)] for part in ("estimates", "tests", "details")},
    }


@cache
def _software(package: str) -> dict[str, str]:
    from importlib.metadata import packages_distributions

    plugins = [] if package == "markrecap_estimators" else packages_distributions().get(package, [])
    return {"python": platform.python_version(), **{name: version(name) for name in (*_PACKAGES, *plugins)}}


def _result(fit: Mapping[str, Any]) -> Result:
    return Result(
        fit["method"],
        tuple(Estimate(**row) for row in fit["estimates"]),
        tuple(HypothesisTest(**row) for row in fit["tests"]),
        tuple(Detail(**row) for row in fit["details"]),
    )


def _result_rows(fits: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
    headlines = [vars(row) for row in headline(_result(fits[0]))]
    for fit in fits:
        own = {"method": fit["method"], "run_id": fit["run_id"]}
        tables["fits"].append(
            {name: fit[name] for name in ("method", "method_version", "options", "software", "run_id")}
        )
        tables["estimates"] += [
            {**row, **own, "headline": fit is fits[0] and row in headlines} for row in fit["estimates"]
        ]
        tables["tests"] += [{**row, **own} for row in fit["tests"]]
        tables["details"] += [_detail_row(row, fit["method"]) for row in fit["details"]]
    return tables


def _detail_row(detail: Mapping[str, Any], method: str | None) -> dict[str, Any]:
    # A table may hold an infinite number, which JSON has no word for.
    content = json.loads(
        json.dumps({"columns": detail["columns"], "rows": detail["rows"]}, default=float), parse_constant=lambda _: None
    )
    return {"subgroup": detail["subgroup"], "method": method, "title": detail["title"], "content": content}


def _occasion_row(occasion: Occasion) -> dict[str, Any]:
    day = None if occasion.day is None else datetime.date(1970, 1, 1) + datetime.timedelta(days=occasion.day)
    return {"occasion": occasion.label, "date": day and day.isoformat(), "effort": occasion.effort}

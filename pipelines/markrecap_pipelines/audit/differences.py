"""What differs between two states of the warehouse: records, settings, corrections and estimates."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa

from markrecap_estimators.errors import InputError, suggest
from markrecap_warehouse import SeasonVersion, Warehouse

from ..publishing import Latest
from ..seasons.manifest import SeasonManifest
from ..store import Store
from .record_changes import record_changes

Row = Mapping[str, Any]
ESTIMATE_KEYS = ("subgroup", "method", "parameter", "occasion", "from_stratum", "to_stratum", "category")
ESTIMATE_VALUES = ("estimate", "se", "ci_lower", "ci_upper", "status")
# Optimisers and linear algebra differ in the last digits from one machine to another.
_TOLERANCE = 1e-7


def state_at(warehouse: Warehouse, point: str | None) -> Latest:
    """The seasons as of a release, or of a run given by the start of its id; with no point, as they are now."""
    if point is None:
        return warehouse.latest()
    releases = [release["name"] for release in warehouse.releases()]
    if point in releases:
        return warehouse.latest(release=point)
    runs = [run["run_id"] for run in warehouse.runs()]
    found = {run for run in runs if run.startswith(point)}
    # A run that could not publish has its rows published by the next.
    found = found or {v.published_run_id for v in warehouse.versions() if v.run_id.startswith(point)}
    if len(found) == 1:
        return warehouse.latest(as_of_run=found.pop())
    if found:
        raise InputError(f"Several runs start with '{point}'. Give more of the id.")
    raise InputError(f"There is no release or run '{point}'. {suggest(point, [*releases, *reversed(runs)])}")


def row_changes(
    before: Sequence[Row], after: Sequence[Row], keys: Sequence[str], values: Sequence[str]
) -> list[dict[str, Any]]:
    """The rows that differ, each as its keys with `before` and `after`; one of these is None for a row of one side."""
    old, new = (
        {tuple(row.get(key) for key in keys): {v: row[v] for v in values} for row in rows} for rows in (before, after)
    )
    return [
        {**dict(zip(keys, key, strict=True)), "before": old.get(key), "after": new.get(key)}
        for key in {**new, **old}
        if key not in old or key not in new or not all(_agree(old[key][value], new[key][value]) for value in values)
    ]


def _agree(first: object, second: object) -> bool:
    if isinstance(first, float | int) and isinstance(second, float | int):
        return math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=1e-12)
    return first == second


def season_differences(warehouse: Warehouse, store: Store, before: Latest, after: Latest) -> Iterator[dict[str, Any]]:
    for study, season in {**after, **before}:
        old, new = before.get((study, season)), after.get((study, season))
        if old == new:
            continue
        was, now = (warehouse.rows("estimates", [version] if version else []) for version in (old, new))
        estimates = row_changes(was, now, ESTIMATE_KEYS, ESTIMATE_VALUES)
        records = [_records(store, version) for version in (old, new)]
        yield {
            "study": study,
            "season": season,
            "before": _summary(old),
            "after": _summary(new),
            "settings": _setting_changes(warehouse, old, new) if old and new else [],
            "corrections": _correction_changes(warehouse, old, new),
            "records": [] if records == [None, None] else record_changes(*records),
            "estimates": [{**change, "shift_in_se": _shift(change["before"], change["after"])} for change in estimates],
        }


def _summary(version: SeasonVersion | None) -> dict[str, Any] | None:
    names = ("version", "state", "reason", "provisional", "run_id")
    return None if version is None else {name: getattr(version, name) for name in names}


def _records(store: Store, version: SeasonVersion | None) -> pa.Table | None:
    if version is None or version.state == "vanished":
        return None
    manifest = SeasonManifest.model_validate(store.json(version.manifest))
    return pa.concat_tables(store.table(name) for name in manifest.entry.records.values())


def _setting_changes(warehouse: Warehouse, old: SeasonVersion, new: SeasonVersion) -> list[dict[str, Any]]:
    was, now = (json.loads(version.settings) for version in (old, new))
    fits = warehouse.rows("fits", [old]), warehouse.rows("fits", [new])
    for change in row_changes(*fits, ["method"], ["method_version"]):
        if change["before"] and change["after"]:
            name = f"version of {change['method']}"
            was[name], now[name] = change["before"]["method_version"], change["after"]["method_version"]
    return [
        {"setting": key, "before": was.get(key), "after": now.get(key)}
        for key in was | now
        if was.get(key) != now.get(key)
    ]


def _correction_changes(
    warehouse: Warehouse, old: SeasonVersion | None, new: SeasonVersion | None
) -> list[dict[str, Any]]:
    fields = ("action", "match", "column", "old", "new", "reason", "author", "date")
    was, now = (warehouse.rows("corrections", [version] if version else []) for version in (old, new))
    return [
        {"change": "withdrawn" if change["after"] is None else "applied", **{name: change[name] for name in fields}}
        for change in row_changes(was, now, fields, [])
    ]


def _shift(before: Row | None, after: Row | None) -> float | None:
    """How far the estimate moved, in the standard errors that it had before."""
    if before is None or after is None or None in (before["estimate"], after["estimate"]) or not before["se"]:
        return None
    return float((after["estimate"] - before["estimate"]) / before["se"])

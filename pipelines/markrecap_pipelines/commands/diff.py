"""`markrecap diff`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..comparing import ESTIMATE_KEYS
from .terminal import Format, ProjectFolder, Seasons, Studies, chosen_versions, pairs, plural, show, show_table

if TYPE_CHECKING:
    from ..audit.differences import SeasonDifference, VersionSummary

_RECORDS_SHOWN = 30


def diff(
    project: ProjectFolder = Path(),
    before: Annotated[
        str | None, typer.Option("--from", help="A release or a run id. Default: the run before the last.")
    ] = None,
    after: Annotated[str | None, typer.Option("--to", help="A release or a run id. Default: now.")] = None,
    study: Studies = None,
    season: Seasons = None,
    format: Format = "table",
) -> None:
    """Show what changed between two runs or releases and why, and each estimate before and after."""
    from markrecap_estimators import InputError

    from ..audit.differences import season_differences, state_at
    from ..project.loading import load_project
    from ..publishing.membership import project_warehouse
    from ..store import Store

    loaded = load_project(project)
    store = Store(loaded.store_url)
    with project_warehouse(loaded, store) as warehouse:
        new = state_at(warehouse, after)
        if before is None:
            last = max((version.publication for version in new.values()), default=0)
            earlier = [run.run_id for run in warehouse.runs() if run.publication < last]
            if not earlier:
                raise InputError("Fewer than two runs have published, so there is nothing to compare yet.")
            before = earlier[-1]
        old = state_at(warehouse, before)
        wanted = chosen_versions({**old, **new}, study, season)
        old, new = ({key: version for key, version in side.items() if key in wanted} for side in (old, new))
        differences = list(season_differences(warehouse, store, old, new))
    if format == "json":
        print(json.dumps(list(map(asdict, differences)), indent=2))
        return
    show(f"From {before} to {after or 'now'}, {plural(len(differences), 'season')} changed.")
    for difference in differences:
        _show_season(difference)


def _show_season(difference: "SeasonDifference") -> None:
    show(f"\n{difference.study}, season {difference.season}: {_state(difference.before)} -> {_state(difference.after)}")
    if difference.after and difference.after.reason and difference.after.reason not in difference.causes:
        show(f"  {difference.after.reason}")
    for cause in difference.causes:
        show(f"  Cause: {cause}")
    for change in difference.settings:
        show(f"  Setting {change['setting']}: {json.dumps(change['before'])} -> {json.dumps(change['after'])}")
    for c in difference.corrections:
        what = pairs({name: c[name] for name in ("match", "column", "old", "new") if c[name]})
        show(f"  Correction {c['change']}: {c['action']} ({what}). {c['reason']} ({c['author']}, {c['date']})")
    if difference.calendar:
        show("\n  Calendar:")
        labels = ["change", "site", "season", "occasion"]
        rows = [[*map(c.get, labels), pairs(c["old"]), pairs(c["new"])] for c in difference.calendar]
        show_table([*labels, "before", "after"], rows, "  ")
    if difference.records_compared:
        _show_records(difference.records)
    else:
        show("\n  Records: not compared. One version's were pruned, or are in another project's store.")
    if difference.headlines:
        show("\n  Headline:")
        show_estimate_changes([{**change, "method": _methods(change)} for change in difference.headlines])
    show(f"\n  Estimates: {len(difference.estimates):,} differ")
    show_estimate_changes(difference.estimates)


def _methods(headline: Mapping[str, Any]) -> str:
    sides = [side for side in (headline["before"], headline["after"]) if side]
    return " -> ".join(dict.fromkeys(side["method"] for side in sides))


def _show_records(records: Sequence[Mapping[str, Any]]) -> None:
    counts = [f"{sum(r['change'] == kind for r in records):,} {kind}" for kind in ("changed", "removed", "added")]
    show(f"\n  Records: {', '.join(counts)}")
    rows = [
        [r["change"], r["file"], r["line"], pairs(r.get("old", {})), pairs(r.get("new", {})), pairs(r["record"])]
        for r in records[:_RECORDS_SHOWN]
    ]
    show_table(["change", "file", "line", "before", "after", "record"], rows, "  ")
    if len(records) > _RECORDS_SHOWN:
        show(f"  and {len(records) - _RECORDS_SHOWN:,} more, which --format json lists.")


def _state(version: "VersionSummary | None") -> str:
    if version is None:
        return "absent"
    return f"version {version.version} ({version.state}{', provisional' * version.provisional})"


def show_estimate_changes(changes: Sequence[Mapping[str, Any]]) -> None:
    def value(side: Mapping[str, Any] | None) -> str:
        if side is None or side["estimate"] is None:
            return side["status"] if side else "-"
        error = "" if side["se"] is None else f" (se {side['se']:.4g})"
        return f"{side['estimate']:.7g}{error}{'' if side['status'] == 'ok' else ' ' + side['status']}"

    rows = [
        [
            *(change[key] for key in ESTIMATE_KEYS),
            value(change["before"]),
            value(change["after"]),
            None if change.get("shift_in_se") is None else f"{change['shift_in_se']:+.2f}",
        ]
        for change in changes
    ]
    show_table([*ESTIMATE_KEYS, "before", "after", "shift in se"], rows, "  ")

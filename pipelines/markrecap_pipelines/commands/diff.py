"""`markrecap diff`."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..comparing import RowChange
from ..plain_text import plural
from .change_tables import correction_text, show_estimate_changes
from .terminal import Format, ProjectFolder, Seasons, Studies, chosen_versions, pairs, show, show_table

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
    from ..audit.differences import run_before, season_differences, state_at
    from ..publishing.membership import reading_project

    with reading_project(project) as (_, store, warehouse):
        new = state_at(warehouse, after)
        if before is None:
            before = run_before(warehouse, new)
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
    for correction in difference.corrections:
        show(f"  Correction {correction['change']}: {correction_text(correction)}")
    if difference.calendar:
        _show_calendar(difference.calendar)
    if difference.records_compared:
        _show_records(difference.records)
    else:
        show("\n  Records: not compared. One version's were pruned, or are in another project's store.")
    if difference.headlines:
        show("\n  Headline:")
        show_estimate_changes([{**change, "method": _methods(change)} for change in difference.headlines])
    show(f"\n  Estimates: {len(difference.estimates):,} differ")
    show_estimate_changes(difference.estimates)


def _methods(headline: RowChange) -> str:
    sides = [side for side in (headline["before"], headline["after"]) if side]
    return " -> ".join(dict.fromkeys(side["method"] for side in sides))


def _show_calendar(changes: Sequence[RowChange]) -> None:
    show("\n  Calendar:")
    labels = ["change", "site", "season", "occasion"]
    rows = [[*map(change.get, labels), pairs(change["old"]), pairs(change["new"])] for change in changes]
    show_table([*labels, "before", "after"], rows, "  ")


def _show_records(changes: Sequence[RowChange]) -> None:
    counts = Counter(change["change"] for change in changes)
    show(f"\n  Records: {counts['changed']:,} changed, {counts['removed']:,} removed, {counts['added']:,} added")
    rows = []
    for change in changes[:_RECORDS_SHOWN]:
        values = [pairs(change.get(part, {})) for part in ("old", "new", "record")]
        rows.append([change["change"], change["file"], change["line"], *values])
    show_table(["change", "file", "line", "before", "after", "record"], rows, "  ")
    if len(changes) > _RECORDS_SHOWN:
        show(f"  and {len(changes) - _RECORDS_SHOWN:,} more, which --format json lists.")


def _state(version: "VersionSummary | None") -> str:
    if version is None:
        return "absent"
    state = f"{version.state}, provisional" if version.provisional else version.state
    return f"version {version.version} ({state})"

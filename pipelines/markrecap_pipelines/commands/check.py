"""`markrecap check`."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

import typer

from .terminal import Format, ProjectFolder, Seasons, Studies, plural, show, tell

_WORST_FIRST = ["blocked", "quarantined", "warning"]
_SHOWN = 5


def check(
    project: ProjectFolder = Path(),
    study: Studies = None,
    season: Seasons = None,
    everything: Annotated[bool, typer.Option("--all", help=f"List every problem, not {_SHOWN} for each rule.")] = False,
    format: Format = "table",
) -> None:
    """Validate the records without estimating or storing anything, and list the problems, the worst first.

    Exit status: 0 every season can be estimated; 1 a season would be blocked or fail; 2 unreadable input.
    """
    from ..project.loading import load_project

    loaded = load_project(project)
    studies = loaded.select(study or ())
    tell(f"Reading {', '.join(studies)}")

    from ..audit.rehearsal import rehearse, scratch_store
    from ..ingest.fingerprints import index_seasons
    from ..ingest.raw import snapshot
    from ..ingest.season_index import chosen_seasons

    seasons: list[dict[str, Any]] = []
    findings: list[dict[str, Any]] = []
    with scratch_store() as store:
        indexes = {name: index_seasons(store, snapshot(loaded, name, store)) for name in studies}
        for name, entries in chosen_seasons(indexes, season or ()).items():
            tell(f"Checking {name}")
            for manifest in rehearse(store, entries, estimate=False):
                own, tables = {"study": name, "season": manifest.season}, manifest.tables(store)
                stopped = manifest.reason if manifest.state in ("blocked", "failed") else None
                seasons.append(
                    own | {"rows": manifest.entry.rows, "row_counts": tables["row_counts"], "stopped": stopped}
                )
                findings += [own | finding for finding in tables["findings"]]
    if format == "json":
        print(json.dumps({"seasons": seasons, "findings": findings}, indent=2))
    else:
        _show(seasons, findings, None if everything else _SHOWN)
    raise typer.Exit(1 if any(checked["stopped"] for checked in seasons) else 0)


def _show(seasons: list[dict[str, Any]], findings: list[dict[str, Any]], most: int | None) -> None:
    from ..corrections.file import HEADER

    stopped = [season for season in seasons if season["stopped"]]
    for season in stopped:
        show(f"{season['study']}, season {season['season']}, cannot be estimated: {season['stopped']}\n")
    by_rule = defaultdict(list)
    for finding in findings:
        by_rule[finding["severity"], finding["rule"]].append(finding)
    for (severity, rule), found in sorted(
        by_rule.items(), key=lambda item: (_WORST_FIRST.index(item[0][0]), -len(item[1]))
    ):
        show(f"{rule}: {len(found):,} {severity}")
        for finding in found[:most]:
            place = f"{finding['file']}, line {finding['line']}" if "file" in finding else finding["study"]
            show(f"  {place} (season {finding['season']}): '{finding['value']}'. {finding['advice']}")
            if finding.get("correction"):
                show(f"      {finding['correction']}")
        if most and len(found) > most:
            show(f"  and {len(found) - most:,} more, which --all lists.")
        show()
    if findings:
        show("To correct a record and leave its file as it is, complete its line and add it to corrections.csv,")
        show(f"whose header is: {','.join(HEADER)}")
        show("To say that a record is right as it is, make the line's action `confirm`.\n")
    quarantined, warnings = (sum(finding["severity"] == kind for finding in findings) for kind in _WORST_FIRST[1:])
    show(
        f"Checked {plural(sum(season['rows'] for season in seasons), 'row')} in {plural(len(seasons), 'season')}: "
        f"{quarantined:,} quarantined, {plural(warnings, 'warning')}, {plural(len(stopped), 'season')} stopped."
    )

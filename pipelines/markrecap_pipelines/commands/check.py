"""`markrecap check`."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..plain_text import plural
from .terminal import Format, ProjectFolder, Seasons, Studies, show, tell, wrapped

if TYPE_CHECKING:
    from ..interface.suspicion import ColumnUse
    from ..project.loading import Project

# As the JSON has it.
Row = dict[str, Any]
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

    No method is fitted, so only `run` can tell that one lacks an option for these data.

    Exit status: 0 every season's records can be used; 1 those of some season cannot; 2 unreadable input.
    """
    from ..project.loading import load_project

    loaded = load_project(project)
    seasons, findings, columns = _checked(loaded, loaded.select(study or ()), season or ())
    from ..interface.suspicion import uses_in_words

    if format == "json":
        listed = [{"study": name, **column.model_dump()} for name, own in columns.items() for column in own]
        print(json.dumps({"seasons": seasons, "findings": findings, "columns": listed}, indent=2))
    else:
        for name, own in columns.items():
            for line in uses_in_words(own):
                show(wrapped(f"{name}: {line}"))
        show()
        _show(seasons, findings, None if everything else _SHOWN)
    raise typer.Exit(1 if any(checked["stopped"] for checked in seasons) else 0)


def _checked(
    project: "Project", studies: Sequence[str], chosen: Sequence[str]
) -> tuple[list[Row], list[Row], dict[str, list["ColumnUse"]]]:
    """A row for each season, one for each finding, and each study's columns."""
    tell(f"Reading {', '.join(studies)}")
    from ..audit.rehearsal import rehearse, scratch_store
    from ..ingest.season_index import chosen_seasons
    from ..seasons.processes import started_processes

    seasons: list[Row] = []
    findings: list[Row] = []
    with scratch_store() as store, started_processes(store.url) as processes:
        # Only now, so that the processes import their libraries meanwhile.
        from ..ingest.fingerprints import index_seasons
        from ..ingest.raw import snapshot

        indexes = {name: index_seasons(store, snapshot(project, name, store)) for name in studies}
        for name, entries in chosen_seasons(indexes, chosen).items():
            tell(f"Checking {name}")
            for manifest in rehearse(store, entries, estimate=False, processes=processes):
                own, tables = {"study": name, "season": manifest.season}, manifest.tables(store)
                stopped = manifest.reason if manifest.state in ("blocked", "failed") else None
                counts = {"rows": manifest.entry.rows, "row_counts": tables["row_counts"]}
                seasons.append(own | counts | {"stopped": stopped})
                findings += [own | finding for finding in tables["findings"]]
    columns = {name: [column for entry in index.seasons for column in entry.columns] for name, index in indexes.items()}
    return seasons, findings, {name: list(dict.fromkeys(own)) for name, own in columns.items()}


def _show(seasons: list[Row], findings: list[Row], most: int | None) -> None:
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

"""`markrecap status`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from .terminal import Format, ProjectFolder, show, show_table

if TYPE_CHECKING:
    from ..audit.status import Status

_RUNS_SHOWN = 10


def status(project: ProjectFolder = Path(), format: Format = "table") -> None:
    """List the runs and releases, and what is out of date or held back. Nothing is changed.

    Exit status: 0 all is published and up to date; 1 something is out of date or held back.
    """
    from ..audit.status import project_status
    from ..publishing.membership import reading_project

    with reading_project(project) as (loaded, store, warehouse):
        found = project_status(loaded, store, warehouse)
    if format == "json":
        print(json.dumps(asdict(found) | {"is_up_to_date": found.is_up_to_date}, indent=2, default=str))
    else:
        _show(found)
    raise typer.Exit(0 if found.is_up_to_date else 1)


def _show(found: "Status") -> None:
    if found.project:
        show(f"Project {found.project}\n")
    older = len(found.runs) - _RUNS_SHOWN
    unlisted = f", of which {older:,} are only in --format json" if older > 0 else ""
    show(f"Runs that published: {len(found.runs):,}{unlisted}")
    runs = [[run.run_id, f"{run.published_at:%Y-%m-%d %H:%M}", run.seasons] for run in found.runs[-_RUNS_SHOWN:]]
    show_table(["run", "published (UTC)", "seasons"], runs, "  ", figures=["seasons"])
    show(f"\nReleases: {len(found.releases):,}")
    releases = [[release.name, f"{release.created_at:%Y-%m-%d %H:%M}"] for release in found.releases]
    show_table(["release", "made (UTC)"], releases, "  ")
    reports = [] if found.reports_are_current else ["The reports are missing or behind the warehouse."]
    sections = {
        "Out of date, until `markrecap run`": found.out_of_date + reports,
        "Held back": found.held_back + found.stopped_seasons,
        "The store and the warehouse disagree": found.lost_history,
    }
    for title, lines in sections.items():
        if lines:
            show(f"\n{title}:\n  " + "\n  ".join(lines))
    if found.is_up_to_date:
        show("\nEverything is published and up to date.")

"""`markrecap run`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..reports.numbers import EstimateRow
from .terminal import ProjectFolder, Seasons, Studies, plural, show, show_table, tell

if TYPE_CHECKING:
    from ..orchestration.runner import RunSummary
    from ..store import Store

_SEASONS_SHOWN = 3


def run(
    project: ProjectFolder = Path(),
    study: Studies = None,
    season: Seasons = None,
    force: Annotated[bool, typer.Option("--force", help="Recompute seasons that have not changed.")] = False,
) -> None:
    """Validate, estimate and publish whatever changed.

    Exit status: 0 done; 1 a season was blocked or failed, and the others were published; 2 nothing could be done.
    """
    from ..ingest.season_index import UNASSIGNED
    from ..orchestration.request import Request
    from ..orchestration.runner import run_project
    from ..project.loading import load_project
    from ..store import Store

    loaded = load_project(project)
    request = Request(tuple(study or ()), tuple(season or ()), force)
    outcome = run_project(loaded, request, tell)
    store = Store(loaded.store_url)
    header = ["study", "season", "subgroup", "method", "parameter", "estimate", "95% interval", "status"]
    show_table(header, _headlines(store, outcome), figures=["estimate"])
    show()
    total = plural(
        sum(manifest.season != UNASSIGNED for manifests in outcome.seasons.values() for manifest in manifests), "season"
    )
    if outcome.computed:
        show(f"Run {request.run_id} computed {outcome.computed:,} of {total}.")
        _tell_findings(store, outcome, request.run_id)
    elif outcome.published:
        show(f"Nothing was recomputed in {total}. The warehouse and the reports are now up to date.")
    else:
        show(f"Nothing changed in {total}.")
    show(f"Report: {loaded.reports / 'index.html'}")
    for name, manifest in outcome.stopped:
        ending = "is blocked" if manifest.state == "blocked" else "failed"
        tell(f"{name}, season {manifest.season}, {ending}: {manifest.reason}")
    raise typer.Exit(1 if outcome.stopped else 0)


def _headlines(store: "Store", outcome: "RunSummary") -> Iterator[list[str | None]]:
    """The latest few seasons of each study."""
    for name, manifests in outcome.seasons.items():
        for manifest in [manifest for manifest in manifests if manifest.state != "unassigned"][-_SEASONS_SHOWN:]:
            if manifest.state != "published":
                yield [name, manifest.season, None, None, None, None, None, manifest.state]
                continue
            provisional = ", provisional" if manifest.is_provisional(store) else ""
            for row in (EstimateRow(**row) for row in manifest.tables(store)["estimates"] if row["headline"]):
                labels = [row.subgroup, row.method, row.parameter]
                yield [name, manifest.season, *labels, row.text, row.limits, row.status + provisional]


def _tell_findings(store: "Store", outcome: "RunSummary", run_id: str) -> None:
    for name, manifests in outcome.seasons.items():
        checks = [
            check for manifest in manifests if manifest.run_id == run_id for check in manifest.tables(store)["checks"]
        ]
        quarantined, warnings = (
            sum(c["failing"] for c in checks if c["severity"] == s) for s in ("quarantined", "warning")
        )
        if quarantined or warnings:
            tell(
                f"{name}: {plural(quarantined, 'row')} quarantined, and {plural(warnings, 'warning')}. "
                "The report and `markrecap check` list them."
            )

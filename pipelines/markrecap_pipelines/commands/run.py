"""`markrecap run`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..plain_text import plural
from .terminal import ProjectFolder, Seasons, Studies, show, show_table, tell, wrapped

if TYPE_CHECKING:
    from ..orchestration.runner import RunSummary
    from ..seasons.manifest import SeasonManifest
    from ..store import Store

_SEASONS_SHOWN = 3


def run(
    project: ProjectFolder = Path(),
    study: Studies = None,
    season: Seasons = None,
    force: Annotated[bool, typer.Option("--force", help="Recompute seasons that have not changed.")] = False,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help='Publish what `on_loss = "stop"` held back.')
    ] = False,
    accept_lost_history: Annotated[
        bool,
        typer.Option("--accept-lost-history", help="Go on without the earlier versions that the warehouse has lost."),
    ] = False,
) -> None:
    """Validate, estimate and publish whatever changed.

    Exit status: 0 done; 1 a season was blocked or failed, a loss was held back or a study's file is missing, and the
    rest was published; 2 a study's input is wrong, or nothing could be done.
    """
    from ..interface.season import UNASSIGNED
    from ..orchestration.request import Request
    from ..orchestration.runner import run_project
    from ..project.loading import load_project
    from ..project.locking import project_lock
    from ..publishing import ledger_updates
    from ..store import Store

    loaded = load_project(project)
    request = Request(tuple(study or ()), tuple(season or ()), force, accept_loss)
    store = Store(loaded.store_url)
    if accept_lost_history:
        loaded.select(request.studies)
        with project_lock(loaded):
            ledger_updates.accept_lost_history(loaded, store, request.studies)
    summary = run_project(loaded, request, tell)
    header = ["study", "season", "subgroup", "method", "parameter", "category", "estimate", "95% interval", "status"]
    notes: list[str] = []
    show_table([*header, "note"], list(_headlines(store, summary, notes)), figures=["estimate"])
    show()
    for number, note in enumerate(notes, 1):
        show(wrapped(f"[{number}] {note}"))
    if notes:
        show()
    if any(len(_named(manifests)) > _SEASONS_SHOWN for manifests in summary.seasons.values()):
        show(f"These are each study's last {_SEASONS_SHOWN} seasons. The report has them all, with their statuses.")
    total = plural(
        sum(manifest.season != UNASSIGNED for manifests in summary.seasons.values() for manifest in manifests), "season"
    )
    if summary.computed:
        show(f"Run {request.run_id} computed {summary.computed:,} of {total}.")
        _tell_findings(store, summary, request.run_id)
    elif summary.published and summary.seasons:
        show(f"Nothing was recomputed in {total}. The warehouse and the reports are now up to date.")
    elif summary.seasons:
        show(f"Nothing changed in {total}.")
    if notes or _has_new_flags(store, summary, request.run_id):
        show("Some headlines are not ok. `markrecap advise` tries the remedies, and shows what each gives.")
    show(f"Report: {loaded.reports / 'index.html'}")
    for warning in summary.warnings:
        tell(f"Warning: {warning}")
    for name, manifest in summary.stopped:
        ending = "is blocked" if manifest.state == "blocked" else "failed"
        tell(f"{name}, season {manifest.season}, {ending}: {manifest.reason}")
    for message in summary.unchanged_studies:
        tell(message)
    if any(not why.is_missing for why in summary.unread.values()):
        raise typer.Exit(2)
    raise typer.Exit(1 if summary.stopped or summary.unchanged_studies else 0)


def _named(manifests: "list[SeasonManifest]") -> "list[SeasonManifest]":
    """Without the rows that have no season."""
    return [manifest for manifest in manifests if manifest.state != "unassigned"]


def _headlines(store: "Store", summary: "RunSummary", notes: list[str]) -> Iterator[list[str | None]]:
    """The latest few seasons of each study. The reasons for their statuses are added to `notes`, and numbered."""
    from ..reports.numbers import EstimateRow

    for name, manifests in summary.seasons.items():
        for manifest in _named(manifests)[-_SEASONS_SHOWN:]:
            if manifest.state != "published":
                yield [name, manifest.season, *[None] * 6, manifest.state, None]
                continue
            provisional = ", provisional" if manifest.is_provisional(store) else ""
            for row in (EstimateRow(**row) for row in manifest.tables(store)["estimates"] if row["headline"]):
                note = None
                if row.status != "ok" and row.note:
                    if row.note not in notes:
                        notes.append(row.note)
                    note = f"[{notes.index(row.note) + 1}]"
                labels = [row.subgroup, row.method, row.parameter, row.category]
                yield [name, manifest.season, *labels, row.text, row.limits, row.status + provisional, note]


def _has_new_flags(store: "Store", summary: "RunSummary", run_id: str) -> bool:
    """To read the estimates of every unchanged season would slow a run that has nothing to do."""
    seasons = (each for manifests in summary.seasons.values() for each in manifests)
    published = (each for each in seasons if each.state == "published" and each.run_id == run_id)
    return any(
        row["headline"] and row["status"] != "ok" for each in published for row in each.tables(store)["estimates"]
    )


def _tell_findings(store: "Store", summary: "RunSummary", run_id: str) -> None:
    for name, manifests in summary.seasons.items():
        failing: Counter[str] = Counter()
        for manifest in manifests:
            if manifest.run_id == run_id:
                for check in manifest.checks(store):
                    failing[check["severity"]] += check["failing"]
        quarantined, warnings = failing["quarantined"], failing["warning"]
        if quarantined or warnings:
            tell(
                f"{name}: {plural(quarantined, 'row')} quarantined, and {plural(warnings, 'warning')}. "
                "The report and `markrecap check` list them."
            )

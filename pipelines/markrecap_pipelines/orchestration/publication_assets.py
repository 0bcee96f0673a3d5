"""The assets that come after the seasons: the trends, the warehouse and the reports."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dagster as dg

from markrecap_warehouse.migrate import MIGRATIONS
from markrecap_warehouse.schema import VIEWS

from ..audit.status import change_since_reading, not_yet_estimated
from ..ingest.season_index import SeasonIndex, load_index
from ..project.loading import Project, load_project
from ..project.locking import project_lock
from ..publishing.alerts import draw_reports
from ..publishing.membership import project_warehouse
from ..publishing.publication import Latest, Publication, publish
from ..reports.folder import drawing_version
from ..seasons.processes import Processes
from ..store import Store
from .asset_versions import COLUMN_SCHEMA, short, warehouse_schema
from .naming import ESTIMATE_ASSETS, WHOLE_PROJECT, Naming
from .request import Request, is_part_of_request
from .trend_asset import trend_asset


def publication_assets(
    project: Project, naming: Naming, processes: Processes | None = None
) -> list[dg.AssetsDefinition]:
    key, group = naming.key(WHOLE_PROJECT, "warehouse"), naming.group(WHOLE_PROJECT)
    trends = [trend_asset(project, naming, name) for name, study in project.studies.items() if study.trend]

    @dg.asset(
        key=key,
        group_name=group,
        deps=[*(naming.key(study, name) for study in project.studies for name in ESTIMATE_ASSETS), *trends],
        kinds={"sql"},
        code_version=str(len(MIGRATIONS)),
        metadata={COLUMN_SCHEMA: warehouse_schema(VIEWS["current_estimates"].columns)},
        check_specs=[
            dg.AssetCheckSpec("nothing_is_held_back", asset=key, description="No season is blocked, failed or lost."),
            dg.AssetCheckSpec("sources_are_current", asset=key, description="The results are those of today's files."),
        ],
    )
    def warehouse(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult[Any]]:
        """New versions of the seasons that changed, with their lineage, added in one transaction."""
        request, store = Request.of_run(context.run), Store(project.store_url)
        with project_lock(project):
            now = _as_it_is_now(project, context.run)
            studies = [study for study in now.select(request.studies) if study not in request.unread]
            # `markrecap run` has just read the sources and estimated the seasons. A backfill need have done neither.
            indexes = {} if is_part_of_request(context.run) else _indexes(store, studies)
            outdated = _outdated(now, store, indexes)
            pending = {study: not_yet_estimated(store, study, index) for study, index in indexes.items()}
            publication = publish(
                now,
                store,
                studies,
                request.run_id,
                request.seasons,
                accept_loss=request.accept_loss,
                retire=request.retires,
                cautions=outdated,
            )
        checks = [_held_back_check(publication, studies), _sources_check(outdated, pending)]
        for check in checks:
            if not check.passed:
                context.log.warning(check.description)
        yield dg.MaterializeResult(
            metadata={"seasons written": publication.written, "run_id": request.run_id},
            data_version=_data_version(publication.latest),
            check_results=[check for check in checks if _is_selected(context, key, check)],
        )

    @dg.asset(
        key=naming.key(WHOLE_PROJECT, "report"),
        group_name=group,
        deps=[warehouse],
        kinds={"html"},
        code_version=short(drawing_version()),
    )
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[Any]:
        """The HTML reports, workbooks and CSV files, drawn again for the seasons that changed."""
        now = _as_it_is_now(project, context.run)
        store = Store(now.store_url)
        with project_lock(now), project_warehouse(now, store) as opened:
            draw_reports(now, store, opened, (processes or Processes()).meanwhile)
            version = _data_version(opened.latest())
        return dg.MaterializeResult(
            metadata={"index": dg.MetadataValue.path(project.reports / "index.html")}, data_version=version
        )

    return [*trends, warehouse, report]


def _as_it_is_now(project: Project, run: dg.DagsterRun) -> Project:
    """A study that was added or removed since the definitions were loaded must not be taken for the opposite."""
    return project if is_part_of_request(run) else load_project(project.folder)


def _indexes(store: Store, studies: Sequence[str]) -> dict[str, SeasonIndex]:
    """Of those studies that have been read."""
    indexes = {study: load_index(store, study) for study in studies}
    return {study: index for study, index in indexes.items() if index}


def _is_selected(context: dg.AssetExecutionContext, key: dg.AssetKey, check: dg.AssetCheckResult) -> bool:
    return dg.AssetCheckKey(key, check.check_name or "") in context.selected_asset_check_keys


def _data_version(latest: Latest) -> dg.DataVersion:
    return dg.DataVersion(short(sorted((*key, version.manifest) for key, version in latest.items())))


def _outdated(project: Project, store: Store, indexes: Mapping[str, SeasonIndex]) -> dict[str, str]:
    changes = {study: change_since_reading(project, store, study, index) for study, index in indexes.items()}
    return {
        study: f"These results were published from an outdated snapshot. {change} Use `markrecap run`, or materialise "
        "`raw_records` and all that follows it."
        for study, change in changes.items()
        if change
    }


def _sources_check(outdated: Mapping[str, str], pending: Mapping[str, str | None]) -> dg.AssetCheckResult:
    said = " ".join(f"{study}: {text}" for study, text in [*outdated.items(), *pending.items()] if text)
    return dg.AssetCheckResult(
        check_name="sources_are_current",
        passed=not said,
        severity=dg.AssetCheckSeverity.WARN,
        description=said or "The results are those of today's files.",
    )


def _held_back_check(publication: Publication, studies: Sequence[str]) -> dg.AssetCheckResult:
    """An error where `markrecap run` would end with status 1, and a warning where it would only warn."""
    stopped = [
        f"{version.study}, season {version.season}, is {version.state}: {version.reason}"
        for version in publication.latest.values()
        if version.state in ("blocked", "failed") and version.study in studies
    ]
    said = [*stopped, *(f"{review.study}: {text}" for review in publication.reviews for text in review.messages)]
    is_error = bool(stopped) or any(review.held_back for review in publication.reviews)
    return dg.AssetCheckResult(
        check_name="nothing_is_held_back",
        passed=not said,
        severity=dg.AssetCheckSeverity.ERROR if is_error else dg.AssetCheckSeverity.WARN,
        description=" ".join(said) or "Every season is published.",
    )

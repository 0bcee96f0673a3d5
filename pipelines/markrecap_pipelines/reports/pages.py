"""Fill the templates."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from markrecap_estimators.progress import counted
from markrecap_warehouse import Warehouse

from ..ingest.season_index import BETWEEN
from . import names, paragraphs, wording
from .changes import Changes
from .content import Row, Season, Study, grouped, read_rows, read_study, with_findings
from .downloads import write_downloads
from .folder import Alerts, ReportFolder
from .numbers import rounded
from .sections import PREDICTIONS, Section, study_series
from .supporting_tables import cell_text, column_blocks

ROWS_ON_A_PAGE = 200


def draw(warehouse: Warehouse, path: Path, alerts: Alerts) -> None:
    versions = warehouse.versions()
    folder = ReportFolder(path, {(version.study, version.season): version for version in versions}.values(), alerts)
    studies = grouped(versions, lambda version: version.study)
    for name, history in studies.items():
        pages = {names.season_page(name, version.season) for version in history}
        if not folder.stale.isdisjoint([*pages, *names.study_files(name)]):
            _draw_study(warehouse, read_study(warehouse, history), folder)
    if names.INDEX in folder.stale:
        summaries = [(path / names.study_summary(name)).read_text(encoding="utf-8") for name in sorted(studies)]
        updated = versions[-1].published_at if versions else None
        said = [f"{study}: {text}" for study, texts in sorted(alerts.items()) for text in texts]
        folder.write(names.INDEX, _render("index.html", root="", summaries=summaries, updated=updated, alerts=said))
    folder.finish()


def _draw_study(warehouse: Warehouse, study: Study, folder: ReportFolder) -> None:
    stale = [season for season in study.seasons if names.season_page(study.name, season.name) in folder.stale]
    previous = {s.name: Season(s.last_published) for s in stale if s.published and s.last_published}
    read_rows(warehouse, list(previous.values()))
    alerts = folder.alerts.get(study.name, ())
    for season, findings in counted(with_findings(warehouse, stale), len(stale), "pages"):
        changes = Changes(previous[season.name], season) if season.name in previous else None
        folder.write(names.season_page(study.name, season.name), _season_page(season, findings, changes, alerts))
    if not folder.stale.isdisjoint(names.study_files(study.name)):
        latest = next((season for season in reversed(study.series) if season.published), None)
        context = {"study": study, "settings": study.settings, "series": study_series(study), "latest": latest}
        folder.write(names.study_page(study.name), _render("study.html", root="../", alerts=alerts, **context))
        folder.write(names.study_summary(study.name), _render("summary.html", root="", **context))
        write_downloads(warehouse, study, folder)


def _season_page(season: Season, findings: list[Row], changes: Changes | None, alerts: Sequence[str]) -> str:
    return _render(
        "season.html",
        root="../../",
        season=season,
        settings=season.settings,
        findings=findings,
        changes=changes,
        alerts=alerts,
    )


def _render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: "" if value is None else value,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.globals.update(
        names=names,
        words=wording,
        paragraphs=paragraphs,
        Section=Section,
        PREDICTIONS=PREDICTIONS,
        column_blocks=column_blocks,
        BETWEEN_SEASONS=BETWEEN,
        ROWS_ON_A_PAGE=ROWS_ON_A_PAGE,
    )
    environment.filters.update(
        number=lambda value, se=None: rounded(value, se),
        cell=cell_text,
        day=lambda time: f"{time.day} {time:%B %Y}",
        from_json=lambda text: json.loads(text or "{}"),
    )
    return environment

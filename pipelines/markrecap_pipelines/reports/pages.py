"""Fill the templates."""

import json
from datetime import datetime
from functools import cache, partial
from pathlib import Path

import jinja2

from markrecap_estimators.progress import counted
from markrecap_warehouse import Warehouse

from ..interface.season import BETWEEN
from . import names, paragraphs, wording
from .content import Season, Study, grouped, read_rows, read_study, with_findings
from .downloads import about_the_workbook, write_csv_files
from .folder import Alerts, ReportFolder
from .footnotes import Footnotes
from .meanwhile import Meanwhile
from .numbers import rounded
from .prediction_curves import PREDICTIONS
from .revision import Revision
from .sections import Section
from .series import signs_in
from .study_series import study_series
from .supporting_tables import cell_text, column_blocks
from .trends import changed_since_trend, drawn_trends, trends_of
from .workbook import write_workbook

ROWS_ON_A_PAGE = 200


def draw(warehouse: Warehouse, path: Path, alerts: Alerts, meanwhile: Meanwhile) -> None:
    versions = warehouse.versions()
    latest = {(version.study, version.season): version for version in versions}
    folder = ReportFolder(path, latest.values(), alerts)
    studies = grouped(versions, lambda version: version.study)
    for name, history in studies.items():
        pages = {names.season_page(name, version.season) for version in history}
        if not folder.stale.isdisjoint([*pages, *names.study_files(name)]):
            _draw_study(warehouse, read_study(warehouse, history), folder, meanwhile)
    if names.INDEX in folder.stale:
        _draw_index(folder, sorted(studies), versions[-1].published_at if versions else None)
    folder.finish()


def _draw_index(folder: ReportFolder, studies: list[str], updated: datetime | None) -> None:
    summaries = [(folder.path / names.study_summary(study)).read_text(encoding="utf-8") for study in studies]
    alerts = [f"{study}: {text}" for study, texts in sorted(folder.alerts.items()) for text in texts]
    folder.write(names.INDEX, _render("index.html", root="", summaries=summaries, updated=updated, alerts=alerts))


def _draw_study(warehouse: Warehouse, study: Study, folder: ReportFolder, meanwhile: Meanwhile) -> None:
    if folder.stale.isdisjoint(names.study_files(study.name)):
        _draw_season_pages(warehouse, study, folder)
        return
    sheets = write_csv_files(warehouse, study, folder)
    # The workbook takes about as long as all the pages.
    with (
        folder.replacing(names.workbook(study.name)) as path,
        meanwhile(partial(write_workbook, path, about_the_workbook(study), sheets)),
    ):
        _draw_season_pages(warehouse, study, folder)
        _draw_study_page(study, folder)


def _draw_season_pages(warehouse: Warehouse, study: Study, folder: ReportFolder) -> None:
    stale = [season for season in study.seasons if names.season_page(study.name, season.name) in folder.stale]
    previous = {
        season.name: Season(season.last_published) for season in stale if season.published and season.last_published
    }
    read_rows(warehouse, list(previous.values()))
    for season, findings in counted(with_findings(warehouse, stale), len(stale), "pages"):
        page = _render(
            "season.html",
            root="../../",
            season=season,
            settings=season.settings,
            findings=findings,
            revision=Revision(previous[season.name], season) if season.name in previous else None,
            alerts=folder.alerts.get(study.name, ()),
        )
        folder.write(names.season_page(study.name, season.name), page)


def _draw_study_page(study: Study, folder: ReportFolder) -> None:
    """With the study's part of the index."""
    latest = next((season for season in reversed(study.series) if season.published), None)
    context = {"study": study, "settings": study.settings, "series": study_series(study), "latest": latest}
    alerts = folder.alerts.get(study.name, ())
    folder.write(names.study_page(study.name), _render("study.html", root="../", alerts=alerts, **context))
    folder.write(names.study_summary(study.name), _render("summary.html", root="", **context))


def _render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


class _Environment(jinja2.Environment):
    # `a.b` is an attribute, and never the item "b". Not trying both is quicker.
    getattr = staticmethod(getattr)  # type: ignore[assignment]


@cache
def _environment() -> jinja2.Environment:
    environment = _Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        extensions=["jinja2.ext.do"],
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: "" if value is None else value,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        # The templates have no constants to fold, and looking for them slows every run.
        optimized=False,
    )
    environment.globals.update(
        names=names,
        words=wording,
        paragraphs=paragraphs,
        Section=Section,
        Footnotes=Footnotes,
        PREDICTIONS=PREDICTIONS,
        column_blocks=column_blocks,
        signs_in=signs_in,
        trends_of=trends_of,
        drawn_trends=drawn_trends,
        changed_since_trend=changed_since_trend,
        BETWEEN_SEASONS=BETWEEN,
        ROWS_ON_A_PAGE=ROWS_ON_A_PAGE,
    )
    environment.filters.update(
        number=rounded,
        cell=cell_text,
        day=lambda time: f"{time.day} {time:%B %Y}",
        from_json=lambda text: json.loads(text or "{}"),
    )
    return environment

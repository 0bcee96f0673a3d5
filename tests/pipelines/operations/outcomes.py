"""What a project has published, in a form that two projects can be compared in."""

from markrecap_pipelines.project.loading import load_project
from markrecap_warehouse import open_warehouse
from markrecap_warehouse.schema import SEASON_TABLES


def published(url):
    """Every row of every version, without the ids of runs and the times."""
    with open_warehouse(str(url), write=False) as warehouse:
        versions = sorted(warehouse.versions(), key=lambda v: (v.study, v.season, v.version))
        tables = {table: warehouse.rows(table, versions) for table in SEASON_TABLES}
    return {
        "versions": [(v.study, v.season, v.version, v.state, v.fingerprint) for v in versions],
        **{table: [row | {"run_id": None} for row in rows] for table, rows in tables.items()},
    }


def outcome(site):
    """The warehouse's rows, and the names of the reports."""
    project = load_project(site.folder)
    reports = sorted(str(path.relative_to(project.reports)) for path in project.reports.rglob("*"))
    return published(project.warehouse_url) | {"reports": reports}


def report(site, page="index.html"):
    return (site.folder / "reports" / page).read_text("utf-8")


def states(site):
    return {
        (study, season): state for study, season, state in site.sql("SELECT study, season, state FROM current_seasons")
    }


def edit_settings(site, old, new):
    text = (site.folder / "markrecap.toml").read_text()
    assert old in text
    return site.write("markrecap.toml", text.replace(old, new))


def add_settings(site, text):
    return site.write("markrecap.toml", (site.folder / "markrecap.toml").read_text() + text)

"""A project's results without Dagster or a warehouse, for tests that need many."""

import json
import shutil
from dataclasses import dataclass

from markrecap_pipelines.audit.rehearsal import rehearse, scratch_store
from markrecap_pipelines.ingest.fingerprints import index_seasons
from markrecap_pipelines.ingest.raw import snapshot
from markrecap_pipelines.notices import forget_notices
from markrecap_pipelines.project.loading import load_project
from tests.support import ROOT

CASES = ROOT / "tests/cases"


@dataclass
class Season:
    state: str
    reason: str | None
    tables: dict

    @property
    def rules(self):
        return {finding["rule"] for finding in self.tables["findings"]}

    @property
    def headlines(self):
        return [row for row in self.tables["estimates"] if row["headline"]]

    def row(self, parameter, method=None, **labels):
        wanted = dict.fromkeys(["subgroup", "occasion", "from_stratum", "to_stratum"]) | labels
        return next(
            row
            for row in self.tables["estimates"]
            if row["parameter"] == parameter and method in (None, row["method"])
            if all(row[name] == label for name, label in wanted.items())
        )

    def detail(self, title, subgroup=None):
        rows = self.tables["details"]
        return next(row["content"]["rows"] for row in rows if (row["title"], row["subgroup"]) == (title, subgroup))

    def catches(self, subgroup=None):
        return [row[1] for row in self.detail("Catch by occasion", subgroup)]


def rehearsed(site, study=None):
    """The seasons of a study, by name."""
    forget_notices()
    project = load_project(site.folder)
    with scratch_store() as store:
        index = index_seasons(store, snapshot(project, study or next(iter(project.studies)), store))
        return {
            season.season: Season(season.state, season.reason, season.tables(store))
            for season in rehearse(store, index.seasons, estimate=True)
        }


def only_season(site, study=None):
    (season,) = rehearsed(site, study).values()
    return season


def copy_case(site, name):
    shutil.copytree(CASES / name, site.folder, dirs_exist_ok=True)
    return site


def edit_project(site, old, new):
    path = site.folder / "markrecap.toml"
    assert old in path.read_text("utf-8")
    path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
    return site


def estimated(site, *arguments):
    """The rows of `markrecap estimate` that are of a whole study."""
    forget_notices()
    rows = json.loads(site.call("estimate", *arguments, "--format", "json").stdout)["estimates"]
    return [row for row in rows if not (row["occasion"] or row["from_stratum"] or row["to_stratum"])]


def total(rows, parameter="abundance", **labels):
    return next(r["estimate"] for r in rows if r["parameter"] == parameter and labels.items() <= r.items())

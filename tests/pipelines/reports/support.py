"""A warehouse of simulated seasons, and its reports as a reader sees them."""

import csv
import html
import json
import re
from dataclasses import dataclass
from pathlib import Path

from markrecap_estimators import estimate
from markrecap_estimators.advice import advise, headline
from markrecap_estimators.simulate import simulate_closed, simulate_open, simulate_stratified
from markrecap_pipelines.interface.figures import data_tables
from markrecap_pipelines.reports import names, reports_are_current, write_reports
from markrecap_warehouse import open_warehouse
from tests.warehouse.support import publish, season

METHODS = {"closed": ["darroch_closed", "chao"], "open": ["jolly_seber"], "stratified": ["chapman_junge", "chapman"]}


def simulated_tables(design, seed=0):
    """A season's rows, from the real estimators."""
    data = {
        "closed": lambda: simulate_closed(400, [0.2] * 5, seed=seed),
        "open": lambda: simulate_open(300, [0.4] * 6, survival=0.8, recruitment=60, seed=seed),
        "stratified": lambda: simulate_stratified([[6000, 1500], [1000, 5000]], [0.1, 0.2], [0.2, 0.1], seed=seed),
    }[design]().data
    results = [estimate(name, data) for name in METHODS[design]]
    return {
        "estimates": [
            {**vars(row), "method": result.method, "headline": result is results[0] and row in headline(result)}
            for result in results
            for row in result.estimates
        ],
        "tests": [{**vars(test), "method": result.method} for result in results for test in result.tests],
        "details": [
            {"title": d.title, "content": {"columns": d.columns, "rows": d.rows}} for d in data_tables(data, design)
        ],
        "advice": [vars(advise(data, results))],
        "fits": [{"method": name, "method_version": 1, "software": {"markrecap": "9.9"}} for name in METHODS[design]],
        "row_counts": [{"outcome": "used", "rows": 990}, {"outcome": "quarantined", "reason": "bad_tag", "rows": 10}],
        "findings": [finding("8.00E+43")],
        "checks": [{"rule": "bad_tag", "severity": "quarantined", "failing": 10}],
        "sources": [{"file": "records.csv", "sha256": f"{seed:064x}", "rows": 1000, "lines": "2-1001"}],
    }


def finding(value, line=77):
    return {"severity": "quarantined", "rule": "bad_tag", "file": "records.csv", "line": line, "value": value}


def total(value, se=100.0, **fields):
    """The tables of a season with one headline abundance."""
    row = {"method": "chapman", "parameter": "abundance", "estimate": value, "status": "ok", "headline": True}
    limits = {} if value is None else {"se": se, "ci_lower": value - 2 * se, "ci_upper": value + 2 * se}
    return {"estimates": [row | limits | fields], "fits": [{"method": fields.get("method", "chapman")}]}


def described(design, **settings):
    return json.dumps({"design": design, "description": "Simulated data.", **settings})


def text_of(markup):
    markup = re.sub(r"<style>.*?</style>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


@dataclass
class Site:
    root: Path

    def __post_init__(self):
        self.url, self.folder = str(self.root / "warehouse.duckdb"), self.root / "reports"

    def publish(self, *seasons):
        publish(self.url, "run", *seasons)
        self.draw()

    def draw(self):
        with open_warehouse(self.url, write=False) as warehouse:
            write_reports(warehouse, self.folder)

    def is_current(self):
        with open_warehouse(self.url, write=False) as warehouse:
            return reports_are_current(warehouse, self.folder)

    def markup(self, name=None, study="s"):
        """A season's page, or the study's."""
        path = names.study_page(study) if name is None else names.season_page(study, name)
        return (self.folder / path).read_text(encoding="utf-8")

    def text(self, name=None, study="s"):
        return text_of(self.markup(name, study))

    def csv(self, table, study="s"):
        with (self.folder / names.csv_file(study, table)).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def files(self):
        return {path.relative_to(self.folder).as_posix(): path for path in self.folder.rglob("*") if path.is_file()}


def publish_every_kind(site):
    """Each design, each state, and estimates between seasons."""
    for design in METHODS:
        common = {"study": design, "settings": described(design)}
        tables = [simulated_tables(design, seed) for seed in range(3)]
        publish(site.url, "first", *(season(str(2001 + n), position=n, tables=tables[0], **common) for n in range(5)))
        publish(
            site.url,
            "second",
            season("2002", "b", position=1, tables=tables[1], **common),
            season("2003", "b", position=2, state="blocked", reason="Too many faults.", tables=tables[0], **common),
            season("2004", "b", position=3, state="vanished", reason="It left the source.", **common),
            season("2006", position=5, provisional=True, tables=tables[2], **common),
            season("between seasons", position=6, tables=simulated_tables("open"), **common),
            season("(no season)", position=7, state="unassigned", tables={"findings": [finding("x")]}, **common),
        )
    site.draw()

"""The library, the command and the pipeline give one status for the same data, wherever the number appears."""

import csv
import io
import json

from dagster import AssetKey

from markrecap_estimators import darroch_closed
from markrecap_pipelines.orchestration.instance import open_instance
from markrecap_pipelines.project.loading import load_project
from tests.estimators.test_cases import CASES, histories
from tests.pipelines.reports.support import text_of

PROJECT = """
[studies.voles]
design = "closed"
source = "voles.csv"
layout = "histories"

[studies.birds]
design = "open"
source = "birds.csv"
layout = "histories"
methods = ["cjs"]
options = { cjs = { models = "auto" } }
"""


def copied(site, **cases):
    for name, case in cases.items():
        site.write(f"{name}.csv", (CASES / f"{case}.csv").read_text())
    return site


def one_line(text):
    return " ".join(text.split())


def test_estimate_gives_the_status_its_note_and_the_advice_in_every_format(site):
    wanted = darroch_closed(histories("run_is_silent")).get("abundance")
    command = ("estimate", "voles.csv", "--method", "darroch_closed")
    shown = copied(site, voles="run_is_silent").call(*command).stdout
    assert "poor_fit" in shown
    assert wanted.note in one_line(shown)
    content = json.loads(site.call(*command, "--format", "json").stdout)
    as_csv = next(csv.DictReader(io.StringIO(site.call(*command, "--format", "csv").stdout)))
    for row in (content["estimates"][0], as_csv):
        assert (row["status"], row["note"]) == ("poor_fit", wanted.note)
    assert content["advice"][0]["supported_method"] == "chao"


def test_columns_for_each_occasion_reach_the_formula(site):
    copied(site, birds="time_varying_age")
    shown = site.call("estimate", "birds.csv", "--method", "cjs", "--set", "survival=~age", "--format", "json").stdout
    means = [row for row in json.loads(shown)["estimates"] if row["parameter"] == "mean_survival"]
    assert {row["category"] for row in means} == {"young", "adult"}


def test_a_run_gives_them_in_the_terminal_the_warehouse_the_report_and_dagster(site):
    wanted = darroch_closed(histories("run_is_silent")).get("abundance")
    copied(site, voles="run_is_silent", birds="age_model").write("markrecap.toml", PROJECT)
    done = site.call("run")
    shown = one_line(done.stdout + done.stderr)
    assert "[316] 302 to 332 poor_fit" in shown
    assert wanted.note in shown
    assert "age 1+" in shown
    headlines = site.sql("SELECT study, category, status FROM current_headlines ORDER BY 1, 2")
    assert headlines == [
        ("birds", "age 0", "ok"),
        ("birds", "age 1+", "ok"),
        ("voles", None, "poor_fit"),
    ]
    page = text_of((load_project(site.folder).reports / "voles/index.html").read_text(encoding="utf-8"))
    assert "poor fit" in page
    assert wanted.note in page
    with open_instance(load_project(site.folder)) as instance:
        event = instance.get_latest_materialization_event(AssetKey(["voles", "abundance"]))
    in_dagster = {name: entry.value for name, entry in event.asset_materialization.metadata.items()}
    assert (in_dagster["abundance status"], in_dagster["abundance note"]) == ("poor_fit", wanted.note)

"""The example package in tests/plugin, installed by pip and found through its entry points."""

import json
import os
import shutil
import subprocess
import sys

import dagster as dg
import pytest

from markrecap_estimators import methods
from markrecap_estimators.plugins import Plugins
from markrecap_pipelines import build_definitions
from tests.pipelines.operations.outcomes import add_settings, edit_settings
from tests.pipelines.operations.processes import Command, run
from tests.pipelines.projects import POND, pond_records
from tests.support import ROOT, markrecap


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    target = tmp_path_factory.mktemp("plugin")
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, ROOT / "tests/plugin"], check=True)
    return target


@pytest.fixture
def plugin(installed, tmp_path_factory):
    """The folder of a copy that the test may edit."""
    return shutil.copytree(installed, tmp_path_factory.mktemp("edited"), dirs_exist_ok=True)


def edit(plugin, module, old, new):
    path = plugin / "markrecap_example" / module
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    shutil.rmtree(path.with_name("__pycache__"), ignore_errors=True)


def found_in(plugin):
    return {"PYTHONPATH": str(plugin)}


def logger_lines(records):
    return "".join(" ".join(f"{key}={value}" for key, value in row.items()) + "\n" for row in records)


@pytest.fixture
def logged(site):
    """The pond study from a logger's file, whose first line is a test of the antenna."""
    rows = pond_records().to_dict("records")
    site.write("pond.logger", logger_lines([rows[0] | {"id": "0", "tag": "TEST1"}, *rows]))
    settings = POND.format(settings="", columns="").replace("pond.csv", "pond.logger")
    return site.write("markrecap.toml", settings.replace('"darroch_closed"', '"animals_seen"'))


def test_a_run_uses_the_method_the_rule_and_the_reader_and_follows_the_methods_version(logged, plugin):
    assert "There is no method 'animals_seen'" in run(logged, status=2)
    run(logged, environment=found_in(plugin))
    assert logged.totals("animals_seen") == pond_records().groupby("year")["tag"].nunique().to_dict()
    assert logged.sql("SELECT file, line, rule, value FROM quarantine") == [("pond.logger", 1, "test_tag", "TEST1")]
    ((software,),) = logged.sql("SELECT DISTINCT software FROM lineage WHERE method = 'animals_seen'")
    assert json.loads(software)["markrecap-example"] == "1.0"
    assert "No tag is lost or misread" in (logged.folder / "reports/pond/seasons/2021.html").read_text("utf-8")

    runs = "SELECT DISTINCT method, run_id FROM current_estimates"
    before = dict(logged.sql(runs))
    edit(plugin, "methods.py", "version=1", "version=2")
    assert "computed 3 of 3" in run(logged, environment=found_in(plugin))
    assert [method for method, run_id in logged.sql(runs) if run_id != before[method]] == ["animals_seen"]


def test_estimate_uses_the_method_and_the_reader(site, plugin):
    site.write("fish.logger", "ch=101 freq=4\nch=010 freq=7\nch=111 freq=2\n")
    arguments = ["estimate", site.folder / "fish.logger", "--method", "animals_seen", "--format", "json"]
    done = markrecap(*arguments, "--set", "min_captures=2", env=os.environ | found_in(plugin))
    assert [row["estimate"] for row in json.loads(done.stdout)["estimates"]] == [6]
    site.write("fish.logger", "ch=101 freq=4\nch 010\n")
    assert "line 2: a field is not" in Command(*arguments, environment=found_in(plugin)).ends(2)


@pytest.mark.parametrize("fault", ["1 / 0", "open('no such table.csv')"])
def test_a_method_that_raises_fails_its_season_and_the_others_publish(logged, plugin, fault):
    seen = pond_records().groupby("year")["tag"].nunique()
    assert seen.is_unique
    edit(
        plugin,
        "methods.py",
        "    return Result",
        f"    if count == {seen['2022']}:\n        {fault}\n    return Result",
    )
    message = run(logged, environment=found_in(plugin), status=1)
    assert "pond, season 2022, failed" in message
    assert "ZeroDivisionError" in message or "no such table.csv" in message
    assert logged.totals("animals_seen") == seen.drop("2022").to_dict()

    edit(plugin, "methods.py", fault, "pass")
    assert "computed 1 of 3" in run(logged, environment=found_in(plugin))
    assert logged.totals("animals_seen") == seen.to_dict()


def test_a_plugin_that_cannot_be_imported_is_named_and_stops_only_what_needs_it(finished, plugin):
    for module in ("methods", "readers"):
        edit(plugin, f"{module}.py", "from markrecap_estimators", "import no_such_library\nfrom markrecap_estimators")
    broken = {"environment": found_in(plugin)}
    said = run(finished, **broken)
    assert "The plugin markrecap-example (markrecap_example.methods:METHODS) cannot be imported" in said
    assert "No module named 'no_such_library'" in said
    finished.write("fish.logger", "ch=101 freq=4\n")
    said = Command("estimate", finished.folder / "fish.logger", **broken).ends(2).partition("Error: ")[2]
    assert "markrecap_example.readers" in said

    edit_settings(finished, '"schnabel"', '"animals_seen"')
    assert "markrecap_example.methods" in run(finished, status=2, **broken).partition("Error: ")[2]
    edit(plugin, "rules.py", "RULES = [", "RULES = 1 / 0, [")
    assert "schnabel" in Command("lineage", finished.folder, **broken).ends()
    assert "markrecap_example.rules" in run(finished.pond(), status=2, **broken).partition("Error: ")[2]


FRAGILE = """
def fragile(facts):
    from great_expectations.expectations.expectation import ColumnMapExpectation
    from great_expectations.expectations.metrics import ColumnMapMetricProvider, column_condition_partial
    from great_expectations.execution_engine import PandasExecutionEngine

    class Short(ColumnMapMetricProvider):
        condition_metric_name = "column_values.fragile"

        @column_condition_partial(engine=PandasExecutionEngine)
        def _pandas(cls, column, **_):
            if column.eq("TEST1").any():
                raise ValueError("an odd tag")
            return column.notna()

    class ExpectColumnValuesToBeFragile(ColumnMapExpectation):
        map_metric = "column_values.fragile"

    return ExpectColumnValuesToBeFragile(column="tag")


RULES = [Rule(name="fragile", description="Raises.", advice="None.", expectation=fragile),
"""


def test_a_rule_that_raises_fails_its_season_and_the_others_publish(logged, plugin):
    edit(plugin, "rules.py", "RULES = [", FRAGILE)
    assert "The rule 'fragile' could not be evaluated: an odd tag" in run(
        logged, environment=found_in(plugin), status=1
    )
    states = logged.sql("SELECT season, state FROM current_seasons ORDER BY season")
    assert states == [("2021", "failed"), ("2022", "published"), ("2023", "published")]
    assert sorted(logged.totals("schnabel")) == ["2022", "2023"]


@pytest.mark.parametrize("module", ["methods", "rules", "readers"])
def test_the_manual_shows_the_package_as_it_is(module):
    assert (ROOT / f"tests/plugin/markrecap_example/{module}.py").read_text() in (ROOT / "docs/plugins.md").read_text()


def test_a_broken_plugin_of_methods_stops_only_the_study_that_uses_it(finished, monkeypatch):
    broken = Plugins([], ["The plugin example cannot be imported."])
    methods()
    monkeypatch.setattr("markrecap_estimators.registry.load_plugins", lambda *_: broken)
    edit_settings(finished, '"schnabel"', '"animals_seen"').write("lake.csv", pond_records([2020]))
    add_settings(finished, POND.format(settings="", columns="").replace("pond", "lake"))
    assert "pond was not read" in finished.call("run", status=2).stderr
    assert finished.runs().keys() == {"2020", "2021", "2022", "2023"}
    finished.call("run", "--study", "lake")
    assert "cannot be imported" in finished.call("status", status=1).stdout
    dg.Definitions.validate_loadable(build_definitions(finished.folder))

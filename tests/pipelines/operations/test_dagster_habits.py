"""Backfills, staleness, re-execution and components, as Dagster's users expect them."""

import importlib
import os
import sys

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest

from markrecap_pipelines import build_definitions
from markrecap_pipelines.orchestration.instance import open_instance
from markrecap_pipelines.orchestration.request import Request
from markrecap_pipelines.project.loading import load_project
from tests.pipelines.operations.outcomes import outcome, report, states
from tests.pipelines.projects import Site, pond_records

# pytest discards the filters that markrecap sets for these.
pytestmark = pytest.mark.filterwarnings("ignore::dagster.BetaWarning", "ignore::dagster.PreviewWarning")

YEARS = ("2021", "2022", "2023")
INGEST = ["pond/raw_records", "pond/seasons"]
SEASONAL = [f"pond/{name}" for name in ("captures", "histories", "abundance", "migration", "survival")]
PUBLICATION = ["markrecap/warehouse", "markrecap/report"]


@pytest.fixture
def instance(finished):
    with open_instance(load_project(finished.folder)) as own:
        yield own


def materialise(site, instance, keys):
    """As one run of a backfill over all the seasons does. Returns the checks that failed."""
    job = build_definitions(site.folder).resolve_implicit_global_asset_job_def()
    ends = {"dagster/asset_partition_range_start": YEARS[0], "dagster/asset_partition_range_end": YEARS[-1]}
    result = job.execute_in_process(
        instance=instance,
        asset_selection=list(map(dg.AssetKey.from_user_string, keys)),
        tags=ends if set(keys) & set(SEASONAL) else {},
    )
    return {check.check_name: check for check in result.get_asset_check_evaluations() if not check.passed}


def not_fresh(site, instance):
    """What the interface marks, by Dagster's own reckoning."""
    graph = build_definitions(site.folder).resolve_asset_graph()
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    places = [(key, None) for key in INGEST + PUBLICATION] + [(key, year) for key in SEASONAL for year in YEARS]
    return {
        (key, year) for key, year in places if resolver.get_status(dg.AssetKey(key.split("/")), year).value != "FRESH"
    }


def test_a_backfill_with_a_blocked_season_ends_as_a_run_does(finished, instance):
    before, records = finished.totals("schnabel"), pond_records()
    records.loc[:20, "tag"] = "8.00E+43"
    records.loc[len(records)] = ["x", "2023", "3", "NEW"]
    materialise(finished.pond(records), instance, INGEST)
    failed = materialise(finished, instance, SEASONAL + PUBLICATION)
    assert failed.keys() == {"records_are_valid", "histories_reconcile", "nothing_is_held_back"}
    assert failed["nothing_is_held_back"].severity == dg.AssetCheckSeverity.ERROR
    assert states(finished)["pond", "2021"] == "blocked"
    assert finished.totals("schnabel")["2023"] > before["2023"]
    assert "Nothing changed" in finished.call("run", status=1).stdout


def test_a_backfill_from_an_outdated_snapshot_says_so(finished, instance):
    failed = materialise(finished.pond(pond_records(range(2021, 2025))), instance, SEASONAL + PUBLICATION)
    assert failed.keys() == {"sources_are_current"}
    assert "pond.csv" in failed["sources_are_current"].description
    assert "outdated snapshot" in report(finished)
    failed = materialise(finished, instance, INGEST) | materialise(finished, instance, PUBLICATION)
    assert failed["sources_are_current"].description == "pond: Season 2024 is read, but not yet estimated."


def test_only_a_season_that_changed_is_stale(finished, instance):
    def versions():
        events = instance.fetch_materializations(dg.AssetKey(["pond", "abundance"]), 99, ascending=True).records
        return {event.partition_key: event.asset_materialization.tags["dagster/data_version"] for event in events}

    assert not_fresh(finished, instance) == set()
    before, records = versions(), pond_records()
    assert len(set(before.values())) == 3
    records.loc[0, "tag"] = "NEW"
    materialise(finished.pond(records), instance, INGEST)
    assert not_fresh(finished, instance) == {("pond/captures", "2021")}
    finished.call("run")
    assert not_fresh(finished, instance) == set()
    assert [year for year in YEARS if versions()[year] != before[year]] == ["2021"]
    finished.pond(records, "options.darroch_closed.effort = [1, 1, 2]")
    assert not_fresh(finished, instance) == {(key, year) for key in SEASONAL[2:] for year in YEARS}


def test_assets_have_column_schemas(finished, instance):
    def columns(metadata):
        schema = metadata["dagster/column_schema"]
        return {column.name for column in getattr(schema, "schema", schema).columns}

    definitions = build_definitions(finished.folder)
    for key in ("pond/abundance", "markrecap/warehouse"):
        assert {"estimate", "se"} < columns(definitions.resolve_asset_graph().get(dg.AssetKey(key.split("/"))).metadata)
    for name, column in [
        ("raw_records", "night"),
        ("seasons", "tag"),
        ("captures", "animal"),
        ("histories", "frequency"),
    ]:
        event = instance.get_latest_materialization_event(dg.AssetKey(["pond", name]))
        assert column in columns(event.asset_materialization.metadata)


def test_the_command_lines_runs_are_jobs_of_the_interfaces_code_location(finished, instance):
    definitions, runs = build_definitions(finished.folder), instance.get_runs()
    assert len(runs) == 3
    for run in runs:
        assert run.remote_job_origin.location_name == "markrecap.py"
        assert dg.validate_run_config(definitions.resolve_job_def(run.job_name), run.run_config)


def test_a_re_execution_is_a_request_of_its_own_and_accepts_no_loss():
    tags = Request(studies=("pond",), accept_loss=True, run_id="first").tags()
    again = dg.DagsterRun("markrecap_publish", "second", tags=tags, parent_run_id="first", root_run_id="first")
    request = Request.of_run(again)
    assert (request.run_id, list(request.studies), request.accept_loss) == ("second", ["pond"], False)


def test_a_run_does_without_dagsters_private_parts(site, undisturbed, monkeypatch):
    monkeypatch.setitem(sys.modules, "markrecap_pipelines.orchestration.pooled_event_log", None)
    monkeypatch.delattr("dagster._core.remote_origin.RegisteredCodeLocationOrigin")
    site.pond().call("run")
    assert outcome(site) == undisturbed
    assert not (site.folder / ".markrecap/dagster/events").exists()


def test_a_dg_project_adds_two_projects_with_a_few_lines_of_yaml(tmp_path, undisturbed_site, monkeypatch):
    agency = Site(tmp_path)
    for name, prefix in [("north", ""), ("south", "  prefix: south")]:
        Site(tmp_path / name).pond()
        project = f"  project: ../../../{name}"
        agency.write(
            f"agency/defs/{name}/defs.yaml",
            f"type: markrecap_pipelines.MarkrecapComponent\nattributes:\n{project}\n{prefix}\n",
        )
    agency.write("agency/__init__.py", "").write("agency/defs/__init__.py", "")
    agency.write("pyproject.toml", '[tool.dg]\ndirectory_type = "project"\n[tool.dg.project]\nroot_module = "agency"\n')
    monkeypatch.syspath_prepend(os.fspath(tmp_path))
    importlib.invalidate_caches()
    definitions = dg.load_from_defs_folder(path_within_project=tmp_path)
    dg.Definitions.validate_loadable(definitions)
    keys = {key.to_user_string() for key in definitions.resolve_all_asset_keys()}
    assert {f"{prefix}{key}" for key in INGEST + SEASONAL + PUBLICATION for prefix in ("", "south/")} <= keys
    with dg.instance_for_test() as instance:
        assert definitions.resolve_job_def("south__pond_update").execute_in_process(instance=instance).success
        assert instance.get_materialized_partitions(dg.AssetKey(["south", "pond", "abundance"])) == set(YEARS)
        assert not instance.get_dynamic_partitions("pond_seasons")
    assert Site(tmp_path / "south").totals("schnabel") == undisturbed_site.totals("schnabel")
    assert not (tmp_path / "north/warehouse.duckdb").exists()

"""The project's definitions inside an agency's own deployment."""

import time
from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

from markrecap_estimators import InputError
from markrecap_pipelines import build_definitions
from tests.pipelines.operations.outcomes import outcome
from tests.pipelines.operations.processes import Command
from tests.pipelines.projects import pond_records

# pytest discards the filters that markrecap sets for these.
pytestmark = pytest.mark.filterwarnings("ignore::dagster.BetaWarning", "ignore::dagster.PreviewWarning")


class Memory(dg.IOManager):
    def __init__(self):
        self.values = {}

    def handle_output(self, context, value):
        self.values[context.asset_key.to_user_string()] = value

    def load_input(self, context):
        return self.values[context.asset_key.to_user_string()]


@pytest.fixture
def instance():
    with dg.instance_for_test() as own:
        yield own


def deployment(site, memory):
    @dg.asset(deps=[["markrecap", "warehouse"]])
    def quota(share: dg.ResourceParam[float]):
        return share * site.totals("schnabel")["2023"]

    own = dg.Definitions(assets=[quota], resources={"share": 0.1, "io_manager": memory})
    merged = dg.Definitions.merge(own, build_definitions(site.folder))
    dg.Definitions.validate_loadable(merged)
    return merged


def test_the_update_job_runs_on_the_deployments_instance(site, undisturbed, instance):
    merged = deployment(site.pond(settings="settle_seconds = 1"), Memory())
    assert merged.resolve_job_def("pond_update").execute_in_process(instance=instance).success
    assert outcome(site) == undisturbed
    assert instance.get_materialized_partitions(dg.AssetKey(["pond", "abundance"])) == {"2021", "2022", "2023"}
    assert not (site.folder / ".markrecap/dagster").exists()


def test_the_assets_run_beside_the_deployments_own_and_leave_its_io_manager_alone(site, undisturbed_site, instance):
    memory = Memory()
    job = deployment(site.pond(), memory).resolve_implicit_global_asset_job_def()

    def materialize(*keys, **options):
        selection = list(map(dg.AssetKey.from_user_string, keys))
        assert job.execute_in_process(instance=instance, asset_selection=selection, **options).success

    materialize("pond/raw_records", "pond/seasons")
    seasonal = [f"pond/{name}" for name in ("captures", "histories", "abundance", "migration", "survival")]
    materialize(*seasonal, "markrecap/warehouse", "markrecap/report", "quota", partition_key="2023")
    expected = undisturbed_site.totals("schnabel")["2023"]
    assert site.totals("schnabel") == {"2023": expected}
    assert memory.values == {"quota": 0.1 * expected}


def test_the_update_job_fails_on_a_blocked_season_and_publishes_the_others(site, instance):
    records = pond_records()
    records.loc[:20, "tag"] = "8.00E+43"
    job = build_definitions(site.pond(records, "settle_seconds = 1").folder).resolve_job_def("pond_update")
    with pytest.raises(dg.Failure, match="2021 is blocked"):
        job.execute_in_process(instance=instance)
    assert sorted(site.runs()) == ["2022", "2023"]


def test_the_sensor_asks_once_for_files_that_have_rested(site, monkeypatch):
    site.pond(settings="settle_seconds = 60")
    site.write("markrecap.toml", (site.folder / "markrecap.toml").read_text().replace("pond.csv", "*.csv"))
    sensor, cursor, now = build_definitions(site.folder).resolve_sensor_def("pond_files"), None, time.time()

    def asks(after):
        nonlocal cursor, now
        now += after
        monkeypatch.setattr(time, "time", lambda: now)
        context = dg.build_sensor_context(cursor=cursor)
        answer = sensor(context)
        cursor = context.cursor
        return isinstance(answer, dg.RunRequest)

    assert [asks(0), asks(59), asks(2), asks(600)] == [False, False, True, False]
    for rows in (10, 20, 30):
        site.write("new.csv", pond_records([2024])[:rows])
        assert not asks(600)
    assert [asks(61), asks(600)] == [True, False]
    site.write("corrections.csv", "action\n")
    assert [asks(0), asks(61)] == [False, True]


def test_a_schedule_keeps_its_local_time_across_daylight_saving(site):
    site.pond(settings='schedule = "0 6 * * 1"\ntimezone = "Europe/Oslo"')
    schedule = build_definitions(site.folder).resolve_schedule_def("pond_schedule")
    start = datetime(2024, 3, 20, tzinfo=UTC).timestamp()
    times = schedule_execution_time_iterator(start, schedule.cron_schedule, schedule.execution_timezone)
    assert [f"{next(times).astimezone(UTC):%d %b %H:%M}" for _ in range(2)] == ["25 Mar 05:00", "01 Apr 04:00"]


@pytest.mark.parametrize("cron", ["every monday", "0 25 * * *", "0 6 * *", "0 6 31 2 *"])
def test_a_wrong_cron_string_is_a_clear_error(site, cron):
    site.pond(settings=f'schedule = "{cron}"')
    with pytest.raises(InputError, match="is not a cron schedule"):
        build_definitions(site.folder)
    assert f"[studies.pond]: '{cron}' is not a cron schedule" in Command("ui", site.folder).ends(2)

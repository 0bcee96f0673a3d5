"""`markrecap ui`: the real daemon, and the interface in a real browser."""

import os
import runpy
import signal
import socket
from contextlib import contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg
import psutil

from markrecap_pipelines.orchestration.instance import open_instance
from markrecap_pipelines.project.loading import load_project
from tests.browser import browser  # noqa: F401
from tests.pipelines.operations.outcomes import add_settings
from tests.pipelines.operations.processes import DEADLINE, Command, free_port, listens, network_log, run
from tests.pipelines.projects import POND, pond_records

SUCCESS = dg.DagsterRunStatus.SUCCESS


@contextmanager
def serving(site, stop, *faults):
    """The interface, which must keep to loopback, and end cleanly with all its processes when `stop` is called."""
    port, hosts = free_port(), network_log(site.folder.parent / "watch")
    watched = {
        "environment": {"PYTHONPATH": str(hosts.parent)},
        "faults": [(runpy.run_path, str(hosts.with_name("sitecustomize.py"))), *faults],
    }
    with (
        open_instance(load_project(site.folder)) as instance,
        Command("ui", site.folder, "--port", port, **watched) as ui,
    ):
        yield ui, port, instance
        family = {process.pid for process in ui.family()}
        sockets = [found for found in psutil.net_connections("inet") if found.pid in family]
        assert {found.laddr for found in sockets if not found.raddr} == {("127.0.0.1", port)}
        assert {found.raddr.ip for found in sockets if found.raddr} <= {"127.0.0.1"}
        stop(ui.pid)
        ui.ends()
    assert not listens(port)
    assert set(hosts.read_text().split()) <= {"127.0.0.1", "localhost"}
    assert not list((site.folder / ".markrecap").rglob("event.log")), "Dagster recorded telemetry"


def test_the_daemon_fires_the_schedule_and_the_sensor_waits_for_a_file_being_written(fresh):
    hour = datetime.now(ZoneInfo("Asia/Kathmandu")).hour
    lake = (
        f'schedule = "* {hour},{(hour + 1) % 24} * * *"\ntimezone = "Asia/Kathmandu"\nwatch = false\nsettle_seconds = 1'
    )
    fresh.write(
        "markrecap.toml", POND.format(settings="settle_seconds = 6", columns="").replace("pond.csv", "pond*.csv")
    )
    add_settings(
        fresh.write("lake.csv", pond_records([2020])), POND.format(settings=lake, columns="").replace("pond", "lake")
    )
    text, written = pond_records([2024]).to_csv(index=False), 0

    with serving(fresh, lambda pid: os.killpg(pid, signal.SIGINT)) as (ui, port, instance):

        def launched(**tags):
            return instance.get_runs(dg.RunsFilter(tags={f"dagster/{name}": value for name, value in tags.items()}))

        def seen_growing():
            nonlocal written
            written += 1
            fresh.write("pond-new.csv", text[:written].ljust(written, "\n"))
            states = [state for state in instance.all_instigator_state() if state.instigator_name == "pond_files"]
            ticks = [
                tick for state in states for tick in instance.get_ticks(state.instigator_origin_id, state.selector_id)
            ]
            return sum(tick.skip_reason == "Waiting for the files to rest." for tick in ticks) >= 3

        ui.until(seen_growing)
        assert not launched(sensor_name="pond_files")
        fresh.write("pond-new.csv", text)
        ui.until(lambda: launched(sensor_name="pond_files"))
        ui.until(lambda: launched(schedule_name="lake_schedule"))
        (state,) = (state for state in instance.all_instigator_state() if state.instigator_name == "lake_schedule")
        instance.stop_schedule(state.instigator_origin_id, state.selector_id, None)
        ui.until(lambda: {run.status for run in instance.get_runs()} == {SUCCESS})
        ui.until(lambda: listens(port))
        assert [len(launched(sensor_name=name)) for name in ("pond_files", "lake_files")] == [1, 0]
    assert sorted(fresh.runs()) == ["2020", "2021", "2022", "2023", "2024"]
    assert fresh.sql("SELECT sum(rows) FROM current_row_counts WHERE season = '2024'") == [(text.count("\n") - 1,)]


def test_the_interface_shows_the_command_lines_work_and_can_materialise(finished, browser):  # noqa: F811
    records = pond_records()
    records.loc[:20, "tag"] = "8.00E+43"
    run(finished.pond(records, 'watch = false\nschedule = "0 6 1 1 *"\ntimezone = "Europe/Oslo"'), status=1)
    page, outside = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.set_default_timeout(DEADLINE * 1000)
    page.route(
        lambda url: not url.startswith("http://127.0.0.1:"), lambda route: (outside.append(route), route.abort())
    )

    in_background = (signal.signal, signal.SIGINT, signal.SIG_IGN)
    with serving(finished, lambda pid: os.kill(pid, signal.SIGTERM), in_background) as (ui, port, instance):

        def shows(path, *texts):
            page.goto(f"http://127.0.0.1:{port}/{path}")
            try:
                ui.until(lambda: all(text in page.inner_text("body") for text in texts))
            finally:
                page.screenshot(path=finished.folder.parent / f"{texts[0].replace('/', ' ')}.png")

        ui.until(lambda: listens(port))
        shows("runs", "pond_seasons", "ingest", "publish", finished.runs()["2022"][:8])
        shows("assets/pond/migration", "The animals that move between each pair of strata")
        partition = "assets/pond/abundance?view=partitions&partition="
        shows(f"{partition}2022", "method_version", str(finished.totals("darroch_closed")["2022"])[:6], "pond.csv")
        # It was published before it was blocked.
        shows(f"{partition}2021", "Failed (1)", "Materialized (2)")
        shows("assets/pond/captures?view=checks", "records_are_valid", "21 of 75 rows", "mangled_tag")
        shows("automation", "pond_schedule", "pond_files")

        (finished.folder / "reports/index.html").unlink()
        shows("assets/markrecap/report", "The HTML reports")
        page.get_by_role("button", name="Materialize").first.click()
        page.get_by_text("Launched run").wait_for()
        ui.until(lambda: [run.status for run in instance.get_runs(dg.RunsFilter(job_name="__ASSET_JOB"))] == [SUCCESS])
        assert (finished.folder / "reports/index.html").is_file()

        (earlier, *_) = instance.get_runs(dg.RunsFilter(job_name="markrecap_publish"))
        (finished.folder / "reports/index.html").unlink()
        shows(f"runs/{earlier.run_id}", "markrecap_publish")
        page.get_by_role("button", name="Re-execute").first.click()
        again = dg.RunsFilter(tags={"dagster/parent_run_id": earlier.run_id})
        ui.until(lambda: [run.status for run in instance.get_runs(again)] == [SUCCESS])
        assert (finished.folder / "reports/index.html").is_file()
        page.close()
    assert not outside


def test_a_port_in_use_is_a_clear_error(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in Command("ui", site.pond().folder, "--port", taken.getsockname()[1]).ends(2)

"""The installed command shares its seasons among processes of its own."""

import contextlib
import os
import signal
import subprocess
import sys

import psutil
import pytest

from tests.pipelines.operations.processes import DEADLINE, wait_for
from tests.pipelines.projects import Site, pond_records
from tests.support import MARKRECAP, markrecap

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two cores"
)


def test_the_estimates_are_those_of_one_process(tmp_path):
    shared, alone = Site(tmp_path / "shared").pond(), Site(tmp_path / "alone").pond()
    shared.write("random.py", "raise SystemExit('a file in the project was imported')")
    # A second study is validated ahead, while Dagster logs the first.
    for site in (shared, alone):
        project = (site.folder / "markrecap.toml").read_text()
        site.write("markrecap.toml", project + project[project.index("[studies.pond") :].replace(".pond", ".pool"))
    markrecap("run", cwd=shared.folder)
    alone.call("run")
    query = "SELECT study, season, estimate FROM current_headlines ORDER BY ALL"
    assert len(alone.sql(query)) == 6
    assert shared.sql(query) == alone.sql(query)


def started_workers(command):
    """Once none is still starting: each then has a thread that watches the command."""
    # Libraries run short-lived programs as they load.
    with contextlib.suppress(psutil.NoSuchProcess):
        workers = [process for process in psutil.Process(command).children(recursive=True) if process.ppid() != command]
        return workers if len(workers) > 1 and all(worker.num_threads() > 1 for worker in workers) else []
    return []


def test_check_finds_what_one_process_finds(site):
    records = pond_records(range(2020, 2025))
    records.loc[::40, "tag"] = "1.00E+10"
    alone = site.pond(records).call("check", "--format", "json").stdout
    assert "mangled_tag" in alone
    assert markrecap("check", "--format", "json", cwd=site.folder).stdout == alone


@pytest.mark.parametrize(("victim", "status"), [("command", -9), ("its process", 2), ("Ctrl+C", 130)])
def test_no_process_outlives_a_run_that_is_cut_short(site, victim, status):
    site.pond(pond_records(range(2000, 2040)))
    with subprocess.Popen(
        [MARKRECAP, "run", site.folder], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as command:
        worker = wait_for(lambda: started_workers(command.pid))[0]
        if victim == "Ctrl+C":
            os.killpg(command.pid, signal.SIGINT)
        else:
            (command if victim == "command" else worker).kill()
        # The pipe closes only when every process that holds it has ended.
        _, told = command.communicate(timeout=DEADLINE)
    assert command.returncode == status, told
    assert "Traceback" not in told
    assert ("was ended from outside" in told) == (victim == "its process")

"""The installed command shares its seasons among processes of its own."""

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
    markrecap("run", cwd=shared.folder)
    alone.call("run")
    assert len(alone.totals("schnabel")) == 3
    assert shared.totals("schnabel") == alone.totals("schnabel")


@pytest.mark.parametrize(("victim", "status"), [("command", -9), ("its process", 2), ("Ctrl+C", 130)])
def test_no_process_outlives_a_run_that_is_cut_short(site, victim, status):
    site.pond(pond_records(range(2000, 2040)))
    with subprocess.Popen(
        [MARKRECAP, "run", site.folder], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as command:
        children = psutil.Process(command.pid).children
        worker = wait_for(lambda: [worker for child in children() for worker in child.children()])[0]
        if victim == "Ctrl+C":
            os.killpg(command.pid, signal.SIGINT)
        else:
            (command if victim == "command" else worker).kill()
        # The pipe closes only when every process that holds it has ended.
        _, told = command.communicate(timeout=DEADLINE)
    assert command.returncode == status, told
    assert "Traceback" not in told
    assert ("was ended from outside" in told) == (victim == "its process")

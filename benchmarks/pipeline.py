"""Times `markrecap run` as a user would start it, with the time and peak memory of each stage. Linux only.

python -m benchmarks.pipeline simulated [--records 10000000] [--seasons 40] [--studies 1]
python -m benchmarks.pipeline portal OLDER.csv NEWER.csv
python -m benchmarks.pipeline small

With `--against COMMAND`, the `markrecap` of another installation first does the same work.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from markrecap_estimators.simulate import simulate_open
from markrecap_pipelines.orchestration.instance import open_instance
from markrecap_pipelines.project.loading import load_project

MARKRECAP = Path(sys.executable).parent / "markrecap"
STUDY = """
[studies.{name}]
design = "open"
source = "records.csv"
methods = ["jolly_seber"]
keep = {{ species = ["DM", "PP"], period = {{ min = 1 }} }}
untagged = ["", "0", "-1"]
lost = {{ note5 = ["D", "R"] }}
max_quarantined = 0.2

[studies.{name}.columns]
tag = "tag"
season = "yr"
occasion = "period"
subgroup = "species"
stratum = "plot"
date = {{ year = "yr", month = "mo", day = "dy" }}
"""


def write_simulated(path: Path, records: int, seasons: int) -> int:
    """Monthly censuses of two species in Portal's columns, with one tag in a thousand mangled."""
    rng, writer, written = np.random.default_rng(1), None, 0
    for season in range(seasons):
        size = round(records / seasons / (12 * 0.4))
        data = simulate_open(size, [0.4] * 12, survival=0.8, recruitment=round(size * 0.204), loss=0.01, seed=rng).data
        month, animal = np.nonzero(data.caught.T)
        last = 11 - data.caught[:, ::-1].argmax(axis=1)
        tags = pc.binary_join_element_wise("3D9.", pa.array(10**9 + season * 10**7 + animal).cast(pa.string()), "")
        columns = {
            "id": written + np.arange(len(animal)),
            "yr": np.full(len(animal), 1980 + season),
            "mo": month + 1,
            "dy": rng.integers(10, 14, len(animal)),
            "period": season * 12 + month + 1,
            "plot": animal % 24 + 1,
            "species": pc.if_else(animal % 2 == 0, "DM", "PP"),
            "wgt": rng.integers(12, 60, len(animal)),
            "tag": pc.if_else(rng.random(len(animal)) < 0.001, "8.00E+43", tags),
            "note5": pc.if_else(data.lost[animal] & (month == last[animal]), "D", ""),
        }
        table = pa.table(columns)
        plain = pyarrow.csv.WriteOptions(quoting_style="none")
        writer = writer or pyarrow.csv.CSVWriter(path, table.schema, write_options=plain)
        writer.write_table(table)
        written += len(table)
    assert writer
    writer.close()
    return written


def gigabytes(pid: int) -> float:
    """Of a command and its processes, with the memory that they share counted once."""
    total, command = 0, psutil.Process(pid)
    for process in [command, *command.children(recursive=True)]:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 1e9


def measure(label: str, command: Path, folder: Path, *arguments: str) -> None:
    """Prints the time to the end and to the first line of progress, and the peak memory."""
    started, samples, first_line = time.time(), [], math.nan
    with tempfile.TemporaryFile() as progress:
        with subprocess.Popen([command, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=progress) as run:
            while run.poll() is None:
                now = time.time()
                # Reading the memory takes time from the command, and so is done less often.
                if not samples or now - samples[-1][0] > 0.25:
                    samples.append((now, gigabytes(run.pid)))
                if math.isnan(first_line) and os.fstat(progress.fileno()).st_size:
                    first_line = now - started
                time.sleep(0.02)
        seconds = time.time() - started
        if run.returncode:
            progress.seek(0)
            sys.exit(progress.read().decode())
    told = "" if math.isnan(first_line) else f"   first line at {first_line:.2f} s"
    print(f"{label:<34}{seconds:7.2f} s {max(gb for _, gb in samples):6.2f} GB{told}")
    if arguments[0] == "run":
        show_stages(folder, started, seconds, samples)


def show_stages(folder: Path, started: float, seconds: float, samples: list[tuple[float, float]]) -> None:
    """How long Dagster was in each step. The command's other processes may have begun its work sooner."""
    stages = defaultdict(list)
    with open_instance(load_project(folder)) as instance:
        for record in instance.get_run_records(ascending=True):
            if (record.start_time or 0) > started:
                for step in instance.get_run_step_stats(record.dagster_run.run_id):
                    stages[step.step_key.rpartition("__")[2]].append((step.start_time or 0, step.end_time or 0))
    for stage, spans in stages.items():
        peak = max((gb for at, gb in samples if any(start <= at <= end for start, end in spans)), default=0)
        print(f"  {stage:<32}{sum(end - start for start, end in spans):7.2f} s {peak:6.2f} GB")
    if stages:
        rest = seconds - sum(end - start for spans in stages.values() for start, end in spans)
        print(f"  {'start-up and Dagster':<32}{rest:7.2f} s")


def measure_workload(given: argparse.Namespace, command: Path, folder: Path) -> None:
    source = folder / "records.csv"
    (folder / "markrecap.toml").write_text("".join(STUDY.format(name=f"study{n}") for n in range(given.studies)))
    if given.workload == "simulated":
        records = write_simulated(source, given.records, given.seasons)
        measure(f"{given.studies} × {records:,} records", command, folder, "run")
    elif given.workload == "portal":
        for label, file in zip(("first run", "two corrected seasons"), given.files, strict=True):
            shutil.copyfile(file, source)
            measure(label, command, folder, "run")
    else:
        records = write_simulated(source, 55, 1)
        measure(f"check, {records} records", command, folder, "check")
        measure(f"run, {records} records", command, folder, "run")
        (folder / "small.csv").write_text("ch,freq\n110,12\n101,9\n011,14\n111,5\n100,30\n010,27\n001,33\n")
        measure("estimate", command, folder, "estimate", "small.csv", "--method", "darroch_closed")
        measure("--help", command, folder, "--help")
    measure("nothing changed", command, folder, "run")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("workload", choices=["simulated", "portal", "small"])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--records", type=int, default=10_000_000, help="in each study")
    parser.add_argument("--seasons", type=int, default=40)
    parser.add_argument("--studies", type=int, default=1)
    parser.add_argument("--against", type=Path, metavar="COMMAND")
    given = parser.parse_args()
    for command in [given.against, MARKRECAP] if given.against else [MARKRECAP]:
        print(command)
        with tempfile.TemporaryDirectory() as folder:
            measure_workload(given, command, Path(folder))


if __name__ == "__main__":
    main()

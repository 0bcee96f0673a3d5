"""Speed and memory of run_size: python -m benchmarks.speed_fisheries FOLDER

FOLDER holds the fisheries reference.json and the tables that it names.
"""

import argparse
import json
import resource
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.scenarios.fisheries import trap
from markrecap_estimators import run_size
from markrecap_pipelines.samples import read_sample


def measure(name, table, options, target):
    """The most CPU time of three seeds. Reading the table is not counted."""
    seconds = []
    for seed in range(3):
        start = time.process_time()
        total = run_size(table, seed=seed, **options).get("unmarked_abundance")
        seconds.append(time.process_time() - start)
    verdict = "met" if max(seconds) <= target else "MISSED"
    print(
        f"{name:20} {max(seconds):5.2f} s, target {target:g} s, {verdict}; U = {total.estimate:,.0f} ± {total.se:,.0f}"
    )
    return max(seconds) <= target


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    cases = json.loads((folder / "reference.json").read_text())["cases"]
    met = [
        measure(name, read_sample(folder / case["file"], "trap"), case["options"], 1)
        for name, case in cases.items()
        if case["method"] == "run_size"
    ]
    travel = (0.1, 0.3, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03)
    daily = trap(np.random.default_rng(0), strata=120, fish=200_000, travel=travel, shut=(40, 41, 77)).data
    met.append(measure("120 days, 7 lags", daily, {}, 3))
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(f"Peak memory of the process: {gigabytes:.2f} GB, target 0.5 GB, {'met' if gigabytes <= 0.5 else 'MISSED'}")
    raise SystemExit(not all(met) or gigabytes > 0.5)


if __name__ == "__main__":
    main()

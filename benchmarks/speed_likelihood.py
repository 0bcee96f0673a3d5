"""Time the likelihood models, errors included: python -m benchmarks.speed_likelihood FOLDER [GEESE.inp]

FOLDER holds the simulated workloads. The values of −2 log L are those of the R package marked 1.3.0.
"""

import argparse
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.scenarios.likelihood import robust
from markrecap_estimators.caching import forget
from markrecap_estimators.likelihood import cjs, multistate, robust_design
from markrecap_pipelines.reading.samples import read_sample

BY_WEIGHT = partial(cjs, survival="~time + weight", capture="~time")
# The input, the fit, its −2 log L and the target in seconds.
CASES = [
    ("cjs_time.csv", partial(cjs, survival="~time", capture="~time"), 72361.152, 0.2),
    ("cjs_weight.csv", BY_WEIGHT, 11596.514, 0.35),
    ("cjs_weight_large.csv", BY_WEIGHT, 91691.183, 4),
    ("multistate.csv", partial(multistate, survival="~time", capture="~time"), 13366.114, 0.8),
    ("geese.inp", partial(multistate, survival="~stratum", capture="~stratum"), 73693.267, 0.4),
]


def measure(name, fit, data, reference, target):
    """The first fit loads the libraries and measures memory; the time is the median of three more."""
    tracemalloc.start()
    deviance = fit(data).tests[-1].statistic
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times = []
    for _ in range(3):
        forget()
        start = time.perf_counter(), time.process_time()
        fit(data)
        times.append(np.subtract((time.perf_counter(), time.process_time()), start))
    wall, cpu = np.median(times, axis=0)
    print(f"| {name} | {deviance:.3f} | {reference} | {wall:.3f} s | {cpu:.3f} s | {target} s | {peak:.0f} MB |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("geese", type=Path, nargs="?", help="R2ucare's Canada geese; by default FOLDER/geese.inp")
    options = parser.parse_args()
    print("| input | −2 log L | marked | time | CPU | target | allocated |\n|---|--:|--:|--:|--:|--:|--:|")
    for name, fit, reference, target in CASES:
        path = options.geese if name == "geese.inp" and options.geese else options.folder / name
        if path.is_file():
            measure(name, fit, read_sample(path, "histories"), reference, target)
        else:
            print(f"| {name} | not measured: {path} is missing | | | | | |")
    data = robust(np.random.default_rng(0), population=1_200, capture=0.15, seasons=10, length=12).data
    fit = partial(robust_design, survival="~time", capture="~time", movement="~away")
    measure(f"robust design, 10 × 12 occasions, {len(data.frequency):,} animals", fit, data, "–", 10)


if __name__ == "__main__":
    main()

"""Time the likelihood models, errors included: python -m benchmarks.speed_likelihood FOLDER [GEESE.inp]

FOLDER holds the simulated workloads. The values of −2 log L are those of the R package marked 1.3.0.

To compare with another release, put its packages on PYTHONPATH. One without the option fit_tests is timed as it is.
"""

import argparse
import inspect
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import timed
from markrecap_estimators import cjs, multistate, robust_design
from markrecap_pipelines import read_sample

CAN_SKIP_TESTS = "fit_tests" in inspect.signature(cjs).parameters
BY_WEIGHT = partial(cjs, survival="~time + weight", capture="~time")
# The input, the fit and its −2 log L.
CASES = [
    ("cjs_time.csv", partial(cjs, survival="~time", capture="~time"), 72361.152),
    ("cjs_weight.csv", BY_WEIGHT, 11596.514),
    ("cjs_weight_large.csv", BY_WEIGHT, 91691.183),
    ("geese.inp", partial(multistate, survival="~stratum", capture="~stratum"), 73693.267),
    ("multistate.csv", partial(multistate, survival="~time", capture="~time"), 13366.114),
]


def measure(name, fit, data, reference, repeats):
    untested = timed(partial(fit, fit_tests=False) if CAN_SKIP_TESTS else fit, data, repeats)
    tested = f"{timed(fit, data, repeats).cpu:.3f} s" if CAN_SKIP_TESTS else "–"
    deviance = next(test.statistic for test in untested.result.tests if test.test == "minus_2_log_likelihood")
    tracemalloc.start()
    fit(data)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"| {name} | {deviance:.3f} | {reference} | {untested.cpu:.3f} s | {tested} | {peak:.0f} MB |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("geese", type=Path, nargs="?", help="R2ucare's Canada geese; by default FOLDER/geese.inp")
    parser.add_argument("--repeats", type=int, default=5, help="the fits of which the median is taken")
    options = parser.parse_args()
    print("| input | −2 log L | marked | CPU, fit_tests = false | CPU with the tests | allocated |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, fit, reference in CASES:
        path = options.geese if name == "geese.inp" and options.geese else options.folder / name
        if path.is_file():
            measure(name, fit, read_sample(path, "histories"), reference, options.repeats)
        else:
            print(f"| {name} | not measured: {path} is missing | | | | |")
    if CAN_SKIP_TESTS:
        # The scenarios need today's packages.
        from benchmarks.scenarios.likelihood import robust

        data = robust(np.random.default_rng(0), population=1_200, capture=0.15, seasons=10, length=12).data
        fit = partial(robust_design, survival="~time", capture="~time", movement="~away")
        measure(f"robust design, 10 × 12 occasions, {len(data.frequency):,} animals", fit, data, "–", options.repeats)


if __name__ == "__main__":
    main()

"""Speed of the stratified methods: python -m benchmarks.speed_stratified FOLDER

FOLDER holds stratified.csv, a table of 20 tagging by 24 recovery strata in the `table` layout.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import numpy as np

from markrecap_estimators import StratifiedTable
from markrecap_estimators.simulate import simulate_stratified
from markrecap_estimators.stratified import chapman_junge, darroch_stratified, schaefer, stratified_ml

CLOSED_FORMS = (chapman_junge, darroch_stratified, schaefer)


def simulated(strata):
    """100,000 animals, most of which stay in their stratum or move to the next."""
    shares = 0.7 * np.eye(strata) + 0.3 * np.roll(np.eye(strata), 1, axis=1)
    return simulate_stratified(np.round(shares * 100_000 / strata), 0.1, 0.2).data


def measure(name, run, target):
    """The least CPU time of three runs, which leaves out imports."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        total = run().get("abundance")
        seconds.append(time.process_time() - start)
    verdict = "met" if min(seconds) < target else "MISSED"
    print(
        f"{name:45} {min(seconds):6.3f} s, target {target:g} s, {verdict}; N = {total.estimate:,.0f} ± {total.se:,.0f}"
    )
    return min(seconds) < target


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    cells = np.loadtxt(parser.parse_args().folder / "stratified.csv", delimiter=",")
    run = StratifiedTable(
        recaptures=cells[:-1, :-1], tags_released=cells[:-1].sum(axis=1), unmarked_catch=cells[-1, :-1]
    )
    met = [measure("stratified_ml, 20 × 24", partial(stratified_ml, run), 0.5)]
    for method in (*CLOSED_FORMS, stratified_ml):
        name = f"{method.__name__}, 6 × 6, 2,000 replicates"
        met.append(measure(name, partial(method, simulated(6), bootstrap=2000), 0.5))
    met += [measure(f"{method.__name__}, 30 × 30", partial(method, simulated(30)), 0.05) for method in CLOSED_FORMS]
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()

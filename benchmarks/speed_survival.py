"""Time the recovery and log-linear models, with errors and tests: python -m benchmarks.speed_survival"""

from functools import partial

import numpy as np

from benchmarks.scenarios._deaths import ringed
from benchmarks.scenarios.survival import two_classes
from benchmarks.timing import timed
from markrecap_estimators import dead_recovery, loglinear


def measure(name, fit, data):
    result, wall, cpu = timed(fit, data)
    statuses = sorted({row.status for row in result.estimates})
    print(f"| {name} | {wall:.2f} s | {cpu:.2f} s | {', '.join(statuses)} |")


def main():
    rng = np.random.default_rng(0)
    print("| work | time | CPU | statuses |\n|---|--:|--:|---|")
    rings = ringed(rng, 16_667, 30, survival=rng.uniform(0.5, 0.7, 30), young=(0.4, 0.25)).data
    by_age_and_year = partial(dead_recovery, survival="~young*time", recovery="~young*time")
    name = f"dead_recovery by age and year, {len(rings.died):,} rings over 30 years"
    measure(f"{name}, as a matrix", by_age_and_year, rings.distinct())
    measure(f"{name}, a row for each", by_age_and_year, rings)
    closed = two_classes(rng, 5_000, 18, (0.05, 0.2)).data
    for form in ("none", "chao", "poisson", "darroch", "gamma"):
        name = f"loglinear {form}, {len(closed.frequency):,} animals on 18 occasions"
        measure(name, partial(loglinear, heterogeneity=form), closed)


if __name__ == "__main__":
    main()

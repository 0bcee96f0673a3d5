"""Times the closed-population methods against their targets: python -m benchmarks.speed_closed [FOLDER].

The studies are simulated. FOLDER may hold a closed.csv with a `ch` column, on which every method is timed too.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from markrecap_estimators import CatchSummary, Histories
from markrecap_estimators import closed_population as closed
from markrecap_estimators.caching import forget
from markrecap_estimators.simulate import simulate_closed

QUICK = {
    "darroch_closed": closed.darroch_closed,
    "darroch_closed, effort": lambda data: closed.darroch_closed(data, effort=[1.0] * len(data.occasions)),
    "schnabel": closed.schnabel,
    "schumacher_eschmeyer": closed.schumacher_eschmeyer,
    "chapman_multiple": closed.chapman_multiple,
    "single_capture, direct": closed.single_capture,
    "single_capture, inverse": partial(closed.single_capture, stopping="inverse"),
    "single_capture, sequential": partial(closed.single_capture, stopping="sequential"),
    "takahasi_classes, given occasions": partial(closed.takahasi_classes, rows=[1, 2], columns=[3, 4]),
    "takahasi_classes, search": closed.takahasi_classes,
    "takahasi_markov": closed.takahasi_markov,
    "m0": closed.m0,
    "mb": closed.mb,
    "chao": closed.chao,
    "jackknife": closed.jackknife,
}


def report(name, method, data, target=None, repeats=5):
    """Print the median CPU time, after one call that loads what the method imports."""
    method(data)
    times = []
    for _ in range(repeats):
        forget()
        start = time.process_time()
        method(data)
        times.append(time.process_time() - start)
    seconds = np.median(times)
    verdict = "" if target is None else f"target {target * 1000:,.0f} ms: {'met' if seconds < target else 'MISSED'}"
    print(f"  {name:<44}{seconds * 1000:>9,.1f} ms  {verdict}", flush=True)


def seen(animals, capture):
    """A study in which this many animals were seen."""
    population = int(1.1 * animals / (1 - np.prod(1 - np.asarray(capture))))
    return simulate_closed(population, capture).data.take(np.arange(animals))


def main(folder=None):
    varying = np.linspace(0.03, 0.12, 30)
    print("100,000 animals seen, 30 occasions (2 for the two-sample methods)")
    large, pair = seen(100_000, varying), seen(100_000, [0.3, 0.3])
    for name in ("petersen", "chapman", "bailey"):
        report(name, getattr(closed, name), pair, 0.05)
    for name, method in QUICK.items():
        report(name, method, large, 0.05)
    report("latent_class", closed.latent_class, large, repeats=1)
    print("50,000 animals seen")
    for capture in ([0.3] * 2, [0.2] * 6, varying, [0.02] * 30):
        name = f"pathak, {len(capture)} occasions, p about {np.mean(capture):.2f}"
        report(name, closed.pathak, seen(50_000, capture), 2, repeats=1)
    report("pathak, 2 occasions, 10 recaptures", closed.pathak, CatchSummary([25_000, 25_010], [0, 10]), 2, repeats=1)
    if folder:
        print("closed.csv")
        data = Histories.from_strings((Path(folder) / "closed.csv").read_text().split()[1:])
        for name, method in (QUICK | {"pathak": closed.pathak, "latent_class": closed.latent_class}).items():
            report(name, method, data, repeats=1)


if __name__ == "__main__":
    main(*sys.argv[1:])

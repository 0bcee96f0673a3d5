"""The timing loop of the speed benchmarks. It also runs on the packages of an earlier release."""

import time
from typing import NamedTuple

import numpy as np

try:
    from markrecap_estimators.caching import forget
except ImportError:

    def forget():
        """That release remembers nothing between fits."""


class Timing(NamedTuple):
    result: object
    wall: float
    cpu: float


def timed(fit, data, repeats=3):
    """The first fit loads the libraries. The seconds are the median of the others, each as if its data were new."""
    result, times = fit(data), []
    for _ in range(repeats):
        forget()
        start = time.perf_counter(), time.process_time()
        fit(data)
        times.append(np.subtract((time.perf_counter(), time.process_time()), start))
    return Timing(result, *np.median(times, axis=0))

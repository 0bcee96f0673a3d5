"""Tables that the stratified tests share."""

import numpy as np

from markrecap_estimators import StratifiedTable
from markrecap_estimators.stratified import chapman_junge, darroch_stratified, schaefer, stratified_ml
from tests.support import SHARED

ALL_METHODS = (chapman_junge, darroch_stratified, stratified_ml, schaefer)
CONSISTENT_METHODS = ALL_METHODS[:3]


def table(recaptures, released, unmarked, **labels):
    return StratifiedTable(recaptures=recaptures, tags_released=released, unmarked_catch=unmarked, **labels)


def shared_table(name):
    cells = np.loadtxt(SHARED / "data" / name, delimiter=",")
    return table(cells[:-1, :-1], cells[:-1].sum(axis=1), cells[-1, :-1])


def expected_table(migration, tagging, recovery, survival=1):
    tagged = migration * np.reshape(tagging, (-1, 1))
    caught = np.reshape(survival, (-1, 1)) * np.asarray(recovery)
    return table(tagged * caught, tagged.sum(axis=1), ((migration - tagged) * caught).sum(axis=0))


def random_study(seed, s, t):
    """True numbers that mostly stay near the diagonal, and the tagging and recovery rates."""
    rng = np.random.default_rng(seed)
    distance = np.subtract.outer(np.linspace(0, 1, s), np.linspace(0, 1, t))
    migration = rng.uniform(20_000, 40_000, (s, t)) * np.exp(-2 * max(s, t) * np.abs(distance)) + 300
    return migration, rng.uniform(0.03, 0.3, s), rng.uniform(0.1, 0.4, t)


def column(result, parameter, *labels, field="estimate"):
    """One field of the rows of a parameter that carry exactly these labels."""
    names = ("from_stratum", "to_stratum")
    rows = (row for row in result.estimates if row.parameter == parameter)
    return [getattr(row, field) for row in rows if tuple(name for name in names if getattr(row, name)) == labels]


def named_test(result, name):
    (test,) = (test for test in result.tests if test.test == name)
    return test


REACHES = table([[96, 30, 8], [22, 180, 61], [7, 35, 240]], [900, 1500, 1300], [1400, 3900, 4100])

# Schaefer's experiment, as tabulated in Darroch's thesis.
SOCKEYE = table(
    [
        [1, 0, 2, 0, 0, 0, 0, 0, 0],
        [1, 3, 7, 0, 0, 0, 0, 0, 0],
        [1, 11, 33, 24, 5, 1, 0, 1, 0],
        [0, 5, 29, 79, 52, 3, 2, 7, 3],
        [0, 0, 11, 67, 77, 2, 16, 7, 3],
        [0, 0, 0, 14, 25, 3, 10, 6, 2],
        [0, 0, 0, 0, 0, 0, 1, 5, 0],
        [0, 0, 0, 0, 0, 0, 1, 0, 0],
    ],
    [15, 59, 410, 695, 773, 335, 59, 5],
    [16, 113, 718, 2664, 3317, 635, 1217, 904, 368],
)
FOUR_BY_FOUR = {"pool_tagging": [1, 1, 1, 2, 3, 4, 4, 4], "pool_recovery": [1, 1, 1, 2, 3, 4, 4, 4, 4]}
FOUR_BY_THREE = {**FOUR_BY_FOUR, "pool_recovery": [1, 1, 1, 2, 3, 3, 3, 3, 3], "equal_survival": [[1, 4], [2, 3]]}

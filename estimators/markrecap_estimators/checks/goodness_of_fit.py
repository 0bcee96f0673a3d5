"""Tests of the time-dependent Cormack–Jolly–Seber model, with sparse tables treated as in U-CARE."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from operator import add
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..assumptions import is_rejected
from ..caching import once_for_each_data
from ..data import UNSAMPLED, Floats, Histories
from ..results import HypothesisTest, chi_square_test, normal_test
from ..shared_fits.releases import Releases
from .contingency import LOW, corner_excess, independence, pile_up, standardised

TESTS = {
    "3.SR": "Are newly marked animals seen again as often as earlier ones? A small p suggests transients.",
    "3.Sm": "Are newly marked animals seen again as soon as earlier ones? A small p suggests that they differ.",
    "2.CT": "Does being caught change the chance of capture next time? A small p suggests a response to the trap.",
    "2.CL": "Does being caught change when an animal is caught later on? A small p suggests a lasting effect.",
    "goodness_of_fit": "The sum of the tests that the model does not explain. A small p means that the errors are too "
    "small or the model is wrong.",
    "c_hat": "That sum over its degrees of freedom. Well above 1, widen the errors with the option c_hat.",
    "transience": "Are newly marked animals seen again less often, over all occasions? A small p suggests transients.",
    "trap_dependence": "Does being caught change the chance of capture next time, over all occasions? The statistic "
    "is positive if animals seek the traps, and negative if they shun them.",
    "unequal_catchability": "Between an animal's first and last capture, do captures pile up on some animals? A small "
    "p means that some are easier to catch.",
}
_OMNIBUS = ("3.SR", "3.Sm", "2.CT", "2.CL")
SIGNED = ("transience", "trap_dependence", "unequal_catchability")

# By test: a statistic and its degrees of freedom, or for a signed test an excess and its variance. Both add up.
Components: TypeAlias = Mapping[str, Floats]
_Table: TypeAlias = list[list[float]]


def fit_tests(parts: Sequence[Components], explained: Collection[str] = ()) -> list[HypothesisTest]:
    """The components over separate sets of animals, their sum, ĉ and the signed tests.

    What the model has `explained` is no sign of misfit, and is left out of the sum and the signed tests.
    """
    totals = {name: sum((part[name] for part in parts), np.zeros(2)) for name in parts[0]}
    omnibus = {name: total for name, total in totals.items() if name not in SIGNED}
    statistic, df = sum((total for name, total in omnibus.items() if name not in explained), np.zeros(2))
    return [
        *(chi_square_test(name, total[0], int(total[1])) for name, total in omnibus.items()),
        chi_square_test("goodness_of_fit", statistic, int(df)),
        HypothesisTest(test="c_hat", statistic=statistic / df if df else None, df=df, p_value=None),
        *(normal_test(name, standardised(*totals[name])) for name in SIGNED if name in totals.keys() - set(explained)),
    ]


def by_subgroup(tests: Iterable[HypothesisTest]) -> dict[str | None, list[HypothesisTest]]:
    """A subgroup with no tests has an empty list."""
    found = defaultdict(list)
    for test in tests:
        found[test.subgroup].append(test)
    return found


def open_misfits(tests: Sequence[HypothesisTest]) -> list[HypothesisTest]:
    """Of one subgroup: the signed tests that fail, strongest first, or else the overall test if it does."""
    signed = sorted((test for test in tests if test.test in SIGNED and is_rejected(test)), key=lambda test: -test.gain)
    return signed or [test for test in tests if test.test == "goodness_of_fit" and is_rejected(test)]


def sampled_alike(data: Histories) -> Iterator[tuple[Floats, Releases, NDArray[np.int16]]]:
    """The frequencies, releases and captures of each set of animals that were looked for on the same occasions."""
    gaps = np.ascontiguousarray(data.captures == UNSAMPLED)
    patterns = np.zeros(len(gaps), int)
    if gaps.any():
        patterns = np.unique(gaps.view(f"V{gaps.shape[1]}").ravel(), return_inverse=True)[1]
    for pattern in np.flatnonzero(np.bincount(patterns, data.frequency) > 1):
        rows = patterns == pattern
        captures = data.captures[rows][:, ~gaps[rows][0]] if gaps.any() else data.captures
        yield data.frequency[rows], Releases.of(captures > 0, data.lost[rows]), captures


@once_for_each_data
def components(data: Histories) -> Components:
    """Strata and subgroups are not told apart."""
    totals = {name: np.zeros(2) for name in (*_OMNIBUS, *SIGNED)}
    for frequency, releases, captures in sampled_alike(data):
        tables = _tables(releases, frequency, captures.shape[1])
        for name, each in tables.items():
            totals[name] += np.reshape([independence(pooled(table)) for table in each], (-1, 2)).sum(axis=0)
        totals["transience"] += corner_excess(np.array(tables["3.SR"]))
        totals["trap_dependence"] += corner_excess(np.array([table[::-1] for table in tables["2.CT"]]))
        caught, at = captures > 0, np.arange(captures.shape[1])
        first, last = caught.argmax(axis=1), at[-1] - caught[:, ::-1].argmax(axis=1)
        totals["unequal_catchability"] += pile_up(caught, (at > first[:, None]) & (at < last[:, None]), frequency)
    return totals


def _tables(releases: Releases, frequency: Floats, length: int) -> dict[str, list[_Table]]:
    """Each has two rows: old and new animals, or those missed and those caught."""
    weights = frequency[releases.row]
    new, old = (releases.table(weights * (releases.newly_marked == fresh), length) for fresh in (True, False))
    released, earlier = (new + old).tolist(), np.cumsum(new + old, axis=0).tolist()
    tables: dict[str, list[_Table]] = {name: [] for name in _OMNIBUS}
    for at in range(1, length - 1):
        by_age = [old[at, at + 1 :].tolist(), new[at, at + 1 :].tolist()]
        tables["3.SR"].append([[sum(line[:-1]), line[-1]] for line in by_age])
        tables["3.Sm"].append([line[:-1] for line in by_age])
        by_capture = [earlier[at - 1][at + 1 : -1], released[at][at + 1 : -1]]
        tables["2.CT"].append([[line[0], sum(line[1:])] for line in by_capture])
        tables["2.CL"].append([line[1:] for line in by_capture])
    return tables


def pooled(table: _Table) -> _Table:
    """Merge columns, first at the right and then at the thinner end, until every expected count reaches 2."""
    (upper, lower), smaller, size = table, min(map(sum, table)), sum(map(sum, table))
    # Of a run of empty columns at the right, all but one would be merged first.
    width = len(upper)
    while smaller and width > 2 and not (upper[width - 1] or lower[width - 1] or upper[width - 2] or lower[width - 2]):
        width -= 1
    upper, lower = upper[:width], lower[:width]
    while smaller and len(upper) > 2 and smaller * min(map(add, upper, lower)) / size < LOW:
        upper, lower = [*upper[:-2], sum(upper[-2:])], [*lower[:-2], sum(lower[-2:])]
        if upper[0] + lower[0] < upper[-1] + lower[-1]:
            upper, lower = upper[::-1], lower[::-1]
    return [upper, lower]

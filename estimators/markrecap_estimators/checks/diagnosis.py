"""The faults that the data show in what a method `assumes`. Likelihood methods test their own formulas instead."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..assumptions import FEWEST_FOR_MIXED, LASTING_RESPONSE, TESTS_OF, Assumption, is_rejected
from ..data import UNSAMPLED, CatchSummary, Data, Histories, StratifiedTable
from ..faults import EITHER, HIGH, LOW, NARROW, Bias, Fault, closed_fault, counting, open_fault
from ..option_checks import effort_of
from ..remedies import by_hand, setting, use
from ..results import Estimate, HypothesisTest, Result, deflated
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.open_counts import Counts
from ..shared_fits.stratified_profile import likeliest_total
from ..shared_fits.tally import tally_of
from ..shared_fits.trap_strata import FEW_TRIALS
from ..verdict import TELLING_SHIFT
from .closed_tests import (
    as_tally,
    constant_capture_test,
    counts_and_departures,
    effort_test,
    failed,
    sampled_counts,
    unexplained,
)
from .goodness_of_fit import components, fit_tests, open_misfits
from .heterogeneity import heterogeneity_of_marked
from .lasting_response import shuns_traps
from .likelihood_ratio import change_tests, enough_recaptures
from .table_tests import table_tests

_EFFORT = "a unit of effort catches alike on every occasion"
_BY_COUNTS = use("mb", "If capture is constant in time") + by_hand("Record capture histories, and use huggins.")
_LOOK_ALIKE = {"no_immigration", "lasting_trap_response"}
_OPEN_REMEDIES = {
    "transience": use("cjs", "For the survival of residents", survival="~min(age, 1)"),
    "trap_dependence": use("popan", capture="~time + just_caught"),
    "unequal_catchability": by_hand(
        "Use popan with a covariate in capture that explains the differences, or split the animals into subgroups."
    ),
    "goodness_of_fit": use("popan", c_hat="estimate"),
}
# Each of those faults can pass for the others, so the model with them all is offered wherever it can be fitted.
_ALL_AT_ONCE = use("popan_mixed")


@np.errstate(all="ignore")
def diagnose(assumes: Collection[Assumption], data: Data, options: Mapping[str, Any], result: Result) -> list[Fault]:
    """`result` is the fit to `data`, as one group, with these `options`."""
    if all(row.estimate is None for row in result.estimates):
        return []
    if isinstance(data, StratifiedTable):
        return list(_of_table(assumes, data, options, result))
    faults = [
        Fault(_EFFORT, (test,), lambda row: EITHER, setting(effort=False))
        for test in result.tests
        if test.test == "constant_catchability" and is_rejected(test)
    ]
    if "animals_alike" in assumes and isinstance(data, Histories):
        faults += _of_open(assumes, data)
    elif {"no_deaths", "no_entries"} <= set(assumes) and not _is_patchy(data):
        counts, departures = counts_and_departures(data)
        faults += _of_closed(assumes, data, counts, departures)
        faults += _of_effort(data, counts, options.get("effort", False), result)
    return faults


def _is_patchy(data: Histories | CatchSummary) -> bool:
    return isinstance(data, Histories) and data.captures.min() == UNSAMPLED and tally_of(data).patchy


def strata_tests(table: StratifiedTable) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
    """The two tests of which either clears a pooled estimate, and those of them that have enough recaptures."""
    tests = [test for test in table_tests(table) if test.test in TESTS_OF["even_strata"]]
    enough = [test for test in tests if enough_recaptures(table.recaptures.sum(), test.df)]
    return tests, [test for test in enough if test.p_value is not None]


def _of_table(
    assumes: Collection[Assumption], table: StratifiedTable, options: Mapping[str, Any], result: Result
) -> Iterator[Fault]:
    for test in result.tests:
        if "strata_alike" in assumes and test.test == "goodness_of_fit" and is_rejected(test):
            remedy = use("darroch_stratified", "If survival differs between strata") + by_hand(
                "Pool or share fewer strata."
            )
            yield Fault("one set of capture probabilities explains all the counts", (test,), lambda row: NARROW, remedy)
    if "even_strata" not in assumes:
        return
    _, made = strata_tests(table)
    made = [deflated(test, max(options.get("dependent_catching", 1), 1)) for test in made]
    if len(made) == 2 and all(map(is_rejected, made)):
        remedy = use("stratified_ml", pool="auto")
        if table.periods and np.count_nonzero(table.tags_released) >= FEW_TRIALS:
            remedy = use("run_size")
        yield Fault("the strata were tagged at one rate, or sampled at one", tuple(made), _pooling_bias(table), remedy)


def _pooling_bias(table: StratifiedTable) -> Bias:
    # Where a trap was out, the stratified total misses those fish too, and shows no direction.
    stratified = likeliest_total(table) if (table.sampled == 1).all() else None
    if stratified is None:
        return counting(EITHER)
    return counting(LOW if likeliest(tally_of(table)) < stratified else HIGH)


def _of_open(assumes: Collection[Assumption], data: Histories) -> Iterator[Fault]:
    ruled_out = {test for name in assumes if name != "animals_alike" for test in TESTS_OF[name]}
    if ruled_out:
        for test in change_tests(sampled_counts(data), "both"):
            if test.test in ruled_out and is_rejected(test):
                fault = closed_fault(test, use("jolly_seber"))
                yield replace(fault, bias=counting(HIGH, survival=HIGH))
    for test in open_misfits(fit_tests([components(data)])):
        can_mix = np.count_nonzero((data.captures != UNSAMPLED).any(axis=0)) >= FEWEST_FOR_MIXED
        yield open_fault(test, _ALL_AT_ONCE if can_mix else _OPEN_REMEDIES[test.test])


def _of_closed(
    assumes: Collection[Assumption], data: Histories | CatchSummary, counts: Counts, tests: Sequence[HypothesisTest]
) -> Iterator[Fault]:
    sampled = counts.on(counts.catch > 0)
    bearing = {test for name in assumes for test in TESTS_OF[name]}
    responding = "no_lasting_response" not in assumes
    cause = unexplained(tests, allowed={test.test for test in tests} - bearing)
    if cause:
        # Arrivals, and marked animals that seek the traps, leave much the same counts.
        others = [test for test in failed(tests) if {test.test, cause.test} == _LOOK_ALIKE and test.test in bearing]
        for test in (cause, *others):
            remedy = _BY_COUNTS if isinstance(data, CatchSummary) and test.test in LASTING_RESPONSE else ()
            yield closed_fault(test, remedy, shuns_traps(data, test.test))
    elif responding and "equal_catchability" in assumes and isinstance(data, Histories):
        test = heterogeneity_of_marked(data)
        if is_rejected(test):
            yield closed_fault(test)
    if "constant_capture" in assumes:
        test = constant_capture_test(sampled, responding=responding)
        if is_rejected(test):
            yield _varying_capture(data, counts, test, responding)


def _varying_capture(data: Histories | CatchSummary, counts: Counts, test: HypothesisTest, responding: bool) -> Fault:
    assumption = "the chance of capture is the same on every occasion"
    if responding:
        remedy = use("huggins", capture="~time + recapture")
        # Two samples cannot tell a trap response from a change in time.
        if isinstance(data, CatchSummary) or np.count_nonzero(counts.catch) < 3:
            remedy = use("darroch_closed", "If marked animals are caught as the others are")
        return Fault(assumption, (test,), counting(EITHER, recapture_probability=EITHER), remedy)
    return Fault(assumption, (test,), _against_free_capture(counts), use("darroch_closed"))


def _of_effort(
    data: Histories | CatchSummary, counts: Counts, effort: Sequence[float] | bool, result: Result
) -> Iterator[Fault]:
    values = {row.parameter: row.estimate for row in result.estimates}
    abundance, rate = values.get("abundance"), values.get("catchability")
    if effort is not False and abundance and rate:
        test = effort_test(counts, effort_of(data, effort, counts.catch), abundance, rate)
        if is_rejected(test):
            yield Fault(_EFFORT, (test,), _against_free_capture(counts), setting(effort=False))


def _against_free_capture(counts: Counts) -> Bias:
    """A wrong pattern of capture over the occasions biases the abundance only if freeing it moves the abundance."""
    free = float(likeliest(as_tally(counts)))

    def bias(row: Estimate) -> str | None:
        if row.parameter != "abundance" or row.estimate is None:
            return EITHER
        if abs(row.estimate - free) < TELLING_SHIFT * (row.se or 0):
            return None
        return HIGH if row.estimate > free else LOW

    return bias

"""Work that would take hours or exhaust memory is refused with its limit, and a bootstrap tells its progress."""

import numpy as np
import pytest

import markrecap_estimators as mr
from markrecap_estimators import CatchSummary, Histories, InputError, Telemetry
from markrecap_estimators.progress import watched_by
from tests.estimators.test_every_method import good_data

WITH_BOOTSTRAP = [
    name for name, method in mr.methods().items() if "bootstrap" in method.options and not method.takes_models
]


def closed(animals, occasions):
    return mr.simulate_closed(animals, [2 / occasions] * occasions).data


def one_batch_for_each_occasion(occasions):
    return CatchSummary([50] * occasions, [0] + [10] * (occasions - 1))


def late_recaptures(strata, lag):
    recaptured = np.zeros((strata, lag + 1))
    recaptured[:, 0], recaptured[0, lag] = 20, 1
    return mr.trap_table(released=[200] * strata, recaptured=recaptured, unmarked=[500] * strata)


def linked(first, last):
    return list(range(first, last + 1))


TOO_LARGE = {
    "a count": (lambda: CatchSummary([1e18, 5e17, 2e17]), "limit is 1,000,000,000,000"),
    "a frequency": (lambda: Histories([[1, 1]], [1e13]), "limit is 1,000,000,000,000"),
    "exact recaptures": (lambda: mr.pathak(CatchSummary([1e9, 1e9], [0, 1e8])), "may be 50,000,000"),
    "exact estimate": (lambda: mr.pathak(CatchSummary([1e12, 1e12], [0, 10])), r"population 1e\+18"),
    "exact interval": (lambda: mr.chapman(CatchSummary([1e12, 1e12], [0, 10])), r"population 1e\+18"),
    "rounding error": (lambda: mr.chapman(CatchSummary([1e12, 1e12], [0, 1000])), r"1e\+13 animals a recapture"),
    "inverse sampling": (
        lambda: mr.single_capture(CatchSummary([1e10, 1e10], [0, 1e8]), stopping="inverse"),
        "takes 10,000,000 animals",
    ),
    "hours of bootstrap": (
        lambda: mr.pathak(one_batch_for_each_occasion(200), bootstrap=100_000),
        r"over an hour. With these data the limit is \d",
    ),
    "memory of bootstrap": (
        lambda: mr.darroch_closed(one_batch_for_each_occasion(999), bootstrap=50_001),
        "the limit is 50,000.$",
    ),
    "open effort": (
        lambda: mr.darroch_immigration(one_batch_for_each_occasion(1001), effort=[1] * 1001),
        "takes 1,000 occasions",
    ),
    "interactions": (lambda: mr.loglinear(closed(99, 20), interactions=[linked(1, 8), linked(9, 16)]), "limit is 250"),
    "linked interactions": (
        lambda: mr.loglinear(closed(99, 17), interactions=[linked(1, 7), linked(7, 12), linked(12, 16)]),
        "limit for so many occasions is 152",
    ),
    "latent classes": (lambda: mr.latent_class(closed(300, 100), classes=8), "takes 500 parameters"),
    "lags": (lambda: mr.run_size(late_recaptures(100, 32), max_lag=50), "100 trials the limit is 31"),
    "a trap's strata": (lambda: late_recaptures(30_000, 1), "limit is 250"),
    "passes": (lambda: mr.removal(CatchSummary([50, 20]), passes=1001), "up to 1,000"),
    "years of collars": (
        lambda: mr.kaplan_meier(Telemetry(["2020-01-01"], ["9999-12-31"], [False]), season_start="06-01"),
        "limit is 2,000 years",
    ),
    "planned occasions": (lambda: mr.plan_open(500, 201, survival=0.8, cv=0.1), "from 3 to 200"),
    "simulated animals": (lambda: mr.simulate_closed(10**9, [0.3] * 5), "limit is 10,000,000"),
    "simulated recruits": (lambda: mr.simulate_open(10, [0.3] * 5, recruitment=10**8), "limit is 10,000,000"),
    "simulated cells": (lambda: mr.simulate_closed(10**6, [0.3] * 2000), "limit is 200,000,000"),
    "simulated moves": (lambda: mr.simulate_open([10] * 250, [0.3] * 500), "limit is 1,000,000"),
    "simulated table": (lambda: mr.simulate_stratified([[1e30]], 0.1, 0.1), "up to 1,000,000,000,000"),
    "simulated records": (lambda: mr.simulate_stratified([[10**11]], 0.1, 0.1).records(), "limit is 10,000,000"),
}
MALFORMED = {
    "lost as words": (lambda: Histories([[1, 0], [1, 1]], lost=["no", "no"]), "only true and false"),
    "lost with a blank": (lambda: Histories([[1, 0], [1, 1]], lost=[0, np.nan]), "only true and false"),
    "an infinite capture": (lambda: Histories([[1, np.inf]]), "must hold 0"),
    "half a replicate": (lambda: mr.chapman(CatchSummary([50, 50], [0, 9]), bootstrap=50.5), "bootstrap must be"),
    "half an occasion": (lambda: mr.plan_closed(500, 2.5, cv=0.1), "whole number"),
    "a negative seed": (lambda: mr.simulate_closed(100, [0.3] * 3, seed=-1), "seed must be"),
}


@pytest.mark.parametrize("case", TOO_LARGE | MALFORMED)
def test_it_is_refused(case):
    work, words = (TOO_LARGE | MALFORMED)[case]
    with pytest.raises(InputError, match=words):
        work()


def test_an_interval_is_still_right_just_inside_the_limit_for_each_recapture():
    """With so little of the population sampled, the recaptures are Poisson, whatever the catch."""
    small, vast = (mr.chapman(CatchSummary([catch, catch], [0, 100])).get("abundance") for catch in (1e6, 3e8))
    assert vast.ci_upper / vast.estimate == pytest.approx(small.ci_upper / small.estimate, rel=1e-3)
    assert vast.ci_lower / vast.estimate == pytest.approx(small.ci_lower / small.estimate, rel=1e-3)


def test_the_remedy_for_counts_too_large_for_exact_arithmetic_works():
    row = mr.darroch_closed(CatchSummary([1e9, 1e9], [0, 1e8]), interval="inversion").get("abundance")
    assert row.ci_lower < 1e10 < row.ci_upper


@pytest.mark.parametrize("name", WITH_BOOTSTRAP)
def test_a_bootstrap_counts_its_replicates_once(name):
    told = []

    def watcher(items, total, what):
        for done, item in enumerate(items, 1):
            told.append(f"{done} of {total} {what}")
            yield item

    with watched_by(watcher):
        mr.estimate(name, good_data(name, 0), bootstrap=50)
    assert told == [f"{done} of 50 bootstrap replicates" for done in range(1, 51)]

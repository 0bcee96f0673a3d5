"""Takahasi's model in which capture depends on whether the animal was caught on the occasion before."""

from dataclasses import replace

import numpy as np

from ..data import Floats, Histories
from ..registry import judged
from ..results import HypothesisTest, Result, chi_square_test
from ..rows import count_row
from .closed_rows import bias_rows, few, finish, no_estimate, obstacle, share_row
from .equal_catchability import (
    bias_at,
    binomial_fit,
    inversion_interval,
    likeliest,
    log_arrangements,
    variance_at,
    with_limits,
)
from .tally import Tally, tally_of

# The likelihood has reached its limit by this many times the animals seen.
_AS_GOOD_AS_INFINITE = 1e8


@judged
def takahasi_markov(data: Histories, *, bootstrap: int = 0, seed: int = 0) -> Result:
    """Abundance under a trap response that lasts one occasion (Takahasi 1961). It needs three occasions.

    On each occasion, `capture_probability` is for animals not caught on the one before, and `recapture_probability`
    for those that were. The test `trap_response` compares the model with that of `darroch_closed`.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> round(takahasi_markov(voles).get("abundance").estimate)
    396
    """
    data = data.distinct() if bootstrap else data
    tally, repeats = tally_of(data), _repeats(data)
    rested = _rested(tally, repeats)

    def values(frequencies: Floats) -> Floats:
        return np.array([_values(data.replace(frequency=frequency)) for frequency in frequencies])

    reason = obstacle(tally)
    if not reason and not rested.recaptures.any():
        reason = (
            "No animal was recaptured after missing an occasion, and only those tell the population's size here. "
            "Sample on three or more occasions, or use darroch_closed."
        )
    tests = (_trap_response(tally, repeats),)
    if reason:
        return Result(
            "takahasi_markov", finish([no_estimate(reason)], tally, values, data.frequency, bootstrap, seed), tests
        )
    n = likeliest(rested)
    variance, doubt = variance_at(rested, n), few(rested.recaptures.sum(), "recaptures after a missed occasion")
    head = count_row("abundance", float(n), variance, seen=float(tally.seen), doubt=doubt)
    head = with_limits(head, inversion_interval(rested), "inversion")
    rows = [head]
    for label, caught, pool in zip(tally.occasions, rested.catch, rested.at_risk(n), strict=True):
        rows.append(share_row("capture_probability", label, caught, pool, variance, doubt))
    for label, caught, pool in zip(tally.occasions[1:], repeats[1:], _just_released(tally)[1:], strict=True):
        rows.append(share_row("recapture_probability", label, caught, pool, 0, few(pool, "animals just released")))
    bias = bias_rows(head, bias_at(rested, n)) if len(tally.occasions) == 3 else []
    return Result("takahasi_markov", (*finish(rows, tally, values, data.frequency, bootstrap, seed), *bias), tests)


def trap_response_test(data: Histories) -> HypothesisTest:
    """The `trap_response` test of `takahasi_markov`, without its estimates."""
    return _trap_response(tally_of(data), _repeats(data))


def _repeats(data: Histories) -> Floats:
    """Animals caught on each occasion and on the one before."""
    caught = data.caught
    repeats = np.zeros(len(data.occasions))
    repeats[1:] = np.einsum("i,it->t", data.frequency, caught[:, 1:] & caught[:, :-1])
    return repeats


def _just_released(tally: Tally) -> Floats:
    return np.append(0, tally.catch - tally.losses)[:-1]


def _rested(tally: Tally, repeats: Floats) -> Tally:
    """The study of animals not caught on the occasion before, who are all alike; the others count as absent."""
    absent = tally.gone + _just_released(tally)
    delayed = tally.recaptures - repeats
    # Fractional counts leave rounding error where there are none.
    delayed[delayed < 1e-12 * tally.recaptures] = 0
    return replace(tally, recaptures=delayed, losses=np.diff(absent, append=absent[-1:]))


def _values(data: Histories) -> Floats:
    tally, repeats = tally_of(data), _repeats(data)
    rested = _rested(tally, repeats)
    n = likeliest(rested)
    return np.concatenate([[n], rested.catch / rested.at_risk(n), (repeats / _just_released(tally))[1:]])


def _trap_response(tally: Tally, repeats: Floats) -> HypothesisTest:
    if obstacle(tally) or np.count_nonzero(tally.catch) < 3 or few(tally.recaptures.sum()):
        return chi_square_test("trap_response", np.nan, 0)

    def best_fit(alike: Tally) -> Floats:
        n = np.asarray(np.fmin(likeliest(alike), _AS_GOOD_AS_INFINITE * alike.seen))
        return log_arrangements(alike.seen, n) + binomial_fit(alike.catch, alike.at_risk(n))

    released = _just_released(tally)
    gain = best_fit(_rested(tally, repeats)) + binomial_fit(repeats, released) - best_fit(tally)
    return chi_square_test("trap_response", max(2 * float(gain), 0), int(np.count_nonzero(released * tally.catch)))

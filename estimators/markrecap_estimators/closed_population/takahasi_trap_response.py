"""Takahasi's model in which capture depends on whether the animal was caught on the occasion before."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..data import Floats, Histories
from ..registry import judged
from ..results import Estimate, HypothesisTest, Result, chi_square_test, unmade_test
from ..rows import count_row, with_limits
from ..sums import animals_by_occasion
from .closed_rows import bias_rows, doubt_if_few, finish, no_estimate, obstacle, share_row
from .equal_catchability import (
    bias_at,
    binomial_fit,
    inversion_limits,
    likeliest,
    log_arrangements,
    variance_at,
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
    tally, repeats = tally_of(data), repeat_captures(data)
    rested = _rested(tally, repeats)

    def finished(rows: Sequence[Estimate]) -> tuple[Estimate, ...]:
        def refit(frequencies: Floats) -> Iterator[Floats]:
            return (_values(data.replace(frequency=frequency)) for frequency in frequencies)

        seconds = 1e-3 + 1e-8 * data.captures.size
        return finish(rows, tally, refit, data.frequency, bootstrap, seed, seconds_each=seconds)

    reason = obstacle(tally)
    if not reason and not rested.recaptures.any():
        reason = (
            "No animal was recaptured after missing an occasion, and only those tell the population's size here. "
            "Sample on three or more occasions, or use darroch_closed."
        )
    tests = (_trap_response(tally, repeats),)
    if reason:
        return Result("takahasi_markov", finished([no_estimate(reason)]), tests)
    n = likeliest(rested)
    variance, doubt = (
        variance_at(rested, n),
        doubt_if_few(rested.recaptures.sum(), "recaptures after a missed occasion"),
    )
    head = count_row("abundance", float(n), variance, seen=float(tally.seen), doubt=doubt)
    head = with_limits(head, *inversion_limits(rested), "inversion")
    rows = [head]
    for label, caught, pool in zip(tally.occasions, rested.catch, rested.at_risk(n), strict=True):
        rows.append(share_row("capture_probability", label, caught, pool, variance, doubt))
    for label, caught, pool in zip(tally.occasions[1:], repeats[1:], _just_released(tally)[1:], strict=True):
        rows.append(
            share_row("recapture_probability", label, caught, pool, 0, doubt_if_few(pool, "animals just released"))
        )
    bias = bias_rows(head, bias_at(rested, n)) if len(tally.occasions) == 3 else []
    return Result("takahasi_markov", (*finished(rows), *bias), tests)


def trap_response_test(data: Histories, tally: Tally | None = None) -> HypothesisTest:
    """The test of `takahasi_markov`, without its estimates. The data's `tally` saves a pass over them."""
    return _trap_response(tally or tally_of(data), repeat_captures(data))


def repeat_captures(data: Histories) -> Floats:
    """Animals caught on each occasion and on the one before."""
    caught = data.caught
    repeats = np.zeros(len(data.occasions))
    repeats[1:] = animals_by_occasion(data.frequency, caught[:, 1:] & caught[:, :-1])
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
    tally, repeats = tally_of(data), repeat_captures(data)
    rested = _rested(tally, repeats)
    n = likeliest(rested)
    return np.concatenate([[n], rested.catch / rested.at_risk(n), (repeats / _just_released(tally))[1:]])


def _trap_response(tally: Tally, repeats: Floats) -> HypothesisTest:
    if obstacle(tally) or np.count_nonzero(tally.catch) < 3 or doubt_if_few(tally.recaptures.sum()):
        return unmade_test("trap_response")

    def best_fit(alike: Tally) -> Floats:
        n = np.asarray(np.fmin(likeliest(alike), _AS_GOOD_AS_INFINITE * alike.seen))
        return log_arrangements(alike.seen, n) + binomial_fit(alike.catch, alike.at_risk(n))

    released = _just_released(tally)
    gain = best_fit(_rested(tally, repeats)) + binomial_fit(repeats, released) - best_fit(tally)
    return chi_square_test("trap_response", max(2 * float(gain), 0), int(np.count_nonzero(released * tally.catch)))

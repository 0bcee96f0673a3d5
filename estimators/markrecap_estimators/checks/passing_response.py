"""The test of a trap response that lasts one occasion (Takahasi 1961), and the counts that it rests on."""

from dataclasses import replace

import numpy as np

from ..data import Floats, Histories
from ..results import HypothesisTest, chi_square_test, unmade_test
from ..shared_fits.closed_likelihood import binomial_fit, likeliest, log_arrangements
from ..shared_fits.tally import Tally, tally_of
from ..sums import animals_by_occasion
from .likelihood_ratio import enough_recaptures

# The likelihood has reached its limit by this many times the animals seen.
_AS_GOOD_AS_INFINITE = 1e8


def trap_response_test(data: Histories, tally: Tally | None = None) -> HypothesisTest:
    """The test of `takahasi_markov`, without its estimates. The data's `tally` saves a pass over them."""
    return passing_response_test(tally or tally_of(data), repeat_captures(data))


def repeat_captures(data: Histories) -> Floats:
    """Animals caught on each occasion and on the one before."""
    caught = data.caught
    repeats = np.zeros(len(data.occasions))
    repeats[1:] = animals_by_occasion(data.frequency, caught[:, 1:] & caught[:, :-1])
    return repeats


def just_released(tally: Tally) -> Floats:
    return np.append(0, tally.catch - tally.losses)[:-1]


def rested_tally(tally: Tally, repeats: Floats) -> Tally:
    """The study of animals not caught on the occasion before, who are all alike; the others count as absent."""
    absent = tally.gone + just_released(tally)
    delayed = tally.recaptures - repeats
    # Fractional counts leave rounding error where there are none.
    delayed[delayed < 1e-12 * tally.recaptures] = 0
    return replace(tally, recaptures=delayed, losses=np.diff(absent, append=absent[-1:]))


def passing_response_test(tally: Tally, repeats: Floats) -> HypothesisTest:
    if np.count_nonzero(tally.catch) < 3 or not enough_recaptures(tally.recaptures.sum(), degrees=None):
        return unmade_test("trap_response")

    def best_fit(alike: Tally) -> Floats:
        n = np.asarray(np.fmin(likeliest(alike), _AS_GOOD_AS_INFINITE * alike.seen))
        return log_arrangements(alike.seen, n) + binomial_fit(alike.catch, alike.at_risk(n))

    released = just_released(tally)
    gain = best_fit(rested_tally(tally, repeats)) + binomial_fit(repeats, released) - best_fit(tally)
    return chi_square_test("trap_response", max(2 * float(gain), 0), int(np.count_nonzero(released * tally.catch)))

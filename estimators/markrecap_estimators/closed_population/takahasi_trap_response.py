"""Takahasi's model in which capture depends on whether the animal was caught on the occasion before."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..checks.passing_response import just_released, passing_response_test, repeat_captures, rested_tally
from ..data import Floats, Histories
from ..judging import judged_by_size
from ..results import Estimate, Result
from ..rows import count_row, with_limits
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.tally import tally_of
from .closed_rows import bias_rows, doubt_if_few, finish, no_estimate, obstacle, share_row
from .equal_catchability import bias_at, inversion_limits, variance_at


@judged_by_size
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
    rested = rested_tally(tally, repeats)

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
    tests = (passing_response_test(tally, repeats),)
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
    for label, caught, pool in zip(tally.occasions[1:], repeats[1:], just_released(tally)[1:], strict=True):
        rows.append(
            share_row("recapture_probability", label, caught, pool, 0, doubt_if_few(pool, "animals just released"))
        )
    bias = bias_rows(head, bias_at(rested, n)) if len(tally.occasions) == 3 else []
    return Result("takahasi_markov", (*finished(rows), *bias), tests)


def _values(data: Histories) -> Floats:
    tally, repeats = tally_of(data), repeat_captures(data)
    rested = rested_tally(tally, repeats)
    n = likeliest(rested)
    return np.concatenate([[n], rested.catch / rested.at_risk(n), (repeats / just_released(tally))[1:]])

"""Darroch's multiple-recapture census of a closed population."""

from collections.abc import Sequence

import numpy as np

from ..data import CatchSummary, Floats, Histories
from ..judging import judged_by_size
from ..option_checks import check_choice, effort_of
from ..results import Estimate, Result
from ..rows import count_row
from ..shared_fits.closed_likelihood import likeliest
from ..shared_fits.tally import Tally, tally_of
from .closed_rows import bias_rows, doubt_if_few, finish_counts, no_estimate, obstacle, share_row
from .effort import effort_variances, fit_effort
from .equal_catchability import Interval, bias_at, variance_at, with_interval


@judged_by_size
def darroch_closed(
    data: Histories | CatchSummary,
    *,
    effort: Sequence[float] | bool = False,
    interval: Interval = "auto",
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Maximum likelihood when capture probability varies only by occasion (Darroch 1958; model Mt).

    Gives the abundance, each capture probability and the asymptotic `bias`, which is not subtracted. With `effort`,
    a value for each occasion or true for the data's own, one `catchability` takes the place of the capture
    probabilities. The interval is by default exact below 50 recaptures and otherwise the paper's inversion; with
    effort it is log-normal.

    >>> from markrecap_estimators import CatchSummary
    >>> pond = CatchSummary(catch=[60, 70, 65, 80], recaptures=[0, 12, 20, 33])
    >>> round(darroch_closed(pond).get("abundance").estimate)
    386
    """
    check_choice("interval", interval, Interval)
    tally = tally_of(data)
    if effort is not False:
        rows = _with_effort(tally, effort_of(data, effort, tally.catch), interval, bootstrap, seed)
        return Result("darroch_closed", rows)
    if reason := obstacle(tally):
        return Result("darroch_closed", finish_counts([no_estimate(reason)], tally, likeliest, bootstrap, seed))

    def values(counts: Tally) -> Floats:
        n = likeliest(counts)
        return np.concatenate([n[..., None], counts.catch / counts.at_risk(n)], axis=-1)

    n = likeliest(tally)
    variance, doubt = variance_at(tally, n), doubt_if_few(tally.recaptures.sum())
    head = count_row("abundance", float(n), variance, seen=float(tally.seen), doubt=doubt)
    head = with_interval(head, tally, interval)
    chances = [
        share_row("capture_probability", label, catch, at_risk, variance, doubt)
        for label, catch, at_risk in zip(tally.occasions, tally.catch, tally.at_risk(n), strict=True)
    ]
    rows = finish_counts([head, *chances], tally, values, bootstrap, seed)
    return Result("darroch_closed", (*rows, *bias_rows(head, bias_at(tally, n))))


def _with_effort(tally: Tally, effort: Floats, interval: Interval, bootstrap: int, seed: int) -> tuple[Estimate, ...]:
    def values(counts: Tally) -> Floats:
        fit = fit_effort(counts, effort)
        return np.stack([fit.abundance, fit.catchability], axis=-1)

    # Where animals are removed, the fall in the catch tells the population's size even without recaptures.
    reason = obstacle(tally)
    fit = fit_effort(tally, effort)
    if reason and not (tally.gone[effort > 0].any() and np.isfinite(fit.abundance)):
        return finish_counts([no_estimate(reason)], tally, values, bootstrap, seed)
    variance, of_catchability = effort_variances(tally, effort, fit)
    doubt = doubt_if_few(tally.recaptures.sum())
    head = count_row("abundance", float(fit.abundance), variance, seen=float(tally.seen), doubt=doubt)
    if interval != "auto" or head.status == "boundary":
        head = with_interval(head, tally, interval)
    doubt = doubt if np.isfinite(fit.catchability) else "Every animal was caught at once, so it has no upper limit."
    rate = count_row("catchability", float(fit.catchability), of_catchability, doubt=doubt)
    return finish_counts([head, rate], tally, values, bootstrap, seed)

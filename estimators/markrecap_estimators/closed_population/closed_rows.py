"""What every closed-population method does last: reasons for doubt, the bootstrap, and notes on losses and gaps."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..bootstrap import Refit, check_bootstrap, with_bootstrap
from ..data import Floats
from ..errors import InputError
from ..results import Estimate
from ..rows import noted, probability_row, with_limits
from ..shared_fits.tally import Tally

# With fewer, the usual estimators may be badly biased (Robson and Regier 1964).
FEW_RECAPTURES = 7
# A bias of this many standard errors takes about one point off the coverage of a 95% interval.
TOLERATED_BIAS = 0.3
# With fewer animals expected unseen, the chance that there are none is above 2.5%; large-sample intervals omit it.
_NONE_IS_PLAUSIBLE = 3.69
# The variance is a difference of terms this many times its size, and beyond that is rounding error.
_MOST_FOR_EACH_RECAPTURE = 1e13


def obstacle(tally: Tally) -> str | None:
    """Why no method that rests on recaptures can give an estimate."""
    if not tally.seen:
        return "No animals were caught. Check the records and any filter on them."
    if np.count_nonzero(tally.catch) < 2:
        return "Animals were caught on only one occasion, and at least two are needed. Sample again."
    if not tally.recaptures.any():
        return (
            f"None of the {tally.seen:,.0f} animals was recaptured, so the population could be of any size above that. "
            "Mark more animals, or sample again."
        )
    return None


def doubt_if_few(count: float | Floats, what: str = "recaptures", needed: float = FEW_RECAPTURES) -> str | None:
    """The doubt, if any, that so few of `what` raise."""
    if count >= needed:
        return None
    return f"There are too few {what} to trust the value ({count:.3g}; {needed:g} are needed). Catch more animals."


def no_estimate(note: str, parameter: str = "abundance", occasion: str | None = None) -> Estimate:
    return Estimate(parameter=parameter, occasion=occasion, status="not_estimable", note=note)


def share_row(
    parameter: str, occasion: str | None, caught: float, pool: float, variance: float, doubt: str | None
) -> Estimate:
    """The share caught of a pool of animals whose size has this variance."""
    if not 0 < pool < np.inf:
        return no_estimate("No such animals were there to be caught.", parameter, occasion)
    p = caught / pool
    return probability_row(
        parameter, p, p * (1 - p) / pool + (p / pool) ** 2 * variance, doubt=doubt, occasion=occasion
    )


def bias_rows(abundance: Estimate, bias: float) -> list[Estimate]:
    if abundance.status not in ("ok", "unstable"):
        return []
    note = "The expected excess of the abundance over the truth; it has not been subtracted."
    return [noted(Estimate(parameter="bias", estimate=bias, status=abundance.status, note=note), abundance.note)]


def _holding_estimate(row: Estimate) -> Estimate:
    """An exact or inverted interval is built around the likeliest N, from which another estimate can stray."""
    if row.status != "ok" or row.estimate is None or row.ci_lower is None or row.ci_upper is None:
        return row
    if row.ci_lower <= row.estimate <= row.ci_upper:
        return row
    lower, upper = min(row.ci_lower, row.estimate), max(row.ci_upper, row.estimate)
    return with_limits(row, lower, upper, f"{row.interval}, widened to the estimate")


def finish(
    rows: Sequence[Estimate],
    tally: Tally,
    refit: Refit,
    counts: Floats,
    bootstrap: int,
    seed: int,
    *,
    seconds_each: float,
    aside: float = 0,
) -> tuple[Estimate, ...]:
    """Bootstrap `rows`, of which the first is the total, and say what was done about losses and gaps.

    `counts` are of the animals seen, less the `aside` that `without_losses` took out.
    """
    recaptures = tally.recaptures.sum()
    if recaptures and (rows[0].estimate or 0) > _MOST_FOR_EACH_RECAPTURE * recaptures:
        raise InputError(
            f"These counts imply {rows[0].estimate:.2g} animals, from {recaptures:g} recaptures. An error can be "
            f"worked out for up to {_MOST_FOR_EACH_RECAPTURE:g} animals a recapture. Check the counts."
        )
    population = max((rows[0].estimate or 0) - aside, counts.sum())
    seen = float(tally.seen)
    head, *rest = with_bootstrap(
        [_holding_estimate(row) for row in rows],
        refit,
        counts,
        replicates=bootstrap,
        seed=seed,
        population=population,
        floors=[seen if row.parameter == "abundance" else 0 for row in rows],
        ceilings=[1 / seen if seen and row.parameter == "inverse_abundance" else np.inf for row in rows],
        seconds_each=seconds_each,
    )
    if head.estimate is None:
        return (head, *rest)
    if head.interval in ("log-normal", "profile likelihood") and head.estimate - seen < _NONE_IS_PLAUSIBLE:
        head = replace(head, ci_lower=seen)
    if lost := tally.losses.sum():
        head = noted(head, f"This is the population at the start, with the {lost:,.10g} later lost on capture.")
    if not tally.patchy:
        return (head, *rest)
    gaps = (
        "Some animals were not looked for on some occasions; this method has to count them as not caught, which "
        "biases it. Leave those occasions out, or use huggins."
    )
    return tuple(row if row.estimate is None else noted(row, gaps, doubtful=True) for row in (head, *rest))


def finish_counts(
    rows: Sequence[Estimate],
    tally: Tally,
    values: Callable[[Tally], Iterable[ArrayLike]],
    bootstrap: int,
    seed: int,
    *,
    seconds_each: float = 0,
) -> tuple[Estimate, ...]:
    """`finish` for a method that needs only a tally, which `values` maps to a number for each row.

    First captures are resampled; recaptures and losses then follow at each occasion's observed rates. `seconds_each`
    is what a replicate takes beyond that and one search for a root.
    """
    check_bootstrap(bootstrap, seed)
    rng = np.random.default_rng(seed + 1)

    def refit(new: Floats) -> Iterable[ArrayLike]:
        recapture_rate, loss_rate = _rate(tally.recaptures, tally.marked), _rate(tally.losses, tally.catch)
        recaptures, losses, marked = np.zeros_like(new), np.zeros_like(new), np.zeros(len(new))
        for t in range(new.shape[1]):
            recaptures[:, t] = rng.binomial(marked.astype(int), recapture_rate[t])
            losses[:, t] = rng.binomial((new[:, t] + recaptures[:, t]).astype(int), loss_rate[t])
            marked += new[:, t] - losses[:, t]
        return values(replace(tally, new=new, recaptures=recaptures, losses=losses))

    return finish(rows, tally, refit, tally.new, bootstrap, seed, seconds_each=seconds_each + 2e-6 * len(tally.new))


def _rate(part: Floats, whole: Floats) -> Floats:
    """0 where there is no whole. Fractional counts can leave a rate a hair outside 0 to 1."""
    return np.asarray(np.clip(np.nan_to_num(part / whole), 0, 1))

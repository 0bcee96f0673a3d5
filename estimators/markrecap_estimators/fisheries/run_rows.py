"""From the draws of `run_size` to its rows, their statuses and notes, and its table of strata."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..assumptions import is_rejected
from ..data import Floats
from ..faults import EITHER, Fault
from ..remedies import by_hand
from ..results import Detail, Estimate, Result
from ..rows import noted
from ..shared_fits.trap_strata import FEW_TRIALS, counted_span, named
from ..verdict import TELLING_SHIFT, with_faults
from .baseline import Baseline
from .odd_trials import oddest_trial
from .run_model import RunData
from .run_posterior import Draws
from .trap import Trap

PASSAGE = "Passage by stratum"
PASSAGE_COLUMNS = (
    "stratum",
    "trial",
    "released",
    "recaptured",
    "unmarked_catch",
    "share_counted",
    "mean_run",
    "mean_efficiency",
)
FEW_RECAPTURES = 10
_FEW_POINTS = 4
# The share of the draws that `_tamed` lowers.
_TAMED = 0.002
# A stratum at either end that holds this share of the peak's fish shows that the run went on beyond it.
_OPEN_END = 0.25
# A total hinges on a trial that moves it by this share.
_HINGES = 0.25


def run_result(
    trap: Trap,
    data: RunData,
    draws: Draws,
    marked: NDArray[np.int64] | None,
    quantiles: Sequence[float],
    covariates: Sequence[str],
    notes: Sequence[str],
    doubt: str | None,
) -> Result:
    """`marked` are draws of the marked fish that passed, if they are to be added. `covariates` go into the table."""
    span = counted_span(data.fished)
    strata = [trap.strata[at] for at in np.flatnonzero(span)]
    run, doubt = draws.unmarked_run[:, span], doubt or _unsettled(draws)
    total = run.sum(axis=1, keepdims=True)
    totals = _summaries("unmarked_abundance", total)
    if marked is not None:
        totals += _summaries("abundance", total + marked[:, None])
    passage = _summaries("unmarked_abundance", run)
    medians = np.zeros(len(span))
    medians[span] = [row.estimate for row in passage]
    note = " ".join([*notes, *_coverage_notes(trap, data, medians)])

    rows = [noted(_if_imprecise(row), note) for row in totals]
    doubt = doubt or ("The total's error is over half its size." if rows[0].status != "ok" else None)
    for row, stratum, fished in zip(passage, strata, data.fished[span], strict=True):
        filled_in = None if fished else "No catch was counted, so this comes from the curve of the run."
        rows.append(noted(_if_imprecise(replace(row, to_stratum=stratum)), filled_in))
    efficiency = _summaries("capture_probability", draws.capture[:, span])
    rows += [replace(row, to_stratum=stratum) for row, stratum in zip(efficiency, strata, strict=True)]
    rows += _timing(trap, run, int(span.argmax()), quantiles)
    table = _passage_table(trap, data, draws, span, covariates)
    result = Result("run_size", tuple(noted(row, doubt, doubtful=True) for row in rows), details=(table,))
    return _with_odd_trial(result, trap, data, medians)


def _tamed(draws: Floats) -> Floats:
    """For moments, the highest draws count as the next below them.

    A stratum with no count has so long a tail that otherwise one draw, and so the seed, would decide the error.
    """
    highest = len(draws) - 1 - int(_TAMED * len(draws))
    return np.asarray(np.minimum(draws, np.partition(draws, highest, axis=0)[highest]))


def _summaries(parameter: str, draws: Floats) -> list[Estimate]:
    """A row for each column."""
    lower, median, upper = np.quantile(np.sort(draws.T), [0.025, 0.5, 0.975], axis=1)
    return [
        Estimate(parameter=parameter, estimate=middle, se=se, ci_lower=low, ci_upper=high, interval="posterior")
        for low, middle, high, se in zip(lower, median, upper, _tamed(draws).std(axis=0), strict=True)
    ]


def _if_imprecise(row: Estimate) -> Estimate:
    if row.se and row.estimate and row.se <= row.estimate / 2:
        return row
    return noted(row, "The error is over half the estimate: rely on the interval.", doubtful=True)


def thin_trials(data: RunData, baseline: Baseline | None) -> str | None:
    """Why the trials are too few to trust the run, if they are."""
    recaptures, trials = data.recaptured.sum(), len(data.starts)
    if recaptures < FEW_RECAPTURES:
        check = "" if baseline is None else " to check the baseline"
        return f"There are only {recaptures:g} recaptures, and {FEW_RECAPTURES} are needed{check}. Release more marks."
    if trials >= FEW_TRIALS:
        return None
    remedy = (
        "Give a `baseline` of earlier seasons, or use a stratified method." if baseline is None else baseline.lack()
    )
    if remedy is None:
        return None
    return (
        f"Marks were released in only {trials} of the strata, and {FEW_TRIALS} are needed to tell how the trap's "
        f"efficiency varies. {remedy}"
    )


def _unsettled(draws: Draws) -> str | None:
    if draws.effective_points < _FEW_POINTS:
        return "The approximation of the posterior did not settle. Compare the results of another `seed`."
    return None


def _coverage_notes(trap: Trap, data: RunData, medians: Floats) -> Iterator[str]:
    """What the total leaves out, and how much of it rests on the model alone."""
    span, total = counted_span(data.fished), max(medians.sum(), 1)
    if not span.all():
        yield f"The total leaves out {named(trap.strata, ~span)}, before the first count or after the last."
    shut = span & (trap.sampled == 0)
    if shut.any():
        yield (
            f"The trap is taken as shut in {named(trap.strata, shut)}, where the curve of the run supplies "
            f"{medians[shut].sum() / total:.0%} of the total."
        )
    tried = np.zeros(len(span), bool)
    tried[data.starts] = True
    untried = (data.fished > 0) & ~tried & ~trap.recaptured[data.starts].any(axis=0)
    share = medians[untried].sum() / total
    if share >= 0.1:
        yield (
            f"{share:.0%} of the run passed in {named(trap.strata, untried)}, with no trial. If the efficiency was "
            "unusual then, as in a flood, only a covariate can show it."
        )
    first, last = np.flatnonzero(span)[[0, -1]]
    if medians[first] > _OPEN_END * medians.max():
        yield f"The run was well under way in the first stratum, {trap.strata[first]}; earlier fish are not counted."
    if medians[last] > _OPEN_END * medians.max():
        yield f"The run was still strong in the last stratum, {trap.strata[last]}; later fish are not counted."


def _with_odd_trial(result: Result, trap: Trap, data: RunData, medians: Floats) -> Result:
    """An odd trial that moves the total is noted. If the total hinges on it, what it moves is `poor_fit`."""
    odd = oddest_trial(data, medians)
    if odd is None:
        return result
    result, stratum = replace(result, tests=(odd.test,)), trap.strata[odd.stratum]
    if not is_rejected(odd.test) or abs(odd.shift) < TELLING_SHIFT * (result.estimates[0].se or 0):
        return result
    if abs(odd.shift) < _HINGES * medians.sum():
        note = f"The trial of stratum {stratum} is unlike the others. If it was spoiled, list it in `ignore_releases`."
        return replace(result, estimates=(noted(result.estimates[0], note), *result.estimates[1:]))
    fault = Fault(
        f"the trial of stratum {stratum} is like the others",
        (odd.test,),
        lambda row: EITHER if row.to_stratum in (None, stratum) else None,
        by_hand(
            "If it was spoiled, list it in `ignore_releases`. If the trap's efficiency did change, give `capture` a "
            "covariate that says why."
        ),
    )
    return with_faults(result, [fault])


def _timing(trap: Trap, run: Floats, first: int, quantiles: Sequence[float]) -> Iterator[Estimate]:
    """Each stratum's fish are spread evenly over it. `run` starts at the stratum `first`."""
    origin, step, scale = trap.clock()
    passed, every = run.cumsum(axis=1), np.arange(len(run))
    for share in sorted(quantiles):
        wanted = share * passed[:, -1]
        within = (passed < wanted[:, None]).sum(axis=1)
        positions = first + within + 1 - (passed[every, within] - wanted) / run[every, within]
        (row,) = _summaries("run_timing", origin + step * positions[:, None])
        stratum = trap.strata[min(int(np.median(positions)), len(trap.strata) - 1)]
        note = f"{100 * share:g}% of the run had passed during stratum {stratum}. The time is {scale}."
        yield replace(row, category=f"{share:g}", note=note)


def _passage_table(
    trap: Trap, data: RunData, draws: Draws, span: NDArray[np.bool_], covariates: Sequence[str]
) -> Detail:
    """Means, unlike medians, add up to their total."""
    in_use = ["set aside" if marks else None for marks in trap.released]
    for at in data.starts:
        in_use[at] = "used"
    counts = [trap.released, trap.recaptured.sum(axis=1), np.where(trap.uncounted, np.nan, trap.unmarked)]
    means = [np.where(span, _tamed(each).mean(axis=0), np.nan) for each in (draws.unmarked_run, draws.capture)]
    columns = [*counts, data.fished, *means, *(trap.covariates[name] for name in covariates)]
    # NaN is the one value that differs from itself.
    cells = [[None if cell != cell else cell for cell in column.tolist()] for column in columns]
    total = ("total", None, *(float(np.nansum(each)) for each in counts), None, float(np.nansum(means[0])))
    rows = (*zip(trap.strata, in_use, *cells, strict=True), (*total, *[None] * (1 + len(covariates))))
    return Detail(title=PASSAGE, columns=(*PASSAGE_COLUMNS, *covariates), rows=rows)

"""`run_size`: the number of fish that pass a trap, week by week or day by day."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..data import StratifiedTable
from ..errors import InputError
from ..formula import Formula
from ..judging import judged
from ..option_checks import check_choice
from ..results import Estimate, Result
from ..shared_fits.fall_back import tracked_fish
from ..shared_fits.trap_strata import counted_span, named
from .baseline import Baseline
from .baseline_tests import with_baseline_tests
from .run_design import covariate_columns, run_spline
from .run_model import RunData, RunModel
from .run_posterior import posterior_draws
from .run_rows import run_result, thin_trials
from .trap import Strata, Trap
from .trials import FractionAppliesTo, Trials, recaptures_by_lag, watched_shares

Marks = Literal["from_catch", "separate"]
# Above this share of the recaptures, moving the late ones to an earlier stratum may misplace the trap's efficiency.
_MANY_LATE = 0.05
FLOW = re.compile("flow|discharge|cfs", re.IGNORECASE)


@judged
def run_size(
    data: StratifiedTable,
    *,
    capture: str = "~1",
    run: str | None = None,
    jump_after: Strata = (),
    ignore_releases: Strata = (),
    ignore_catch: Strata = (),
    fraction_applies_to: FractionAppliesTo | None = None,
    available: Sequence[int] | None = None,
    baseline: Mapping[str, Any] | None = None,
    marks: Marks = "from_catch",
    quantiles: Sequence[float] = (0.1, 0.25, 0.5, 0.75, 0.9),
    max_lag: int = 14,
    seed: int = 0,
) -> Result:
    """The run past a trap, by the hierarchical spline model of Bonner and Schwarz (2011).

    Strata share what they tell of the trap's efficiency and of the shape of the run, so some may lack releases,
    recaptures or trapping. The rows are posterior medians: `unmarked_abundance`, in all and by `to_stratum`;
    `capture_probability`; and `run_timing`, the time by which each share in `quantiles` had passed.

    `capture` is a formula in the strata's covariates for the trap's efficiency, such as "~log(flow)". `run` is one for
    the run, and by default the same, since what lowers the efficiency may also move the fish.

    `jump_after` lists the strata after which the run jumps, as at a hatchery release. `ignore_releases` lists spoiled
    trials, and `ignore_catch` spoiled catches. Each may instead name a covariate that is 1 in those strata.

    Where a stratum was only partly fished, `fraction_applies_to` must say whether the `"unmarked"` fish alone passed
    while the trap was out, because the trials were run while it fished, or `"all"` fish did.

    `available = [y, n]` allows for marked fish that fall back: y of n tracked fish reached the trap. With
    `marks = "separate"` the marked fish were not taken from this trap's catch, and `abundance` adds them to the run.
    A recapture more than `max_lag` strata after release counts as made at that lag.

    `baseline` is what `trap_baseline` found in other seasons of this trap. It gives the priors for the efficiency's
    level, slopes and spread between strata, so that a few trials will do. A season whose own trials contradict it is
    `poor_fit`.

    >>> from markrecap_estimators import trap_table
    >>> weeks = trap_table(
    ...     released=[300, 300, 0, 300, 300, 300],
    ...     recaptured=[31, 27, 0, 33, 29, 30],
    ...     unmarked=[210, 640, 1150, 980, 430, 120],
    ... )
    >>> round(run_size(weeks).get("unmarked_abundance").estimate, -4)
    40000.0

    A tenth of the marks were caught, so the 3,530 unmarked fish stand for about ten times as many.
    """
    _check_options(marks, quantiles, max_lag, seed)
    tracked, trap = tracked_fish(available), Trap.of(data)
    formulas = Formula.parse("capture", capture), Formula.parse("run", capture if run is None else run)
    known = None if baseline is None else Baseline.read(baseline, formulas[0])
    jumps, spoiled = trap.chosen("jump_after", jump_after), trap.chosen("ignore_releases", ignore_releases)
    uncounted = trap.chosen("ignore_catch", ignore_catch) | trap.uncounted
    watched, fished = watched_shares(trap, fraction_applies_to), np.where(uncounted, 0, trap.sampled)
    unmarked = np.where(uncounted, 0, trap.unmarked)
    starts = np.flatnonzero((trap.released > 0) & ~spoiled)
    recaptured, late = recaptures_by_lag(trap, starts, max_lag)
    if not recaptured.any() and known is None:
        return _no_estimate("No marked fish was recaptured, so the trap's efficiency is unknown. Release more marks.")
    if not unmarked.any():
        return _no_estimate("No unmarked fish was counted, so there is no run to estimate.")

    needed = counted_span(fished) | (watched > 0)
    capture_covariates, run_covariates = (covariate_columns(formula, trap, needed) for formula in formulas)
    spline, roughness = run_spline(jumps)
    counts = RunData(
        starts=starts,
        released=trap.released[starts],
        recaptured=recaptured,
        unmarked=unmarked,
        fished=fished,
        watched=watched,
        tracked=tracked,
        spline=spline,
        roughness=roughness,
        run_covariates=run_covariates,
        capture_covariates=capture_covariates,
    )
    expected = None if known is None else known.expected(formulas[0], trap, needed)
    if expected is None:
        model = RunModel(counts)
    else:
        model = RunModel(replace(counts, capture_covariates=expected.design[:, 1:]), expected.prior())
    rng = np.random.default_rng(seed)
    try:
        draws = posterior_draws(model, rng)
    except np.linalg.LinAlgError:
        return _no_estimate("The model has no best fit to these counts. Use longer strata, or fewer covariates.")

    notes = list(_notes(trap, data, spoiled, uncounted))
    if known is not None:
        notes.append(known.note())
    doubt = None
    if late:
        notes.append(f"{late:g} recaptures made more than {max_lag} strata after release count as made by then.")
        doubt = "Many recaptures came later than max_lag. Raise it." if late > _MANY_LATE * recaptured.sum() else None
    marked = rng.binomial(round(trap.released.sum()), draws.availability) if marks == "separate" else None
    # The report draws the efficiency against these, so a flow is shown even where no formula has it.
    shown = [name for name in trap.covariates if name in formulas[0].names]
    flows = [name for name in trap.covariates if FLOW.search(name)]
    doubt = thin_trials(counts, known) or doubt
    result = run_result(trap, counts, draws, marked, quantiles, shown or flows[:1], notes, doubt)
    if expected is None:
        return result
    return with_baseline_tests(result, expected, Trials.of(trap, starts, recaptured, watched, available), rng)


def _check_options(marks: Marks, quantiles: Sequence[float], max_lag: int, seed: int) -> None:
    check_choice("marks", marks, Marks)
    if not all(isinstance(share, float) and 0 < share < 1 for share in quantiles) or len({*quantiles}) < len(quantiles):
        raise InputError(f"quantiles must be different shares between 0 and 1, such as [0.1, 0.5], not {quantiles!r}.")
    for name, value in ("max_lag", max_lag), ("seed", seed):
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"{name} must be a whole number, 0 or more, not {value!r}.")


def _notes(
    trap: Trap, table: StratifiedTable, spoiled: NDArray[np.bool_], uncounted: NDArray[np.bool_]
) -> Iterator[str]:
    if not table.periods:
        yield "The recovery strata are taken as consecutive and equally long."
    if spoiled.any():
        yield f"The releases of {named(trap.strata, spoiled)} are set aside."
    if uncounted.any():
        yield f"The catch of {named(trap.strata, uncounted)} is blank or set aside."


def _no_estimate(reason: str) -> Result:
    return Result("run_size", (Estimate(parameter="unmarked_abundance", status="not_estimable", note=reason),))

"""`trap_baseline`: what a trap's seasons of trials tell of its efficiency in another season."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import Floats, StratifiedTable
from ..errors import InputError
from ..formula import Formula
from ..option_checks import check_range
from .baseline import Baseline
from .run_design import Scales, named_columns
from .season_effects import season_effects
from .trap import MAX_PERIODS, Strata, Trap
from .trials import FractionAppliesTo, Trials, recaptures_by_lag, watched_shares


def trap_baseline(
    seasons: Mapping[str, StratifiedTable],
    *,
    capture: str = "~1",
    ignore_releases: Strata = (),
    fraction_applies_to: FractionAppliesTo | None = None,
    available: Sequence[int] | None = None,
    max_lag: int = 14,
) -> dict[str, Any]:
    """The option `baseline` of `run_size`, from the tables of other `seasons` of the same trap, by their names.

    Leave out the season that is to be estimated. Only the trials are used, so a season needs no catch. `capture`,
    `ignore_releases`, `fraction_applies_to`, `available` and `max_lag` are as in `run_size`, whose `capture` must be
    the same. A trap that was moved or rebuilt needs a new baseline.

    The result holds only text, numbers and lists, and can be stored as JSON. It names the `seasons` that had `trials`.
    On the logit scale, each of the `terms` has a `mean` over seasons, known to within `covariance`, and a standard
    deviation `between_seasons`. `scales` are the mean and standard deviation by which each covariate was standardised.
    `between_strata` is the standard deviation to expect within a season, and the error of its logarithm.

    >>> from markrecap_estimators import run_size, trap_table
    >>> recaptures = {"2021": [31, 22, 36], "2022": [25, 33, 27], "2023": [38, 29, 30]}
    >>> past = {
    ...     year: trap_table(released=[300] * 3, recaptured=caught, unmarked=[0] * 3)
    ...     for year, caught in recaptures.items()
    ... }
    >>> weeks = trap_table(
    ...     released=[0, 300, 0, 300, 0, 0], recaptured=[0, 27, 0, 33, 0, 0], unmarked=[210, 640, 1150, 980, 430, 120]
    ... )
    >>> [run_size(weeks, baseline=known).get("unmarked_abundance").status for known in (None, trap_baseline(past))]
    ['unstable', 'ok']
    """
    if not isinstance(seasons, Mapping):
        raise InputError('seasons must give each table a name, as in {"2023": table}.')
    check_range("max_lag", max_lag, 0, MAX_PERIODS)
    formula = Formula.parse("capture", capture)
    traps: dict[str, Trap] = {}
    trials: dict[str, Trials] = {}
    for name in sorted(seasons, key=str):
        try:
            trap = Trap.of(seasons[name])
            starts = np.flatnonzero((trap.released > 0) & ~trap.chosen("ignore_releases", ignore_releases))
            by_lag, _ = recaptures_by_lag(trap, starts, max_lag)
            own = Trials.of(trap, starts, by_lag, watched_shares(trap, fraction_applies_to), available)
        except InputError as error:
            raise InputError(f"In the baseline's season {name}: {error}") from None
        if len(own.exposed):
            traps[str(name)], trials[str(name)] = trap, own
    if not any(own.recaptured.any() for own in trials.values()):
        raise InputError("No season of the baseline has a trial with a recapture. Choose other seasons.")
    terms, designs, scales = _designs(formula, traps, trials)
    effects = season_effects(list(trials.values()), designs)
    baseline = Baseline(
        capture=capture,
        seasons=list(trials),
        trials=sum(len(own.exposed) for own in trials.values()),
        scales=scales,
        terms=terms,
        **{name: values.tolist() for name, values in effects._asdict().items()},
    )
    return asdict(baseline)


def _designs(
    formula: Formula, traps: Mapping[str, Trap], trials: Mapping[str, Trials]
) -> tuple[list[str], list[Floats], Scales]:
    """The terms, each season's strata × terms, and the scales. Seasons share one scale, so that a wet one is wet."""
    strata = [f"{stratum} of {name}" for name, trap in traps.items() for stratum in trap.strata]
    tried = np.concatenate([own.passing.any(axis=0) for own in trials.values()])
    covariates = {name: _joined(name, traps) for name in sorted(formula.names)}
    columns, scales = named_columns(formula, covariates, strata, tried)
    design = np.column_stack([np.ones(len(strata)), *columns.values()])
    ends = np.cumsum([len(trap.strata) for trap in traps.values()])
    return ["level", *columns], np.split(design, ends[:-1]), scales


def _joined(name: str, traps: Mapping[str, Trap]) -> NDArray[Any]:
    for season, trap in traps.items():
        if name not in trap.covariates:
            raise InputError(f"The baseline's season {season} has no covariate '{name}'. Add it, or leave that out.")
    columns = [trap.covariates[name] for trap in traps.values()]
    if len({values.dtype.kind in "biuf" for values in columns}) > 1:
        raise InputError(f"{name} holds numbers in some seasons of the baseline, and text in others. Use one.")
    return np.concatenate(columns)

"""`trend`: the rows that say how a parameter has changed over the seasons, with their statuses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..data import Floats
from ..errors import InputError
from ..registry import find_parameter
from ..results import Detail, Estimate, Result, Status
from ..rows import Z95, joined, reworded
from ..verdict import TELLING_SHIFT
from .levels import Averaged, Series, averaged_levels
from .series import Covariates, SeasonValue, on_own_scale, series_of

_FEWEST_SEASONS = 5
# In rising order of gravity.
_FLAGS: tuple[Status, ...] = ("poor_fit", "suspect_data")
_RETURNS = "It assumes that the level returns to its line after good and bad years. If it wanders, this is too sure."


def trend(parameter: str, seasons: Sequence[SeasonValue], *, covariates: Covariates | None = None) -> Result:
    """How a `parameter`, such as "mean_abundance", has changed over the `seasons` of one subgroup.

    The seasons must share a method, its options and a unit of time. List those without an estimate too: they get a
    level, and count in the trend's span. `covariates` has a number for each, as {"rain": {"2023": 310, "2024": 255}}.

    `trend` is the slope through the true levels of these years, as a share a year: 0.05 is a rise of 5%, in the odds
    if the parameter is a probability. `underlying_trend` is the drift beyond good and bad years. `smoothed` is each
    season's level, with the season as its occasion. `process_sd`, `persistence` and each covariate's `effect` are on
    the log or logit scale. The category of a row is the parameter, and for an effect the covariate too.

    >>> from markrecap_estimators import SeasonValue
    >>> counts = [100, 112, 118, 135, 141, 160]
    >>> seasons = [SeasonValue(str(2020 + i), 2020 + i, n, 0.9 * n, 1.1 * n) for i, n in enumerate(counts)]
    >>> round(trend("mean_abundance", seasons).get("trend").estimate, 2)
    0.09
    """
    if not all(isinstance(season, SeasonValue) for season in seasons):
        raise InputError("seasons must be a list of SeasonValue. Make each from a dict with SeasonValue(**fields).")
    provisional = [season.season for season in seasons if season.provisional]
    seasons = sorted((season for season in seasons if not season.provisional), key=lambda season: season.year)
    covariates, is_probability = covariates or {}, find_parameter(parameter).scale == "probability"
    series = series_of(seasons, covariates, is_probability=is_probability)
    missing = [season.season for season, is_used in zip(seasons, series.observed, strict=True) if not is_used]
    left_out = joined(_listed("With no usable interval, and so missing", missing), _listed("Provisional", provisional))
    details = (_season_table(seasons, series, parameter),)
    if obstacle := _obstacle(series):
        row = Estimate(parameter="trend", category=parameter, status="not_estimable", note=joined(obstacle, left_out))
        return Result("trend", (row,), details=details)

    fit = averaged_levels(series)
    contrasts = _contrasts(series)
    rows = list(_rows(parameter, seasons, list(covariates), fit, contrasts, is_probability))
    rows[0] = reworded(rows[0], note=joined(rows[0].note, left_out))
    rows += _process_rows(parameter, fit)
    return Result("trend", tuple(_with_flags(rows, seasons, series, fit, contrasts)), details=details)


def trend_direction(row: Estimate) -> Literal["rising", "falling"] | None:
    """Which way the `row` of a trend points. It is None if the interval holds no change, or the row is not `ok`.

    >>> from markrecap_estimators import Estimate
    >>> trend_direction(Estimate(parameter="trend", estimate=0.04, ci_lower=0.01, ci_upper=0.07))
    'rising'
    """
    if row.status != "ok" or row.ci_lower is None or row.ci_upper is None or row.ci_lower <= 0 <= row.ci_upper:
        return None
    return "rising" if row.ci_lower > 0 else "falling"


def _listed(title: str, seasons: Sequence[str]) -> str | None:
    return f"{title}: {', '.join(seasons)}." if seasons else None


def _obstacle(series: Series) -> str | None:
    design = series.design[series.observed]
    # Each covariate takes up one more season.
    needed = _FEWEST_SEASONS + design.shape[1] - 2
    if len(design) < needed:
        return f"A trend needs {needed} seasons with an interval, and there are {len(design)}. Add seasons."
    sizes = np.linalg.norm(design, axis=0)
    if not sizes.all() or np.linalg.matrix_rank(design / sizes, 1e-6) < design.shape[1]:
        return "In these seasons a covariate is constant, or follows from the year and the others. Leave it out."
    return None


def _contrasts(series: Series) -> Floats:
    """From the levels and coefficients to the trend, the underlying trend, the effects and the levels."""
    count, terms = series.design.shape
    each, years = np.eye(count + terms), series.years - series.years.mean()
    return np.vstack([years @ each[:count] / (years @ years), each[count + 1 :], each[:count]])


def _applied(contrasts: Floats, fit: Averaged) -> tuple[Floats, Floats]:
    """The values and their errors."""
    return contrasts @ fit.levels.mean, np.sqrt((contrasts @ fit.levels.covariance * contrasts).sum(axis=1))


def _rows(
    parameter: str,
    seasons: Sequence[SeasonValue],
    covariates: Sequence[str],
    fit: Averaged,
    contrasts: Floats,
    is_probability: bool,
) -> Iterator[Estimate]:
    """One for each contrast."""
    values, errors = _applied(contrasts, fit)
    limits = values[:, None] + Z95 * errors[:, None] * [0, -1, 1]
    scale, interval = ("logit", "logit") if is_probability else ("log", "log-normal")

    def row(name: str, numbers: Floats, error: float, interval: str, note: str | None = None) -> Estimate:
        value, lower, upper = numbers
        estimate = Estimate(
            parameter=name, category=parameter, estimate=value, se=error, ci_lower=lower, ci_upper=upper
        )
        return reworded(estimate, interval=interval, note=note)

    change = f"The relative change a year{' in the odds' if is_probability else ''}"
    beyond = "the covariates, and good and bad years" if covariates else "good and bad years"
    notes = {
        "trend": f"{change}, from {seasons[0].season} to {seasons[-1].season}.",
        "underlying_trend": f"{change}, beyond {beyond}. {_RETURNS}",
    }
    for at, (name, note) in enumerate(notes.items()):
        yield row(name, np.expm1(limits[at]), math.exp(values[at]) * errors[at], "log-normal", note)
    for at, name in enumerate(covariates, len(notes)):
        effect = row("effect", limits[at], errors[at], "normal", f"On the {scale} scale, for one unit of {name}.")
        yield reworded(effect, category=f"{parameter}, {name}")
    for at, season in enumerate(seasons, len(notes) + len(covariates)):
        levels = on_own_scale(limits[at], is_probability=is_probability)
        slope = levels[0] * (1 - levels[0]) if is_probability else levels[0]
        yield reworded(row("smoothed", levels, slope * errors[at], interval), occasion=season.season)


def _process_rows(parameter: str, fit: Averaged) -> Iterator[Estimate]:
    """The mean over the grid. The limits are the values of the grid that leave 2.5% of the weight beyond them."""
    for name, values in (("process_sd", fit.spreads), ("persistence", fit.persistences)):
        mean, order = float(fit.weights @ values), np.argsort(values)
        lower, upper = values[order][np.searchsorted(fit.weights[order].cumsum(), [0.025, 0.975])]
        row = Estimate(parameter=name, estimate=mean, se=math.sqrt(fit.weights @ (values - mean) ** 2))
        yield replace(row, ci_lower=min(lower, mean), ci_upper=max(upper, mean), interval="grid", category=parameter)


def _with_flags(
    rows: Sequence[Estimate], seasons: Sequence[SeasonValue], series: Series, fit: Averaged, contrasts: Floats
) -> Sequence[Estimate]:
    """A row takes the status of the flagged seasons if they move it by half its error, or hold half the weight."""
    flagged = series.observed & np.array([season.status in _FLAGS for season in seasons])
    if not flagged.any():
        return rows
    own = [season for season, is_flagged in zip(seasons, flagged, strict=True) if is_flagged]
    status = max((season.status for season in own), key=_FLAGS.index)
    weights = 1 / (series.variances + (fit.weights @ fit.spreads) ** 2)
    others = series._replace(observed=series.observed & ~flagged)
    rests_on_them = np.ones(len(rows), bool)
    if weights[flagged].sum() >= weights[others.observed].sum():
        cause = "They hold half of the weight or more."
    elif _obstacle(others):
        cause = "The others are too few to check them."
    else:
        cause = "Without them, this moves by half its error or more."
        (values, errors), (moved, _) = _applied(contrasts, fit), _applied(contrasts, averaged_levels(others))
        is_moved = np.abs(moved - values) >= TELLING_SHIFT * errors
        # The rows on the process follow the trend.
        rests_on_them = np.append(is_moved, [is_moved[0]] * (len(rows) - len(is_moved)))
    named = _listed("It rests on seasons that fit poorly or have suspect records", [season.season for season in own])
    note = f"{named} {cause} See their notes."
    pairs = zip(rows, rests_on_them, strict=True)
    return [reworded(row, status=status, note=joined(row.note, note)) if rests else row for row, rests in pairs]


def _season_table(seasons: Sequence[SeasonValue], series: Series, parameter: str) -> Detail:
    rows = (
        (each.season, each.year, each.estimate, each.status, "used" if is_used else "missing")
        for each, is_used in zip(seasons, series.observed, strict=True)
    )
    return Detail(
        title=f"Seasons of {parameter}", columns=("season", "year", "estimate", "status", "use"), rows=(*rows,)
    )

"""From the seasons' estimates to the series that a trend is fitted to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self, TypeAlias

import numpy as np

from ..data import Floats
from ..errors import InputError, suggest
from ..results import STATUSES, Estimate, Status
from ..rows import NOT_CONVERGED, Z95
from .levels import Series

# By covariate and season.
Covariates: TypeAlias = Mapping[str, Mapping[str, float]]
# The fit keeps 144 square matrices with a row for each season.
_MOST_SEASONS = 500


@dataclass(frozen=True)
class SeasonValue:
    """One `season` of a series, with its `year`, which may have a fraction, and its estimate with the 95% limits.

    A season without an estimate has the name and the year alone. `status` is the estimate's, and `converged` says
    whether its fit did. A `provisional` season is not over yet. Every field can be stored as JSON.

    >>> SeasonValue("2024", 2024, estimate=120, ci_lower=95, ci_upper=160).status
    'ok'
    """

    season: str
    year: float
    estimate: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    status: Status = "ok"
    converged: bool = True
    provisional: bool = False

    def __post_init__(self) -> None:
        if not _is_number(self.year):
            raise InputError(f"Season {self.season} needs a number for its year, not {self.year!r}.")
        for value in (self.estimate, self.ci_lower, self.ci_upper):
            if not (value is None or isinstance(value, Real)):
                raise InputError(f"Season {self.season} needs numbers or None for its values, not {value!r}.")
        if self.status not in STATUSES:
            raise InputError(f"Season {self.season} has the status {self.status!r}. {suggest(self.status, STATUSES)}")

    @classmethod
    def of(cls, season: str, year: float, row: Estimate, *, provisional: bool = False) -> Self:
        """From a row of that season's result."""
        converged = NOT_CONVERGED not in (row.note or "")
        return cls(season, year, row.estimate, row.ci_lower, row.ci_upper, row.status, converged, provisional)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def series_of(seasons: Sequence[SeasonValue], covariates: Covariates, *, is_probability: bool) -> Series:
    """On the logit scale for a probability, or else the log scale. The design is 1, the year and the covariates."""
    if len(seasons) > _MOST_SEASONS:
        raise InputError(
            f"There are {len(seasons):,} seasons, and the limit is {_MOST_SEASONS}. Choose a shorter span."
        )
    for field in ("season", "year"):
        each = [getattr(season, field) for season in seasons]
        if repeated := [value for value in each if each.count(value) > 1]:
            raise InputError(f"The {field} {repeated[0]} comes twice. A trend takes one value for each.")
    for name, by_season in covariates.items():
        if lacking := [each.season for each in seasons if not _is_number(by_season.get(each.season))]:
            raise InputError(f"The covariate '{name}' has no number for season {lacking[0]}. Give every season one.")

    years = np.array([season.year for season in seasons], float)
    columns = [years, *(np.array([own[each.season] for each in seasons], float) for own in covariates.values())]
    design = np.column_stack([np.ones(len(years)), *(column - column[:1] for column in columns)])
    limits = np.array([(each.ci_lower, each.estimate, each.ci_upper) for each in seasons], float).reshape(-1, 3)
    with np.errstate(all="ignore"):
        lower, values, upper = np.log(limits / (1 - limits) if is_probability else limits).T
        variances = ((upper - lower) / (2 * Z95)) ** 2
    converged = np.array([season.converged for season in seasons], bool)
    observed = converged & np.isfinite(variances) & (lower < values) & (values < upper)
    return Series(years, design, observed, values, variances)


def on_own_scale(levels: Floats, *, is_probability: bool) -> Floats:
    return 1 / (1 + np.exp(-levels)) if is_probability else np.exp(levels)

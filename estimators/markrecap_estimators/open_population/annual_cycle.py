"""Survival per year from a collar study of many years, by laying its years over one another.

Each day of the year then has the animals watched on that day in any year. Deaths may be seasonal, and a thin first year
or a gap in the study does no harm.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..data import Floats
from ..results import Estimate
from ..rows import noted, probability_row, reworded
from ..telemetry import Telemetry
from .risk_sets import FEW_AT_RISK, Curve, RiskSets

_YEAR = 365.25
_LONGEST_YEAR = 366


@dataclass(frozen=True)
class AnnualCycle:
    """`pieces` are the parts of spells that lie in one year, timed from its start. Each comes from the `spell`."""

    pieces: Telemetry
    spell: NDArray[np.intp]
    note: str

    @classmethod
    def of(cls, data: Telemetry, since: float) -> "AnnualCycle | None":
        """None unless the spells have dates, and go on for over a year from `since`."""
        since, last = max(since, float(data.start.min())), float(data.end.max())
        if not data.dated or last - since <= _LONGEST_YEAR:
            return None
        start, end = np.maximum(data.start - since, 0), data.end - since
        first_year = np.floor(start / _YEAR).astype(int)
        years = np.maximum(np.ceil(end / _YEAR).astype(int) - first_year, 0)
        spell = np.repeat(np.arange(len(years)), years)
        opens = _YEAR * (first_year[spell] + np.arange(len(spell)) - (years.cumsum() - years)[spell])
        start, end = start[spell] - opens, end[spell] - opens
        pieces = Telemetry(np.maximum(start, 0), np.minimum(end, _YEAR), data.dead[spell] & (end <= _YEAR))
        return cls(pieces, spell, f"Per year, pooling the years from {data.label(since)} to {data.label(last)}.")

    def survival(self, weights: Floats) -> float:
        """With a weight for each spell."""
        curve = Curve(RiskSets.of(self.pieces, weights[self.spell]), 0)
        return curve.survival_at(_YEAR) if min(curve.all_dead, _YEAR) <= curve.first_gap else math.nan

    def row(self) -> Estimate:
        curve = Curve(RiskSets.of(self.pieces, np.ones(len(self.spell))), 0)
        steps = curve.steps_up_to(_YEAR)
        if curve.first_gap < _YEAR:
            note = "In no year was an animal watched at one time of the year, so there is no survival per year."
            return Estimate(parameter="mean_survival", status="not_estimable", note=note, time_unit="year")
        doubt = None
        if (steps and curve.at_risk.min() < FEW_AT_RISK) or curve.is_thin(_YEAR):
            doubt = f"Even over all years, under {FEW_AT_RISK} animals were watched at some times of year. Collar more."
        survival = curve.survival[steps]
        variance = survival**2 * curve.greenwood[steps] if survival else None
        row = probability_row("mean_survival", survival, variance, doubt=doubt, time_unit="year")
        if not steps:
            row = reworded(row, note="No watched animal died, so no usual error holds.")
        return noted(row, self.note)

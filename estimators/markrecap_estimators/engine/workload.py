"""The limits beyond which a model would exhaust memory or take hours.

Times come from the sizes of the arrays and never from a clock, so every machine refuses the same work.
"""

from dataclasses import dataclass
from typing import NamedTuple

# A fit keeps up to twenty arrays of this size, which is 5 GB.
_MOST_CELLS = 30_000_000
_MOST_COEFFICIENTS = 1_000
# A design has an entry for each coefficient and cell. Those of all the candidates are kept, in 2 GB.
_MOST_ENTRIES, _MOST_ENTRIES_TOGETHER = 60_000_000, 250_000_000
# The slope of every row by every coefficient is kept, with its copies in about 3.5 GB.
_MOST_SLOPES = 100_000_000
# Beyond this many coefficients, a fit with few recaptures for each takes minutes to say nothing.
_MANY, _RECAPTURES_EACH = 300, 5
_MOST_HOURS = 1
_SMALLER = "Use fewer terms or models, round the covariates, or pool strata or occasions."


class TooLargeError(Exception):
    """The model is too large to fit."""


def check_cells(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise TooLargeError(
            f"The model needs {cells:,} cells, and the limit is {_MOST_CELLS:,}. There is one for each occasion, pair "
            f"of strata and kind of animal that the formulas tell apart. {_SMALLER}"
        )


def check_design(place: str, coefficients: int, entries: int) -> None:
    if coefficients > _MOST_COEFFICIENTS or entries > _MOST_ENTRIES:
        raise TooLargeError(
            f"{place} is too large to fit, with about {coefficients:,} coefficients and a design of {entries:,} "
            f"entries. The limits are {_MOST_COEFFICIENTS:,} and {_MOST_ENTRIES:,}. {_SMALLER}"
        )


def check_evidence(coefficients: int, amount: float, evidence: str) -> None:
    if coefficients > max(_MANY, amount / _RECAPTURES_EACH):
        raise TooLargeError(
            f"The model has {coefficients:,} coefficients for only {amount:,g} {evidence}, and one with over {_MANY} "
            f"needs {_RECAPTURES_EACH} for each. Simplify the formulas, or pool strata or occasions."
        )


class Workload(NamedTuple):
    """A model's size: the `cells` of its likelihood, and the `entries` of its designs."""

    cells: int
    entries: int
    occasions: int
    coefficients: int

    def seconds_to_fit(self, starts: int) -> float:
        """The climbs; and the curvatures and slopes, which take some points for each coefficient."""
        points = (10 + 2 * starts) * self.coefficients
        return self._climbing(starts, steps=50 + self.coefficients) + self._evaluating(20, points)

    def seconds_to_refit(self) -> float:
        """From the maximum and curvature of similar data."""
        return self._climbing(1, steps=20 + self.coefficients / 2)

    def _climbing(self, starts: int, steps: float) -> float:
        return self._evaluating(steps, starts * steps) + starts * steps * 5e-9 * self.coefficients**2

    def _evaluating(self, passes: float, points: float) -> float:
        return passes * (2e-4 + 1e-5 * self.occasions) + points * (3e-8 * self.cells + 1e-9 * self.entries)


@dataclass
class Budget:
    """What the models of one analysis take together. Each has so many `starts`."""

    starts: int
    models: int = 0
    seconds: float = 0
    entries: int = 0
    coefficients: int = 0

    def may_have_too_many_slopes(self, workload: Workload) -> bool:
        """No model has more than a few rows for each cell, so most need not be counted."""
        return (self.coefficients + workload.coefficients) * workload.cells > _MOST_SLOPES / 25

    def admit(self, workload: Workload, rows: int = 0) -> None:
        """Count one more model, unless it breaks a limit."""
        seconds, entries = self.seconds + workload.seconds_to_fit(self.starts), self.entries + workload.entries
        coefficients = self.coefficients + workload.coefficients
        these = f"The first {self.models + 1:,} models" if self.models else "The model"
        if seconds > 3600 * _MOST_HOURS:
            raise TooLargeError(
                f"{these} would take about {seconds / 3600:,.1f} hours with starts = {self.starts}, and the limit is "
                f"{_MOST_HOURS}. {_SMALLER}"
            )
        if entries > _MOST_ENTRIES_TOGETHER:
            raise TooLargeError(
                f"{these} would have designs of {entries:,} entries, and the limit is {_MOST_ENTRIES_TOGETHER:,}. "
                f"{_SMALLER}"
            )
        if rows * coefficients > _MOST_SLOPES:
            raise TooLargeError(
                f"{these} would give {rows:,} rows from {coefficients:,} coefficients, and the limit on their product "
                f"is {_MOST_SLOPES:,}. {_SMALLER}"
            )
        self.models, self.seconds, self.entries, self.coefficients = self.models + 1, seconds, entries, coefficients

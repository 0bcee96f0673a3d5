"""The table of animals by origin and destination, which `templates/figures.html` shades."""

from collections.abc import Sequence
from dataclasses import dataclass

from .numbers import EstimateRow


@dataclass
class HeatMap:
    """One method's N_ij at one occasion, with the abundances of its strata where it gives them."""

    cells: Sequence[EstimateRow]
    abundances: Sequence[EstimateRow]

    def __post_init__(self) -> None:
        self.origins = list(dict.fromkeys(row.from_stratum for row in self.cells))
        self.destinations = list(dict.fromkeys(row.to_stratum for row in self.cells))
        self.at = {(row.from_stratum, row.to_stratum): row for row in (*self.abundances, *self.cells)}
        self.has_margins = any(row.estimate is not None and not row.is_total for row in self.abundances)
        self._largest = max((row.estimate for row in self.cells if row.ok), default=0)

    @property
    def method(self) -> str:
        return str(self.cells[0].method)

    @property
    def occasion(self) -> str | None:
        occasion: str | None = self.cells[0].occasion
        return occasion

    def shade(self, row: EstimateRow) -> int:
        """From 0, the palest, to 5."""
        return min(max(int(6 * row.estimate / self._largest), 0), 5) if self._largest > 0 else 0

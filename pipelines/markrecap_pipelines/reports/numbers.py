"""Numbers, written to the precision they have."""

import math
from functools import cached_property, lru_cache
from types import SimpleNamespace

from markrecap_estimators.parameters import PREDICTED, Parameter
from markrecap_estimators.registry import find_parameter

MISSING = "–"


def rounded(value: float | None, se: float | None = None) -> str:
    """Round to the second significant digit of the standard error: 50,583 ± 4,567 is "50,600".

    Give the same `se` for an estimate, its error and its limits, so that they line up. With no error, three digits
    are kept, and every whole one.
    """
    if value is None or not math.isfinite(value):
        return MISSING
    if _needs_an_exponent(value, se):
        return f"{value:.2g}"
    if se and math.isfinite(se):
        decimals = _decimals_for_error(value, se)
    else:
        decimals = 0 if value == round(value) else max(_decimals(value, 3), 0)
    if decimals < 0:
        value, decimals = round(value, decimals), 0
    return f"{value:z,.{decimals}f}"


def _needs_an_exponent(value: float, se: float | None) -> bool:
    """It is huge; or it is tiny, and has no error that would round it to zero."""
    size = abs(value)
    return size >= 1e12 or (0 < size < 1e-9 and (not se or se < 1e-9))


def _decimals_for_error(value: float, se: float) -> int:
    decimals = _decimals(se, 2)
    if decimals < 0:
        # A huge error must not round 40 animals to 0.
        return max(decimals, min(_decimals(value, 2), 0))
    if 0 < abs(value) < 1000 * se:
        return decimals
    # A vanishing error must not print the noise of the arithmetic.
    return min(decimals, max(_decimals(value, 6), 0))


@lru_cache(maxsize=256)
def _decimals(value: float, digits: int) -> int:
    """The decimal places that leave this many significant digits."""
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])


class EstimateRow(SimpleNamespace):
    """A row of `estimates`, with its numbers as text."""

    time_unit: str | None = None
    category: str | None = None

    @property
    def declared(self) -> Parameter:
        return find_parameter(self.parameter)

    @property
    def ok(self) -> bool:
        return bool(self.status == "ok")

    @property
    def is_total(self) -> bool:
        return self.occasion is None and self.from_stratum is None and self.to_stratum is None

    @property
    def is_predicted(self) -> bool:
        return self.parameter in PREDICTED

    @property
    def is_count(self) -> bool:
        return self.declared.scale == "count"

    @property
    def has_interval(self) -> bool:
        return self.ci_lower is not None and self.ci_upper is not None

    @cached_property
    def text(self) -> str:
        """In brackets unless it is ok, so that the doubt survives copying and printing in grey."""
        number = self._rounded(self.estimate)
        return number if self.ok or self.estimate is None else f"[{number}]"

    @cached_property
    def limits(self) -> str:
        if self.ci_lower is None and self.ci_upper is None:
            return MISSING
        if self.ci_upper is None:
            return f"{self._rounded(self.ci_lower)} or more"
        return f"{self._rounded(self.ci_lower)} to {self._rounded(self.ci_upper)}"

    @property
    def error(self) -> str:
        return rounded(self.se, self.se)

    def _rounded(self, value: float | None) -> str:
        se = self.se
        if not se and self.has_interval:
            se = (self.ci_upper - self.ci_lower) / 4
        # An error of 10 keeps whole numbers, and animals come in no smaller ones.
        return rounded(value, max(se or 0, 10) if self.is_count else se)

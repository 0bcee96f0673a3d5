"""Numbers, written to the precision they have."""

import math

MISSING = "–"


def rounded(value: float | None, se: float | None) -> str:
    """Round to the second significant digit of the standard error: 50,583 ± 4,567 is "50,600".

    Give the same `se` for an estimate, its error and its limits, so that they line up. With no error, three digits
    are kept, and every whole one.
    """
    if value is None or not math.isfinite(value):
        return MISSING
    if value and not 1e-9 <= abs(value) < 1e12 and (abs(value) > 1 or not se or se < 1e-9):
        return f"{value:.2g}"
    if se and math.isfinite(se):
        # A huge error must not round 40 animals to 0, nor a vanishing one print the noise of the arithmetic.
        decimals = max(_decimals(se, 2), min(_decimals(value, 2), 0))
        decimals = min(decimals, max(_decimals(value, 6), 0))
    else:
        decimals = 0 if value == round(value) else max(_decimals(value, 3), 0)
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def _decimals(value: float, digits: int) -> int:
    """The decimal places that leave this many significant digits."""
    return digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])

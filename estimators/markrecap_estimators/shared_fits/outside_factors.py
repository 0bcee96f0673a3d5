"""The error that parts share when one figure from another study, such as tag retention, corrects them all."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..results import Estimate
from .fall_back import share_available

_STATED = ("retention", "reporting", "handling_survival")


def outside_factors(options: Mapping[str, Any]) -> list[Sequence[float]]:
    """The estimate and error of each factor among a method's `options`."""
    # To other methods, `reporting` is a formula.
    factors = [options[name] for name in _STATED if isinstance(options.get(name), list | tuple)]
    return factors if options.get("available") is None else [*factors, share_available(options["available"])]


def shared_covariance(parts: Iterable[Estimate], options: Mapping[str, Any]) -> float:
    """What those factors add to the variance of the parts' sum."""
    relative_variance = math.prod(1 + (error / share) ** 2 for share, error in outside_factors(options)) - 1
    values = [row.estimate or 0 for row in parts]
    return float(relative_variance * (sum(values) ** 2 - sum(value**2 for value in values)))

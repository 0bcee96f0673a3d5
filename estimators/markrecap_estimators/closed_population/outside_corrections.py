"""Corrects a two-sample estimate by what other studies found of lost or unreported tags, deaths and fall-back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

from ..errors import InputError
from ..results import Estimate
from ..rows import Z95, noted, possible_part

# A probability and its standard error.
Factor: TypeAlias = Sequence[float] | None


def stated_factors(**options: Factor) -> dict[str, Sequence[float]]:
    """The options that are given, once each is known to be a probability with its error."""
    given = {name: factor for name, factor in options.items() if factor is not None}
    for name, factor in given.items():
        is_pair = isinstance(factor, list | tuple) and len(factor) == 2 and all(isinstance(x, Real) for x in factor)
        if not (is_pair and 0 < factor[0] <= 1 and 0 <= factor[1] <= 0.5):
            raise InputError(
                f"{name} must be [estimate, standard error], such as [0.9, 0.05], with the estimate above 0 and at "
                f"most 1, and the error from 0 to 0.5; not {factor!r}."
            )
    return given


def corrected(row: Estimate, factors: Mapping[str, Sequence[float]], examined: float) -> Estimate:
    """The abundance times each factor, with their errors. The population held at least the animals `examined`."""
    if not factors or row.estimate is None:
        return row
    value = row.estimate * math.prod(share for share, _ in factors.values())
    stated = ", ".join(f"{name} = {share:g} (error {error:g})" for name, (share, error) in factors.items())
    note = f"Corrected from {row.estimate:,.0f} for {stated}."
    if "handling_survival" in factors:
        note += " Animals killed by handling are not counted."
    if row.se is None or value <= 0:
        return noted(replace(row, estimate=value, ci_lower=None, ci_upper=None, interval=None), note)
    # Of independent estimates, the product's 1 + CV² is the product of theirs.
    spread = math.prod(1 + (error / share) ** 2 for share, error in [(row.estimate, row.se), *factors.values()])
    reach = math.exp(Z95 * math.sqrt(math.log(spread)))
    row = replace(
        row,
        estimate=value,
        se=value * math.sqrt(spread - 1),
        ci_lower=value / reach,
        ci_upper=value * reach,
        interval="log-normal",
    )
    if value < examined:
        row = replace(row, status="out_of_range")
        note += f" That is below the {examined:,.0f} animals of the second sample, so a correction is too strong."
    return noted(possible_part(row, examined), note)

"""Checks on the options that several methods share."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from ..data import CatchSummary, Floats, Histories, as_counts
from ..errors import InputError, suggest


def check_choice(option: str, value: str, choices: object) -> None:
    """`choices` is the option's Literal type."""
    if value not in get_args(choices):
        raise InputError(f"The option '{option}' cannot be {value!r}. {suggest(str(value), get_args(choices))}")


def effort_of(data: Histories | CatchSummary, effort: Sequence[float] | bool, catch: Floats) -> Floats:
    if isinstance(effort, bool) and "effort" not in data.occasion_covariates:
        raise InputError("effort = true needs a calendar with an effort column. Add one, or give effort as a list.")
    given = data.occasion_covariates["effort"] if isinstance(effort, bool) else effort
    values = as_counts("effort", given, (len(catch),))
    for at in np.flatnonzero((values == 0) & (catch > 0)):
        raise InputError(f"Occasion {data.occasions[at]} has a catch of {catch[at]:g} but no effort. Check the effort.")
    return values

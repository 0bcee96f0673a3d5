"""Checks on the options that several methods share."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from .data import CatchSummary, Floats, Histories, as_counts
from .errors import InputError, suggest


def check_choice(option: str, value: str, choices: object) -> None:
    """`choices` is the option's Literal type."""
    if value not in get_args(choices):
        raise InputError(f"The option '{option}' cannot be {value!r}. {suggest(str(value), get_args(choices))}")


def effort_of(data: Histories | CatchSummary, effort: Sequence[float] | bool, catch: Floats) -> Floats:
    """The effort of each occasion: as listed, or if `effort` is true, the data's own."""
    if effort is True and "effort" not in data.occasion_covariates:
        raise InputError("effort is true, but the data record none. Give it in a calendar, or as a list.")
    given = data.occasion_covariates["effort"] if effort is True else effort
    spent = as_counts("effort", given, (len(catch),))
    idle = (spent == 0) & (catch > 0)
    if idle.any():
        at = idle.argmax()
        raise InputError(f"Occasion {data.occasions[at]} has a catch of {catch[at]:g} but no effort. Check the effort.")
    return spent


def check_range(option: str, value: int, lowest: int, highest: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        raise InputError(f"The option '{option}' is {value!r}; it must be a whole number from {lowest} to {highest}.")


def positions_of(option: str, chosen: Sequence[int | str], occasions: Sequence[str]) -> list[int]:
    """0-based positions, from labels or 1-based positions."""
    for one in chosen:
        if not isinstance(one, str):
            check_range(option, one, 1, len(occasions))
        elif one not in occasions:
            raise InputError(f"The option '{option}' names '{one}', which is no occasion. {suggest(one, occasions)}")
    return [occasions.index(one) if isinstance(one, str) else one - 1 for one in chosen]

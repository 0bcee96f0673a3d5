"""Sorts animals into classes by a factor, such as age, or by a covariate with breaks, such as length."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .data import Histories
from .errors import InputError, suggest

# The name of a factor, or one covariate with its breaks.
By: TypeAlias = str | Mapping[str, Sequence[float]]
MAX_CLASSES = 100


class Classes(NamedTuple):
    """`of_history` is each history's position in `labels`, or -1 where its value of `covariate` is missing."""

    covariate: str
    labels: tuple[str, ...]
    of_history: NDArray[np.intp]


def classes_of(data: Histories, by: By, option: str = "by") -> Classes:
    """A class holds its lower break and not its upper one."""
    if not (isinstance(by, str) or (isinstance(by, Mapping) and len(by) == 1)):
        raise InputError(f'{option} must be a name, such as "age", or one with breaks: {{ length = [20, 25] }}.')
    name = by if isinstance(by, str) else next(iter(by))
    traits = dict(data.covariates)
    if data.subgroup is not None:
        traits["subgroup"] = data.subgroup
    if name not in traits:
        raise InputError(f"{option} names '{name}', which is no covariate of the animals. {suggest(name, traits)}")
    values = traits[name]
    if isinstance(by, str):
        return _by_level(name, values, data.frequency > 0, option)
    return _by_breaks(name, values, by[name], option)


def _by_level(name: str, values: NDArray[Any], present: NDArray[np.bool_], option: str) -> Classes:
    is_number = values.dtype.kind in "biuf"
    known = np.isfinite(values) if is_number else values.astype(str) != ""
    levels = list(np.unique(values[known & present]))
    if len(levels) > MAX_CLASSES:
        raise InputError(f"{name} has {len(levels):,} values. Give {option} breaks: {{ {name} = [20, 25] }}.")
    if not is_number:
        levels.sort(key=lambda level: _natural(str(level)))
    positions = np.full(len(values), -1)
    for position, level in enumerate(levels):
        positions[values == level] = position
    return Classes(name, tuple(f"{level:.15g}" if is_number else str(level) for level in levels), positions)


def _by_breaks(name: str, values: NDArray[Any], breaks: Sequence[float], option: str) -> Classes:
    if values.dtype.kind not in "biuf":
        raise InputError(f'{name} does not hold numbers, so it can have no breaks. Set {option} = "{name}".')
    are_numbers = isinstance(breaks, list | tuple) and all(isinstance(one, Real) for one in breaks)
    are_rising = are_numbers and np.isfinite(breaks).all() and (np.diff(breaks) > 0).all()
    if not (are_rising and 0 < len(breaks) < MAX_CLASSES):
        raise InputError(f"The breaks of {name} in {option} must be rising numbers, such as [20, 25], not {breaks!r}.")
    between = [f"{low:.15g}-{high:.15g}" for low, high in pairwise(breaks)]
    positions = np.where(np.isfinite(values), np.searchsorted(breaks, values, side="right"), -1)
    return Classes(name, (f"<{breaks[0]:.15g}", *between, f">={breaks[-1]:.15g}"), positions)


def _natural(label: str) -> str:
    """Age 10+ comes after age 2+."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), label)

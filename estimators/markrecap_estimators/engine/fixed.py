"""The option `fixed`: parameters held at a value."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, suggest
from ..formula import Atom
from .grid import Grid

Fixed: TypeAlias = Sequence[Mapping[str, str | int | float]]
_AGE = re.compile(r"(?:age )?(\d+)(\+?)")
_PLACES = {
    "occasion": "time",
    **{name: name for name in ("season", "subgroup", "stratum", "to_stratum", "age", "cohort", "tag", "class")},
}


def fixed_atoms(fixed: Fixed, parameter: str) -> set[Atom]:
    """Fixing a parameter by age or cohort sets animals apart as these terms in its formula would."""
    if isinstance(fixed, str | Mapping) or not all(isinstance(entry, Mapping) for entry in fixed):
        raise InputError(f'fixed must be a list such as [{{ parameter = "capture", value = 1 }}], not {fixed!r}.')
    atoms = set()
    for entry in (entry for entry in fixed if entry.get("parameter") == parameter):
        if "cohort" in entry:
            atoms.add(Atom("cohort"))
        if "age" in entry:
            age = _AGE.fullmatch(str(entry["age"]))
            atoms.add(Atom("age", "min", int(age[1]) + (not age[2])) if age else Atom("age"))
    return atoms


def with_fixed(designed: Mapping[str, Grid], fixed: Fixed) -> dict[str, Grid]:
    """Each entry has a `parameter` and a `value`, and holds everywhere unless it names where."""
    grids = dict(designed)
    for number, entry in enumerate(fixed, 1):
        place, name, value = f"Entry {number} of fixed", str(entry.get("parameter", "")), entry.get("value")
        if name not in grids:
            raise InputError(f"{place} needs a parameter of this model, not '{name}'. {suggest(name, grids)}")
        grid = grids[name]
        if not isinstance(value, int | float) or not 0 <= value <= (1e6 if grid.log_link else 1):
            raise InputError(f"{place} needs a value from 0{' up' if grid.log_link else ' to 1'}, not {value!r}.")
        cells = np.ones((1, 1, 1, 1), bool)
        for key in sorted(entry.keys() - {"parameter", "value"}):
            cells = cells & _cells(place, grid, key, entry[key])
        # What the design has fixed stays so, and the reference of a choice takes up whatever is left.
        cells = cells & ~grid.reference
        if (cells & np.isnan(designed[name].fixed) & ~np.isnan(grid.fixed) & (grid.fixed != value)).any():
            raise InputError(f"{place} gives another value to a parameter that is already fixed. Remove one.")
        if grid.choice is not None and value and not (cells & np.isnan(designed[name].fixed)).any() and cells.any():
            raise InputError(
                f"{place} names a stratum that is left out, since none was caught there. If none can be, fix its "
                "capture at 0."
            )
        if name == "capture" and str(entry.get("age")).removeprefix("age ") == "0" and not (cells & grid.used).any():
            raise InputError(f"{place} names the age 0, at which no animal is recaptured. The first chance is at 1.")
        if not cells.any():
            raise InputError(f"{place} names the share that is left over by the others. Fix those instead.")
        grid = grids[name] = replace(grid, fixed=np.where(cells & np.isnan(grid.fixed), value, grid.fixed))
        if grid.choice is not None and np.nansum(grid.fixed, grid.choice).max() > 1 + 1e-12:
            raise InputError(f"{place} makes the fixed {name} probabilities add up to more than 1. Lower them.")
    return grids


def _cells(place: str, grid: Grid, key: str, wanted: str | float) -> NDArray[np.bool_]:
    keys = [each for each, variable in _PLACES.items() if variable in grid.variables]
    if key not in keys:
        raise InputError(f"{place} has the key '{key}'. {suggest(key, ['parameter', 'value', *keys])}")
    values, levels = grid.variables[_PLACES[key]]
    labels = levels or ()
    if key == "age" and (not labels or labels[0] == "0"):
        # An age is a number from 0, and no position.
        age = _AGE.fullmatch(str(wanted))
        if not age or not (cells := np.asarray(values >= int(age[1]) if age[2] else values == int(age[1]))).any():
            raise InputError(
                f"{place} names the age {wanted!r}, which no animal has. Give 0 for the interval after marking, "
                'or "1+" for all later ones.'
            )
        return cells
    if isinstance(wanted, int) and 1 <= wanted <= len(labels):
        wanted = labels[wanted - 1]
    if wanted not in labels:
        raise InputError(
            f"{place} names the {key} {wanted!r}, which this parameter does not have. Give a position from 1 to "
            f"{len(labels)}, or a label in quotes. {suggest(str(wanted), labels)}"
        )
    return np.asarray(values == labels.index(str(wanted)))

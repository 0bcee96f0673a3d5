"""The animals' covariates as formulas see them: those that vary in time, missing values, and typical values."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..data import Floats, Histories
from ..errors import InputError
from ..formula import Variable

Missing: TypeAlias = Literal["refuse", "mean"]
# For each occasion, the column that holds a covariate's values, if there is one.
Columns: TypeAlias = Sequence[str | None]

RESERVED = {"time", "Time", "age", "Age", "subgroup", "stratum", "to_stratum", "season", "recapture", "away"}
# These have a meaning of their own only where no covariate has the name.
YIELDING = {"cohort", "Cohort", "just_caught"}


def time_varying(data: Histories, names: Collection[str]) -> dict[str, Columns]:
    """The `names` that stand for a column on each occasion, as weight does for weight1, weight2 and so on.

    A column ends in the label of an occasion or a season, or else in its position.
    """
    labellings: list[Sequence[str]] = [data.occasions, [str(at + 1) for at in range(len(data.occasions))]]
    if data.seasons:
        order = list(dict.fromkeys(data.seasons))
        labellings = [data.seasons, [str(order.index(season) + 1) for season in data.seasons], *labellings]
    found: dict[str, Columns] = {}
    for name in sorted(set(names) - {*data.covariates, *data.occasion_covariates} - (RESERVED - {"age", "Age"})):
        endings = {column.removeprefix(name) for column in data.covariates if column.startswith(name)}
        endings = {end for end in endings if end.isdigit() or any(end in labels for labels in labellings)}
        if len(endings) < 2:
            continue
        labels = next((labels for labels in labellings if endings <= set(labels)), None)
        if labels is None:
            raise InputError(
                f"The columns {', '.join(name + end for end in sorted(endings)[:8])} look like values of '{name}' on "
                f"each occasion, but do not match the occasions. End each in an occasion's label, or in its position "
                f"from 1 to {len(data.occasions)}."
            )
        found[name] = [name + label if label in endings else None for label in labels]
    return found


def namesakes(data: Histories, names: Collection[str], varying: Mapping[str, Columns]) -> Iterator[str]:
    """Say which is meant wherever a formula's name could be either built in or a column."""
    for name in sorted(set(names) & (RESERVED | YIELDING)):
        if name in varying:
            used = [column for column in varying[name] if column]
            yield f"{name} is read from the columns {used[0]} to {used[-1]}."
            continue
        alike = [column for column in data.covariates if re.fullmatch(rf"{name}[\W_]?\d*", column, re.IGNORECASE)]
        if alike and name not in data.covariates and not set(alike) & set(names):
            columns = f"column {alike[0]} is" if len(alike) == 1 else f"columns {alike[0]} to {alike[-1]} are"
            yield f"The {columns} not used: {name} has its own meaning in a formula. Name the column to use it."


def by_occasion(name: str, data: Histories, columns: Columns) -> Variable:
    """Animals × occasions, with NaN where there is no column."""
    given = [data.covariates[column] for column in columns if column]
    numeric = [values.dtype.kind in "biuf" for values in given]
    blank = [not np.isfinite(Variable.of(values).values).any() for values in given]
    if len({is_number for is_number, is_blank in zip(numeric, blank, strict=True) if not is_blank}) > 1:
        raise InputError(f"Some columns of '{name}' hold numbers and others text. Write them all in one way.")
    filled = [values for values, is_blank in zip(given, blank, strict=True) if not is_blank]
    known = Variable.of(np.column_stack(filled) if filled else np.zeros((len(data.lost), 0)))
    values = np.full(data.captures.shape, np.nan)
    values[:, np.flatnonzero([column is not None for column in columns])[~np.array(blank)]] = known.values
    return Variable(values, known.levels)


def with_typical(
    name: str,
    variable: Variable,
    needed: NDArray[np.bool_],
    group: NDArray[np.intp],
    frequency: Floats,
    missing: Missing,
    remarks: list[str],
) -> tuple[Variable, list[str]]:
    """A covariate, followed by its mean or commonest level in each subgroup, and those in words.

    Its values are histories × occasions, or a single column. Each history has its subgroup in `group`.
    """
    values, levels = variable
    known, lacking = np.isfinite(values) & needed, ~np.isfinite(values) & needed
    without = frequency[lacking.any(axis=1)].sum()
    fault = f"The covariate '{name}' is missing for {without:,g} of {frequency.sum():,g} animals"
    rows, subgroups = np.nonzero(known)[0], group.max() + 1
    amounts = np.bincount(group[rows], frequency[rows], subgroups)
    if not amounts.all():
        raise InputError(f"{fault}, among them a whole subgroup. Supply it, or take it out of the formula.")
    if lacking.any():
        if missing != "mean":
            varies = values.shape[1] > 1
            when = " It is needed on each occasion from an animal's first, caught or not." if varies else ""
            raise InputError(
                f'{fault}.{when} Supply it, or set the option missing = "mean" to give them their subgroup\'s mean.'
            )
        remarks.append(f"{fault}; they were given their subgroup's {'commonest level' if levels else 'mean'}.")
    typical: NDArray[Any]
    if levels is None:
        typical = np.bincount(group[rows], frequency[rows] * values[known]) / amounts
        words = [f"{name} = {value:.4g} (the mean)" for value in typical]
    else:
        cells = group[rows] * len(levels) + values[known].astype(int)
        typical = np.bincount(cells, frequency[rows], subgroups * len(levels)).reshape(subgroups, -1).argmax(axis=1)
        words = [f"{name} = {levels[code]} (the commonest)" for code in typical]
    completed = np.where(lacking, typical[group, None], values)
    return Variable(np.vstack([completed, typical[:, None] * np.ones(values.shape[1])]), levels), words

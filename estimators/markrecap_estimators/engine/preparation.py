"""From histories and a method's options to a study."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..data import UNSAMPLED, Histories, as_counts
from ..errors import InputError, suggest
from ..formula import Atom, Variable
from .categories import BY_MARKING, Portraits, Predict, Settings, class_settings, combinations, predicted_settings
from .covariates import RESERVED, Columns, Missing, by_occasion, namesakes, time_varying, with_typical
from .fixed import Fixed
from .study import Study, along, gone
from .workload import check_cells

# The covariate that gives each history's class, for totals by class. No formula names it.
CLASS = "class of by"


def prepare(
    data: Histories,
    names: Collection[str],
    missing: Missing,
    atoms: Mapping[str, Collection[Atom]] | None = None,
    predict: Predict | None = None,
    fixed: Fixed = (),
) -> Study:
    """Sort distinct histories into kinds by the variables in `names`."""
    _check_names(data, names)
    varying = time_varying(data, names)
    remarks = list(namesakes(data, names, varying))
    # Those that no formula names stay as placeholders, so that a misspelling can be pointed to them.
    placeholders = dict.fromkeys(data.covariates, Variable(np.zeros((1, 1, 1, 1))))
    wanted = {*names, CLASS, *itertools.chain(*varying.values())}
    data = data.replace(
        covariates={name: data.covariates[name] for name in sorted(placeholders) if name in wanted}
    ).distinct()

    # A column has a row for each history, and then one for the typical animal of each subgroup.
    labels, group = np.array([""]), np.zeros(len(data.lost), np.intp)
    if data.subgroup is not None:
        labels, group = np.unique(data.subgroup, return_inverse=True)
    columns = {"subgroup": Variable(np.concatenate([group, np.arange(len(labels))])[:, None], tuple(labels.tolist()))}
    notes: dict[str, Sequence[str]] = {}
    for name in sorted(set(names) & {*data.covariates, *varying}):
        variable, needed = _covariate(name, data, varying.get(name))
        columns[name], notes[name] = with_typical(name, variable, needed, group, data.frequency, missing, remarks)

    # Histories are of one kind if they agree in every column, and in when they were marked and looked for.
    covariates = {*notes, *data.occasion_covariates}
    by_cohort = bool(BY_MARKING & set(names) - covariates)
    first = data.caught.argmax(axis=1) * (by_cohort or bool(varying))
    earliest = np.full(len(labels), len(data.occasions))
    np.minimum.at(earliest, group, first)
    sampled = data.captures != UNSAMPLED
    values = (column for variable in columns.values() for column in np.nan_to_num(variable.values[: len(group)].T))
    kind = _kinds(group, [first, *values, *np.packbits(sampled, axis=1).T])
    examples = np.unique(kind, return_index=True)[1]

    # Each portrait is a subgroup's typical animal, but for its settings.
    portraits, portrayed = _portraits(data, columns, names, varying, predict or {}, len(examples), by_cohort)
    groups = np.tile(np.arange(len(labels)), len(portrayed))
    traits = _traits(data, columns, np.concatenate([examples, len(group) + groups]), portraits)
    ever_sampled = np.logical_or.reduceat(sampled[examples], np.searchsorted(group[examples], np.arange(len(labels))))
    cohorts = np.repeat(portrayed, len(labels))
    return Study(
        data=data,
        frequencies=data.frequency[:, None],
        kind=kind,
        subgroups=(None,) if data.subgroup is None else tuple(labels.tolist()),
        group_of_kind=group[examples],
        traits=placeholders | traits,
        cohort=np.concatenate([first[examples], np.where(cohorts < 0, earliest[groups], cohorts)]),
        sampled=np.vstack([sampled[examples], ever_sampled[groups]]).T,
        notes=notes,
        remarks=tuple(remarks),
        names=names,
        atoms=atoms or {},
        varying=varying.keys(),
        portraits=replace(portraits, covariates=covariates),
        fixed=fixed,
    )


def _check_names(data: Histories, names: Collection[str]) -> None:
    if clashing := sorted(set(names) & RESERVED & {*data.covariates, *data.occasion_covariates}):
        raise InputError(f"A covariate is called '{clashing[0]}', which has its own meaning in a formula. Rename it.")
    if clashing := sorted(set(names) & data.covariates.keys() & data.occasion_covariates.keys()):
        raise InputError(f"'{clashing[0]}' is a covariate of both the animals and the occasions. Rename one.")


def _traits(
    data: Histories, columns: Mapping[str, Variable], rows: NDArray[np.intp], portraits: Portraits
) -> dict[str, Variable]:
    """The variables by occasion and kind, from each kind's row of the columns."""
    traits = {name: Variable(each.values[rows].T[None, None], each.levels) for name, each in columns.items()}
    for name in {setting.name for setting in portraits.predictions} - traits.keys():
        per_occasion, levels = Variable.of(data.occasion_covariates[name])
        traits[name] = Variable(along(2, per_occasion) * np.ones(len(rows)), levels)
    for settings, kinds in portraits.kinds.items():
        for setting in settings:
            traits[setting.name].values[..., kinds.ravel()] = setting.value
    return traits


def _covariate(name: str, data: Histories, columns: Columns | None) -> tuple[Variable, NDArray[np.bool_]]:
    """A covariate's values by animal and occasion, or in one column, and which of them every model needs."""
    if columns is None:
        return Variable.of(data.covariates[name][:, None]), np.ones((len(data.lost), 1), bool)
    values, levels = by_occasion(name, data, columns)
    marked, removed = data.caught.cumsum(axis=1) > 0, gone(data.caught, data.lost)
    # Nothing happens to an animal once it is lost, so any value serves.
    values = np.where(removed & np.isnan(values), np.nanmax(values, initial=0), values)
    return Variable(values, levels), marked & ~removed & np.isfinite(values).any(axis=0)


def _kinds(group: NDArray[np.intp], keys: Sequence[NDArray[Any]]) -> NDArray[np.intp]:
    """A number for each mix of subgroup and keys, in the order of the subgroups."""
    kind = group
    for key in keys:
        if (key != key[0]).any():
            kind = np.unique(kind * len(key) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
    return kind


def _portraits(
    data: Histories,
    columns: Mapping[str, Variable],
    names: Collection[str],
    varying: Collection[str],
    predict: Predict,
    real_kinds: int,
    by_cohort: bool,
) -> tuple[Portraits, list[int]]:
    """The portraits, and the cohort of each run of subgroups among them, where -1 is the subgroup's earliest."""
    known = {name: Variable.of(values) for name, values in data.occasion_covariates.items() if name in names}
    known |= {name: variable for name, variable in columns.items() if name != "subgroup"}
    if not isinstance(predict, Mapping):
        raise InputError(f"predict must be a table such as {{ weight = [10, 20] }}, not {predict!r}.")
    if unknown := sorted(predict.keys() - known.keys()):
        raise InputError(
            f"predict names '{unknown[0]}', which is no covariate in a formula. {suggest(unknown[0], known)}"
        )
    predictions = [each for name, chosen in predict.items() for each in predicted_settings(name, chosen, known[name])]
    classes = [class_settings(name, levels) for name in varying if (levels := columns[name].levels)]
    cohorts, subgroups = [*range(len(data.occasions) * by_cohort), -1], len(columns["subgroup"].levels or ())
    most_settings = math.prod(len(levels) + 1 for levels in classes) * (len(predictions) + 1)
    check_cells((real_kinds + most_settings * len(cohorts) * subgroups) * len(data.occasions))
    every: dict[Settings, None] = {}
    # Each parameter has only the classes of its own formula. The plain typical animals come last.
    for size in reversed(range(len(classes) + 1)):
        for some in itertools.combinations(classes, size):
            every |= dict.fromkeys(reversed(list(combinations(some, predictions))))
    every[()] = every.pop(())
    shape = (len(every), len(cohorts), subgroups)
    kinds = real_kinds + np.arange(math.prod(shape)).reshape(shape)
    return Portraits(dict(zip(every, kinds, strict=True)), classes, predictions, ()), cohorts * len(every)


def with_calendar(
    data: Histories, covariates: Mapping[str, Sequence[float] | Sequence[str]], effort: Sequence[float] | bool
) -> Histories:
    """The data with the options' covariates of occasions. An occasion with no effort was not sampled."""
    calendar = {**data.occasion_covariates, **covariates}
    if effort is False:
        return data.replace(occasion_covariates=calendar) if covariates else data
    if effort is True and "effort" not in calendar:
        raise InputError("effort is true, but the data record none. Give a list with the effort of each occasion.")
    amounts = as_counts("effort", calendar["effort"] if effort is True else effort, (len(data.occasions),))
    if (impossible := (amounts == 0) & (data.frequency @ data.caught > 0)).any():
        occasion = data.occasions[impossible.argmax()]
        raise InputError(f"Occasion {occasion} has captures but an effort of 0. Check the effort.")
    captures = np.where(amounts == 0, UNSAMPLED, data.captures)
    return data.replace(captures=captures, occasion_covariates=calendar | {"effort": amounts})


def without_strata(data: Histories) -> Histories:
    return data.replace(captures=np.minimum(data.captures, 1), strata=None)


def with_intervals(data: Histories, intervals: Sequence[float] | None) -> Histories:
    """The data with the times that the option `intervals` implies."""
    if intervals is None:
        return data
    lengths = as_counts("intervals", intervals, (max(len(data.occasions) - 1, 0),))
    if not lengths.all():
        raise InputError(f"Every one of the intervals must be longer than 0, but they are {lengths.tolist()}.")
    return data.replace(times=np.concatenate([[0], lengths.cumsum()])[: len(data.occasions)])

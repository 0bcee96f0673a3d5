"""For which animals a probability is reported: a typical one of each age class, cohort and chosen covariate value."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..formula import Atom, Variable

Predict: TypeAlias = Mapping[str, Sequence[float] | Sequence[str]]
# The variables that set animals apart by when they were marked.
BY_MARKING = frozenset({"age", "Age", "cohort", "Cohort"})
_MOST_PREDICTIONS = 100


class Setting(NamedTuple):
    """A covariate held at a number, or at the position of a level."""

    name: str
    value: float
    category: str
    predicted: bool


Settings: TypeAlias = tuple[Setting, ...]


class View(NamedTuple):
    """The rows of one category: their places among the occasions asked for, and the kind shown in each."""

    category: str | None
    settings: Settings
    places: NDArray[np.intp]
    kinds: NDArray[np.intp]

    @property
    def predicted(self) -> bool:
        return any(setting.predicted for setting in self.settings)


def class_settings(name: str, levels: Sequence[str]) -> list[Setting]:
    """An animal passes through the levels of a factor that varies in time, so each is a class with its own rows."""
    return [Setting(name, code, level, False) for code, level in enumerate(levels)]


def predicted_settings(name: str, chosen: Sequence[Any], variable: Variable) -> list[Setting]:
    wanted = "numbers" if variable.levels is None else f"its levels ({', '.join(variable.levels[:20])})"
    if isinstance(chosen, str) or not isinstance(chosen, Collection) or not 1 <= len(chosen) <= _MOST_PREDICTIONS:
        raise InputError(f"predict needs a list of 1 to {_MOST_PREDICTIONS} {wanted} for '{name}', not {chosen!r}.")
    settings = []
    for value in dict.fromkeys(chosen):
        if variable.levels is not None and value in variable.levels:
            settings.append(Setting(name, variable.levels.index(str(value)), f"{name} = {value}", True))
        elif variable.levels is None and isinstance(value, Real) and math.isfinite(value):
            settings.append(Setting(name, float(value), f"{name} = {value:.10g}", True))
        else:
            raise InputError(f"predict has the value {value!r} for '{name}', which needs {wanted}.")
    return settings


def combinations(classes: Sequence[Sequence[Setting]], predictions: Sequence[Setting]) -> Iterator[Settings]:
    """Every mix of classes, at typical values and then at each prediction."""
    for chosen in [(), *((setting,) for setting in predictions)]:
        others = [levels for levels in classes if levels[0].name not in {setting.name for setting in chosen}]
        yield from ((*mix, *chosen) for mix in itertools.product(*others))


@dataclass(frozen=True)
class Portraits:
    """Made-up kinds of animal, which are in no history and stand in the reported rows.

    `kinds` gives their positions, cohorts × subgroups. Its last row is for each subgroup's earliest cohort, and the
    others are there only where a formula needs them. `covariates` are the names that have no built-in meaning here.
    """

    kinds: Mapping[Settings, NDArray[np.intp]]
    classes: Sequence[Sequence[Setting]]
    predictions: Sequence[Setting]
    covariates: Collection[str]

    def views(
        self, atoms: Collection[Atom], at: Sequence[int], cohorts: Mapping[int, str], youngest: int
    ) -> Iterator[View]:
        """The categories of a parameter with these `atoms` on the occasions `at`, for the `cohorts` that were released.

        No animal meets the parameter before the age `youngest`.
        """
        names = {atom.name for atom in atoms}
        built_in = [atom for atom in atoms if atom.name not in self.covariates]
        classes = [levels for levels in self.classes if levels[0].name in names]
        ages = _age_classes(built_in, at, cohorts, youngest)
        for settings in combinations(classes, [each for each in self.predictions if each.name in names]):
            for label, cohort_at in ages.items():
                category = ", ".join(filter(None, [label, *(setting.category for setting in settings)])) or None
                yield View(category, settings, np.array([*cohort_at]), self.kinds[settings][[*cohort_at.values()]])


def _age_classes(
    atoms: Collection[Atom], at: Sequence[int], cohorts: Mapping[int, str], youngest: int
) -> dict[str, dict[int, int]]:
    """For each class, youngest first: its places in `at`, each with the earliest cohort that is in the class there."""
    limits = [
        atom.limit if atom.transform == "min" and atom.name == "age" else math.inf
        for atom in (each.innermost for each in atoms)
        if atom.name in ("age", "Age")
    ]
    oldest = max(limits, default=0)
    by_cohort = any(atom.name in ("cohort", "Cohort") for atom in atoms)
    by_age = oldest > youngest
    if not by_age and not by_cohort:
        return {"": dict.fromkeys(range(len(at)), -1)}
    # By age and, for the order of the rows, minus the cohort. Either is 0 where it sets no class apart.
    found: dict[tuple[int, int], dict[int, int]] = {}
    for place, occasion in enumerate(at):
        for cohort in cohorts:
            if occasion - cohort >= youngest:
                age = int(min(occasion - cohort, oldest)) if by_age else 0
                found.setdefault((age, -cohort if by_cohort else 0), {}).setdefault(place, cohort)

    def label(age: int, cohort: int) -> str:
        parts = [f"cohort {cohorts.get(cohort)}"] if by_cohort else []
        if by_age:
            parts.append(f"age {age}+" if age + 1 > oldest else f"age {age}")
        return ", ".join(parts)

    return {label(key[0], -key[1]): found[key] for key in sorted(found)} or {"": dict.fromkeys(range(len(at)), -1)}

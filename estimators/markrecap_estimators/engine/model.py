"""What a model gives the engine: its parameters' cells, its likelihood and the quantities to report."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..checks.goodness_of_fit import by_subgroup, open_misfits
from ..data import Floats
from ..faults import BY_COVARIATE, Fault, open_fault
from ..formula import Formula
from ..remedies import Remedy, setting
from ..results import HypothesisTest, deflated
from ..sums import times_caught
from .arithmetic import filled
from .categories import Settings, View
from .grid import Grid
from .study import Study

Chances: TypeAlias = Mapping[str, Floats]
# For each parameter, the events and trials expected in each cell, given the histories.
Expected: TypeAlias = dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """A block of result rows: `values` by stratum, destination, occasion, subgroup and point.

    A probability names the `formula` that it comes from. A number of animals instead has the floor `seen`, and is
    a prediction of the number that was really there: even at the true parameters it would miss by an error of
    variance `noise`, whose expectation given the histories is `residual`.

    `mean` names the average over occasions. Where these are not independent, `mean_noise` gives the noise of each
    subgroup's weighted sum. `absent` marks strata that are left out, and `doubtful` the rows that are not to be
    trusted for the reason `doubt`.

    A `rate` names its formula too, but is only positive, and its mean is geometric. Unless `widened_by_edges`, a
    parameter on the boundary adds nothing to a row's variance.

    A probability that is simply one of its formula's has the flat positions of those `cells`, and can be profiled. A
    survival over `intervals` of given lengths may be taken `per_unit` of time. One that is `overall` has a single
    value for all the subgroups together.

    `seen`, `noise` and `residual` have the axis of points too. The other fields describe the first point.
    """

    parameter: str
    values: Floats
    occasions: Sequence[str | None] = (None,)
    origins: Sequence[str | None] = (None,)
    destinations: Sequence[str | None] = (None,)
    formula: str | None = None
    rate: bool = False
    widened_by_edges: bool = True
    seen: Floats | float = 0.0
    noise: Floats | float = 0.0
    residual: Floats | float = 0.0
    mean: str | None = None
    mean_noise: Callable[[Floats], Floats] | None = None
    absent: NDArray[np.bool_] | bool = False
    doubtful: NDArray[np.bool_] | bool = False
    doubt: str = ""
    note: str = ""
    time_unit: str | None = None
    category: str | None = None
    settings: Settings = ()
    cells: NDArray[np.intp] | None = None
    intervals: Floats | None = None
    per_unit: bool = False
    overall: bool = False

    @cached_property
    def is_probability(self) -> bool:
        return self.formula is not None and not self.rate

    @cached_property
    def median_interval(self) -> float:
        return 1.0 if self.intervals is None else float(np.median(self.intervals))

    def _shape(self, subgroups: int) -> tuple[int, ...]:
        return len(self.origins), len(self.destinations), len(self.occasions), 1 if self.overall else subgroups

    def rows(self, subgroups: int) -> int:
        return math.prod(self._shape(subgroups))

    def flat(self, cells: Any, subgroups: int) -> NDArray[Any]:
        """In the order of the rows: by subgroup, occasion, stratum and destination."""
        return filled(np.asarray(cells), self._shape(subgroups)).transpose(3, 2, 0, 1).ravel()

    def flat_by_point(self, cells: Floats | float, subgroups: int) -> Floats:
        """The same, with a column for each point."""
        points = self.values.shape[-1]
        full = filled(np.asarray(cells), (*self._shape(subgroups), points))
        return full.transpose(3, 2, 0, 1, 4).reshape(-1, points)


class Model(ABC):
    """`sample_size` is that of AICc, and `recaptures` the amount of evidence in each subgroup.

    Terms come with the name of their parameter. The `usual_terms` make the automatic candidates, and `remedies` are
    those that answer a failed test. The failure of one of the `mimics` can pass for a trap response. Messages call
    the recaptures by the word `evidence`. The model `needs` some covariates whether or not a formula names them.
    Whatever its formulas, it `explains` some tests of fit. One that `takes_classes` can be given hidden ones.
    """

    name: ClassVar[str]
    headlines: ClassVar[tuple[str, ...]] = ("mean_survival", "mean_abundance")
    usual_terms: ClassVar[tuple[tuple[str, str], ...]]
    remedies: ClassVar[Mapping[str, tuple[str, str]]]
    mimics: ClassVar[tuple[str, ...]] = (
        "unequal_catchability",
        "heterogeneity",
        "closure",
        "no_death",
        "no_immigration",
        "trap_response",
    )
    evidence: ClassVar[str] = "recaptures"
    needs: ClassVar[tuple[str, ...]] = ()
    takes_classes: ClassVar[bool] = False
    explains: frozenset[str] = frozenset()
    sample_size: float

    @classmethod
    def given(cls, **constants: object) -> type[Self]:
        """The model with these class attributes, since the engine makes each instance from a study alone."""
        return type(cls.__name__, (cls,), constants)

    def __init__(self, study: Study) -> None:
        self.study = study
        # About how large the likelihood's arrays are for one point.
        self.cells = study.sampled.size
        self.observable = np.arange(len(study.data.strata))
        self._views: dict[object, list[View]] = {}
        self.recaptures = study.animals_by_subgroup(times_caught(study.data.caught) - 1)

    @abstractmethod
    def grids(self) -> dict[str, Grid]: ...

    @abstractmethod
    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        """The log-likelihood at each point, and the counts that give its gradient."""

    @abstractmethod
    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        """`reportable` is `chances` with NaN in the cells on which the formula says nothing."""

    def made_up(self, rng: np.random.Generator) -> Study:
        """Histories of every sort that this design could yield, from which to tell what no data could estimate."""
        return self.study.enriched(rng, self.observable)

    def fit_tests(self) -> list[HypothesisTest]:
        """The tests of fit that need no fitted model."""
        return []

    def misfits(
        self, tests: Sequence[HypothesisTest], chances: Chances, c_hat: float
    ) -> tuple[list[HypothesisTest], list[HypothesisTest]]:
        """Any further tests, which need the fitted `chances`; and those of all the tests that find a fault."""
        tests_of = by_subgroup(deflated(test, c_hat) for test in tests)
        return [], [test for subgroup in self.study.subgroups for test in open_misfits(tests_of[subgroup])]

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        """What one of the misfits means. `remedy` is empty if no term or option answers it."""
        # Captures that pile up on some animals also look like a liking for the traps.
        if self.takes_classes and not remedy and (test.statistic or 0) > 0:
            remedy = setting(classes=2) + BY_COVARIATE
        return open_fault(test, remedy or BY_COVARIATE)

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        """The terms against which these formulas are tested."""
        yield from self.usual_terms
        if len(self.study.subgroups) > 1:
            yield from ((name, "subgroup") for name, formula in formulas.items() if "subgroup" not in formula.names)

    def obstacle(self) -> str | None:
        """Why no fit can be made."""
        return "There is only one occasion. Sample at least twice." if len(self.study.sampled) < 2 else None

    def probability(
        self,
        parameter: str,
        formula: str,
        chances: Floats,
        at: range,
        *,
        study: Study | None = None,
        occasions: Sequence[str | None] | None = None,
        intervals: Floats | None = None,
        pick: Callable[[NDArray[np.intp]], NDArray[np.intp]] = lambda cells: cells,
        youngest: int = 0,
        derived: bool = False,
        **details: Any,
    ) -> list[Quantity]:
        """A block for each category, from the `chances` on the occasions `at` and the strata that `pick` chooses.

        No animal meets the parameter before the age `youngest`. `derived` chances are not the formula's own.
        The rows may be labelled by other `occasions`. The `details` are further fields of each block.
        """
        study = study or self.study
        labels = study.data.occasions[at.start : at.stop] if occasions is None else occasions
        index, blocks = pick(np.arange(chances.size).reshape(chances.shape)), []
        for view in self._views_of(study, formula, at, youngest):
            places = np.minimum(at.start + view.places, index.shape[2] - 1)
            cells = index[:, :, places[:, None], np.minimum(view.kinds, index.shape[3] - 1)]
            spans = None if intervals is None else intervals[view.places, None]
            values = chances.ravel()[cells]
            if spans is not None and details.get("per_unit"):
                values = values ** (1 / spans[..., None])
            prefix = "predicted_" if view.predicted else ""
            blocks.append(
                Quantity(
                    parameter=prefix + parameter,
                    formula=formula,
                    values=values,
                    occasions=[labels[place] for place in view.places],
                    category=view.category,
                    settings=view.settings,
                    cells=None if derived else cells[..., 0] // chances.shape[-1],
                    intervals=spans,
                    **(details | {"mean": details.get("mean") and prefix + details["mean"]}),
                )
            )
        return blocks

    def _views_of(self, study: Study, formula: str, at: range, youngest: int) -> list[View]:
        key = (frozenset(study.atoms.get(formula, ())), at, youngest)
        if key not in self._views:
            cohorts = {int(first): study.data.occasions[first] for first in np.unique(study.cohort[study.kind])}
            views = study.portraits.views(study.atoms.get(formula, ()), at, cohorts, youngest)
            self._views[key] = list(views) if at else []
        return self._views[key]

    def predicted_categories(self) -> list[tuple[str | float | None, ...]]:
        """Of each predicted category that has been reported: its name, covariate and value, and its class if any."""
        found: dict[str | None, tuple[str | float | None, ...]] = {}
        for view in (view for views in self._views.values() for view in views if view.predicted):
            name, value, own, _ = view.settings[-1]
            levels = self.study.traits[name].levels
            others = (view.category or "").removesuffix(own).removesuffix(", ") or None
            found[view.category] = (view.category, name, levels[int(value)] if levels else value, others)
        return list(found.values())

    def survival_rows(self, study: Study, survival: Floats, at: range | None = None, **details: Any) -> list[Quantity]:
        """Survival over each interval and, where the intervals have lengths, for each unit of time."""
        data = study.data
        rows = partial(
            self.probability,
            formula="survival",
            chances=survival,
            at=range(len(data.occasions) - 1) if at is None else at,
            study=study,
            **details,
        )
        if data.times is None:
            return rows(parameter="survival", mean="mean_survival", time_unit="interval")
        unit, intervals = "unit of time" if data.time_unit == "interval" else data.time_unit, np.diff(data.times)
        return [
            *rows(parameter="survival", intervals=intervals),
            *rows(
                parameter="unit_survival",
                intervals=intervals,
                per_unit=True,
                mean="mean_survival",
                note=f"Per {unit}.",
                time_unit=unit,
            ),
        ]

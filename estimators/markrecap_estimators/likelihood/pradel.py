"""Pradel's model: population growth, recruitment and seniority, without abundance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..data import Floats, Histories
from ..engine import Calendar, Fixed, Models, Options, Overdispersion, analyse
from ..engine.arithmetic import carried_forward, filled, log_sum, ratio
from ..engine.grid import Grid
from ..engine.model import Chances, Expected, Quantity
from ..engine.preparation import with_intervals, without_strata
from ..engine.study import Study
from ..errors import InputError
from ..faults import EITHER, Fault
from ..judging import judged
from ..parameters import summarised
from ..remedies import Remedy, by_hand
from ..results import HypothesisTest, Result
from .parts.cormack_jolly_seber import Cjs

_CAUTION = "A study area that grows, or a response to the trap, reads as growth."
_OF_ENTRIES = ("population_growth", "recruitment_rate", "seniority")


class Pradel(Cjs):
    """`third` names the formula beside survival and capture. `lengths` are those of the intervals, or all 1."""

    name = "pradel"
    headlines = ("mean_growth", "mean_survival")
    remedies: ClassVar[Mapping[str, tuple[str, str]]] = {}
    third: ClassVar[str]

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        if study.notes:
            raise InputError(
                f"The formulas of pradel cannot use '{min(study.notes)}', a covariate of the animals: it is not known "
                "for those never caught. Make it the subgroup, or use cjs."
            )
        self.new = study.first_captures()
        catch, lost = (counts[0] for counts in self.marked.catch_and_losses())
        self.lost_share, self.sample_size = ratio(lost, catch), float(catch.sum())
        self.lengths = study.interval_lengths

    def grids(self) -> dict[str, Grid]:
        study = self.study
        survival, usual = study.survival_grid(aged=False), float(np.median(self.lengths))
        if self.third == "growth":
            # Per typical interval, so that a step of the optimiser means as much whatever the unit of time.
            lengths = None if survival.intervals is None else survival.intervals / usual
            third = Grid(survival.variables, survival.used, intervals=lengths, log_link=True)
        elif self.third == "recruitment":
            third = Grid(survival.variables, survival.used, start=math.log(-math.expm1(-0.36 / usual)), log_link=True)
        else:
            third = replace(survival, variables=study.variables(slice(1, None)))
        return {"survival": survival, "capture": study.capture_grid(), self.third: third}

    def _growth(self, chances: Chances) -> tuple[Floats, Floats, Floats]:
        """λ by interval and kind, and the derivatives of log λ by the logs of survival and of the third parameter."""
        shape = (len(self.lengths), self.study.kinds, chances["survival"].shape[-1])
        survival, third = (filled(chances[name][0, 0], shape) for name in ("survival", self.third))
        if self.third == "growth":
            return third, np.zeros(shape), np.ones(shape)
        if self.third == "seniority":
            return survival / third, np.ones(shape), -np.ones(shape)
        unit_survival = survival ** (1 / self.lengths)
        unit_growth = unit_survival + third
        return unit_growth**self.lengths, unit_survival / unit_growth, self.lengths * third / unit_growth

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        value, expected = super().likelihood(chances)
        growth, per_survival, per_third = self._growth(chances)
        survival = filled(chances["survival"][0, 0], growth.shape)
        capture = filled(chances["capture"][0, 0], (len(self.new), *growth.shape[1:]))
        entries, by_survival, by_capture, by_growth = self._first_captures(survival, capture, growth)
        by_log_growth = by_growth * growth
        for_survival = (by_survival * survival + by_log_growth * per_survival) * (1 - survival)
        for_third = by_log_growth * per_third * (1 - chances["seniority"][0, 0] if self.third == "seniority" else 1)
        (survived, present), (caught, exposed) = expected["survival"], expected["capture"]
        return value + entries, {
            "survival": (survived + for_survival, present),
            "capture": (caught + by_capture * capture * (1 - capture), exposed),
            self.third: (for_third[None, None], np.zeros(1)),
        }

    def _first_captures(
        self, survival: Floats, capture: Floats, growth: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The log-likelihood of when animals were first caught, and its derivative by each of the arguments.

        `size` and `unmarked` are relative to the population at the start, and `left` is what the losses leave of it.
        """
        kept = (1 - capture * self.lost_share)[:-1]
        size = np.vstack([np.ones_like(growth[:1]), (kept * growth).cumprod(axis=0)])
        left, stays = size[:-1] * kept, (1 - capture[:-1]) * survival
        unmarked = carried_forward(np.vstack([size[:1], left * (growth - survival)]), stays)
        seen = (unmarked * capture).sum(axis=0)
        value = log_sum(self.new, unmarked * capture / seen)
        # Skipping the terms of a negative number of animals would create false maxima.
        is_possible = (unmarked[:, self.study.real.ravel()] > 0).all(axis=(0, 1)) & ~np.isnan(value)

        per_seen = ratio(self.new.sum(axis=0), seen)
        by_unmarked, by_size = ratio(self.new, unmarked) - per_seen * capture, np.zeros(size.shape)
        by_left = np.zeros(left.shape)
        for at in reversed(range(len(stays))):
            by_left[at] = by_size[at + 1] * growth[at] + by_unmarked[at + 1] * (growth[at] - survival[at])
            by_size[at] = by_left[at] * kept[at]
            by_unmarked[at] += by_unmarked[at + 1] * stays[at]
        by_capture = ratio(self.new, capture) - per_seen * unmarked
        by_capture[:-1] -= by_unmarked[1:] * unmarked[:-1] * survival + by_left * (size * self.lost_share)[:-1]
        by_survival = by_unmarked[1:] * ((unmarked * (1 - capture))[:-1] - left)
        by_growth = (by_unmarked + by_size)[1:] * left
        return np.where(is_possible, value, -np.inf), by_survival, by_capture, by_growth

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, data, intervals = self.study, self.study.data, range(len(self.lengths))
        growth, survival = self._growth(reportable)[0][None, None], reportable["survival"]

        def rates(parameter: str, values: Floats, **details: Any) -> list[Quantity]:
            return self.probability(parameter, self.third, values, intervals, derived=True, rate=True, **details)

        if data.times is None:
            growth_rows = rates("population_growth", growth, mean="mean_growth", time_unit="interval", note=_CAUTION)
        else:
            unit = "unit of time" if data.time_unit == "interval" else data.time_unit
            per_unit = growth ** (1 / self.lengths)
            growth_rows = rates("population_growth", growth, note=_CAUTION)
            growth_rows += rates("unit_growth", per_unit, mean="mean_growth", time_unit=unit, note=_CAUTION)
        is_own = self.third == "seniority"
        seniority = reportable["seniority"] if is_own else survival / growth
        return [
            *growth_rows,
            *rates("recruitment_rate", growth - survival),
            *self.probability(
                "seniority", self.third, seniority, intervals, occasions=data.occasions[1:], derived=not is_own
            ),
            *self.survival_rows(study, survival),
            *self.capture_rows(reportable["capture"], first=0),
        ]

    def made_up(self, rng: np.random.Generator) -> Study:
        """With no losses, whose shares would otherwise change with the frequencies."""
        study = super().made_up(rng)
        return replace(study, data=study.data.replace(lost=None))

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        if test.test != "goodness_of_fit":
            remedy = by_hand("Split the animals into subgroups that are alike, or use cjs for survival alone.")
        fault = super().fault(test, remedy)
        return replace(fault, bias=lambda row: fault.bias(row) or (EITHER if _is_of_entries(row.parameter) else None))


def _is_of_entries(parameter: str) -> bool:
    return summarised(parameter) in _OF_ENTRIES


@judged
def pradel(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str = "~subgroup",
    growth: str | None = None,
    recruitment: str | None = None,
    seniority: str | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 2,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """Population growth from capture histories, with no estimate of abundance (Pradel 1996).

    Beside `survival` and `capture`, give a formula for one of `growth` (λ; by default one constant for each subgroup),
    `recruitment` (newcomers for each animal present) or `seniority` (the chance that an animal was present on the
    occasion before). All three are reported. `mean_growth` is the geometric mean of λ, and is below 1 in a decline.
    No formula may use `age` or a covariate of the animals.

    >>> from markrecap_estimators import simulate_open
    >>> steady = simulate_open(2000, [0.5] * 6, survival=0.7, recruitment=600).data
    >>> round(pradel(steady).get("mean_growth").estimate, 1)
    1.0
    """
    choices = {"growth": growth, "recruitment": recruitment, "seniority": seniority}
    given = {name: formula for name, formula in choices.items() if formula is not None}
    in_models = [model for model in models if isinstance(model, Mapping)]
    named = [name for name in choices if name in given or any(name in model for model in in_models)] or ["growth"]
    if len(named) > 1:
        raise InputError(f"{' and '.join(named)} each have a formula, but one follows from the other. Give only one.")
    third = named[0]
    return analyse(
        Pradel.given(third=third, usual_terms=(*Cjs.usual_terms, (third, "time"))),
        with_intervals(without_strata(data), intervals),
        {"survival": survival, "capture": capture, third: given.get(third, "~subgroup")},
        Options.among(locals()),
    )

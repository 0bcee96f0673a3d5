"""The last word on an open model with hidden differences in catchability: what its errors and general tests miss."""

from dataclasses import replace

import numpy as np

from ...assumptions import is_rejected
from ...engine.design import Design
from ...engine.fitting import maximise
from ...engine.problem import Problem
from ...engine.ranking import Ranking
from ...faults import open_fault
from ...formula import Formula
from ...parameters import PARAMETERS
from ...results import Result, chi_square_test, deflated
from ...rows import noted
from ...verdict import with_faults
from .mixed_superpopulation import MixedPopan
from .pledger_mixture import subgroups_with_an_unseen_class, with_spare_classes_doubted
from .superpopulation import ADD_TRANSIENTS

_UNBOUNDED = (
    "The data cannot rule out a class that is never caught, so the population may be far larger than the interval. "
    "Add occasions, or use popan_mixed."
)


def with_doubts_of_open_classes(result: Result, ranking: Ranking, *, starts: int, seed: int) -> Result:
    """A class may be one too many, or may never be caught, and so be of any size."""
    if "share" not in ranking.best_formulas:
        return result
    unbounded = subgroups_with_an_unseen_class(result)
    rows = (
        noted(row, _UNBOUNDED, doubtful=True)
        if row.subgroup in unbounded and row.status == "ok" and PARAMETERS[row.parameter].scale == "count"
        else row
        for row in result.estimates
    )
    return with_spare_classes_doubted(replace(result, estimates=tuple(rows)), ranking, starts, seed)


def with_transients_tested(result: Result, ranking: Ranking) -> Result:
    """Animals that are seldom caught fail the usual test for transients, so `popan` is compared with one that has them.

    No share can be negative, so the likelihood ratio's two degrees of freedom err on the side of passing.
    """
    best, model = ranking.best, ranking.best.problem.model
    if not isinstance(model, MixedPopan) or model.has_transients:
        return result
    larger = type(model).given(has_transients=True)(model.study)
    passing = Design(Formula.parse("transients", "~first"), larger.grids()["transients"])
    problem = Problem(larger, {**best.problem.designs, "transients": passing})
    fit = maximise(problem, 3, 0, np.concatenate([best.point, passing.start]))
    ratio = chi_square_test("transience", max(best.deviance - fit.deviance, 0), len(passing.start))
    test = deflated(ratio, ranking.c_hat)
    faults = [open_fault(test, ADD_TRANSIENTS)] if is_rejected(test) else []
    return with_faults(replace(result, tests=(*result.tests, test)), faults)

"""`huggins`: the abundance of a closed population, with covariates or hidden classes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..animal_classes import By, classes_of
from ..data import Histories
from ..engine import Calendar, Fixed, Missing, Models, Options, Predict, analyse
from ..engine.preparation import CLASS, without_strata
from ..errors import InputError
from ..judging import judged
from ..option_checks import check_range
from ..results import Result
from .parts.closed_captures import Huggins
from .parts.pledger_mixture import LEAST_STARTS, Mixture, mixture_formulas, with_doubts_of_classes


@judged
def huggins(
    data: Histories,
    *,
    capture: str | None = None,
    classes: int = 1,
    share: str | None = None,
    by: By | None = None,
    models: Models = (),
    fixed: Fixed = (),
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: float = 1.0,
    fit_tests: bool = True,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The closed model of Huggins (1989), with covariates of animals and occasions.

    `abundance` adds up, over the animals seen, the inverse of each one's chance of being seen (Horvitz–Thompson).
    With `capture="~time"` it equals `darroch_closed`, and `"~recapture"` is a lasting response to the trap. By
    default it is one constant for each subgroup.

    With 2 or more hidden `classes` of animals (Pledger 2000), `capture` may use the factor `class`, and does by
    default. The formula `share` gives the classes' shares of the population. They are numbered by rising catchability.

    With subgroups, the row with none is their total. `by` adds the abundance of each class, as its `category`: it names
    a factor, such as "sex", or gives a covariate its breaks, such as {"length": [20, 25, 30]}.

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> voles = Histories.from_strings(seen, [58, 60, 57, 26, 25, 27, 11])
    >>> round(huggins(voles, capture="~time").get("abundance").estimate)
    397
    """
    check_range("classes", classes, 1, 5)
    if classes == 1 and share is not None:
        raise InputError("The formula share needs hidden classes. Set classes = 2, or leave it out.")
    kind, formulas = Huggins, {"capture": "~subgroup" if capture is None else capture}
    if classes > 1:
        kind, formulas = Mixture.given(classes=classes), mixture_formulas(data, capture, share)
        starts = max(starts, LEAST_STARTS)
    if not isinstance(c_hat, int | float):
        raise InputError(f"c_hat must be a number for huggins, which has no test to estimate it from, not {c_hat!r}.")
    labels: tuple[str, ...] = ()
    if by is not None and classes > 1:
        raise InputError("by cannot be used with hidden classes, which have the categories. Leave out one of them.")
    if by is not None:
        _, labels, positions = classes_of(data, by)
        data = data.replace(covariates={**data.covariates, CLASS: np.where(positions < 0, len(labels), positions)})
    result = analyse(
        kind,
        without_strata(data),
        formulas,
        Options.among(locals()),
        review=partial(with_doubts_of_classes, starts=starts, seed=seed) if classes > 1 else None,
    )
    if by is None:
        return result
    names = {str(position): label for position, label in enumerate([*labels, "not recorded"])}
    rows = [
        replace(row, category=names[row.category]) if row.parameter == "abundance" and row.category else row
        for row in result.estimates
    ]
    return replace(result, estimates=tuple(rows))

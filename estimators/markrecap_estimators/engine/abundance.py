"""Numbers of animals as the catch over its probability."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..data import Floats
from .arithmetic import ratio, totals
from .model import Quantity
from .preparation import CLASS
from .study import Study

PARTIAL = "Some animals were not looked for on this occasion, and it counts only those that were."


class Counts(NamedTuple):
    """For each cell, the fields of a `Quantity` that counts animals."""

    value: Floats
    noise: Floats
    residual: Floats


def horvitz_thompson(
    study: Study, catch: Floats, capture: Floats, recaptured: Floats | None = None, at_risk: Floats | float = 0.0
) -> Counts:
    """Marked animals that were `recaptured` out of those `at_risk` are in the catch, and also tell its probability."""
    # Where no animal of the subgroup could be caught, a catch of 0 says nothing.
    possible = study.typical(capture)[..., study.traits["subgroup"].values.ravel(), :] != 0
    value = np.where(possible, ratio(catch, capture), np.nan)
    residual = 0 * value if recaptured is None else ratio(recaptured, capture) - at_risk * (capture > 0)
    noise = np.where(value == 0, 0, ratio(value * (1 - capture), capture))
    return Counts(value, noise, np.where(np.isnan(residual), 0, residual))


def abundance_rows(study: Study, catch: Floats, counts: Counts, **details: Any) -> Quantity:
    value, noise, residual = (study.by_subgroup(each) for each in counts)
    details = {"occasions": study.data.occasions, "doubtful": study.partly_sampled, "doubt": PARTIAL, **details}
    return Quantity(
        parameter="abundance", values=value, seen=study.by_subgroup(catch), noise=noise, residual=residual, **details
    )


def total_rows(study: Study, catch: Floats, detection: Floats) -> Iterator[Quantity]:
    """A closed population's abundance over all subgroups, and that of each class, whose category is its position.

    Each is a quantity of its own, since classes and subgroups share coefficients, and their variances do not add.
    """
    catches: dict[str | None, Floats] = {None: catch}
    if (classes := study.data.covariates.get(CLASS)) is not None:
        for position in range(classes.max() + 1):
            frequencies = study.frequencies * (classes == position)[:, None]
            catches[str(position)] = totals(study.kind, frequencies, catch.shape[:-1])
    for category, animals in catches.items():
        counts = horvitz_thompson(study, animals, detection)
        own = abundance_rows(study, animals, counts, occasions=(None,), doubtful=False, category=category)
        if category is not None:
            yield own
        if len(study.subgroups) > 1:
            values, seen, noise = (np.sum(each, axis=-2, keepdims=True) for each in (own.values, own.seen, own.noise))
            yield Quantity(
                parameter="abundance", values=values, seen=seen, noise=noise, category=category, overall=True
            )

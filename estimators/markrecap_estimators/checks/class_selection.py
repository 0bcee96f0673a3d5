"""Whether a sample's selection distorts the numbers by class, as it can where the pooled estimate holds."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ..assumptions import is_rejected
from ..data import Histories
from ..faults import EITHER, Fault
from ..remedies import Remedy
from ..results import HypothesisTest, chi_square_test
from .contingency import independence
from .selectivity import known_values, selections

SAMPLES = ("first", "second")


def selecting_samples(
    data: Histories, classes: NDArray[np.intp], modelled: Collection[str] = ()
) -> dict[str, HypothesisTest]:
    """Which of two samples favoured some classes, each with the test that shows it. -1 is no class.

    A sample does so if it selected by a length or sex in which the classes differ, or by the classes themselves.
    Selection by a `modelled` covariate is allowed for.
    """
    if len(data.occasions) != 2:
        return {}
    found: dict[str, HypothesisTest] = {}
    explained: set[str] = set()
    for selection in selections(data):
        if not _classes_differ(data, classes, selection.covariate):
            continue
        if selection.covariate in modelled:
            explained.update(SAMPLES)
            continue
        for sample, test in zip(SAMPLES, (selection.first, selection.second), strict=True):
            if is_rejected(test):
                found.setdefault(sample, test)
    first, second = data.caught.T
    others = {"first": second & ~first, "second": first & ~second & ~data.lost}
    for sample in SAMPLES:
        parts = np.where(first & second, 0, np.where(others[sample], 1, -1))
        test = _association(f"{sample}_sample_selectivity_by_class", data, classes, parts)
        if is_rejected(test) and sample not in explained:
            found.setdefault(sample, test)
    return found


def class_fault(sample: str, test: HypothesisTest, remedy: Remedy, subgroup: str | None) -> Fault:
    """It touches the rows of the classes, and not their total."""
    return Fault(
        f"the {sample} sample caught every class alike",
        (test,),
        lambda row: EITHER if row.category and row.parameter in ("abundance", "share") else None,
        remedy,
        subgroup,
    )


def _classes_differ(data: Histories, classes: NDArray[np.intp], covariate: str) -> bool:
    """A measurement is compared by its quarters."""
    values = data.covariates[covariate]
    known = known_values(values) & (classes >= 0)
    if not known.any():
        return False
    levels, positions = np.unique(values[known], return_inverse=True)
    if len(levels) > 4 and values.dtype.kind in "iuf":
        positions = np.searchsorted(np.quantile(values[known], [0.25, 0.5, 0.75]), values[known])
    parts = np.full(len(values), -1)
    parts[known] = positions
    return is_rejected(_association("classes_alike", data, classes, parts))


def _association(test: str, data: Histories, classes: NDArray[np.intp], parts: NDArray[np.intp]) -> HypothesisTest:
    both = (classes >= 0) & (parts >= 0)
    table = np.zeros((parts.max(initial=0) + 1, classes.max(initial=0) + 1))
    np.add.at(table, (parts[both], classes[both]), data.frequency[both])
    return chi_square_test(test, *independence(table))

"""Fits a method to each size class between given breaks, and adds up the numbers of animals."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..animal_classes import classes_of
from ..checks.selectivity import AT_MARKING, AT_RECAPTURE, is_length
from ..data import Floats, Histories
from ..results import Detail, Estimate, Result
from ..rows import noted, reworded
from ..shared_fits.outside_factors import outside_factors, shared_covariance
from ..totals import summed

# The error leaves out the sharing of unmeasured animals among the classes, which matters beyond this share of them.
_MANY_UNMEASURED = 0.1


@dataclass(frozen=True)
class ClassFits:
    """`fit` runs the method, with its `options` and its tests of assumptions, on some of the `data`."""

    fit: Callable[[Histories], Result]
    options: Mapping[str, Any]
    data: Histories

    def at(self, lengths: Floats, breaks: Sequence[float]) -> Result:
        """The total abundance, and then each class's rows. Without breaks, it is the pooled fit."""
        if not breaks:
            return self.fit(self.data)
        classes = dict(self._classes(lengths, breaks))
        fits = {label: self.fit(part) for label, part in classes.items() if part.frequency.any()}
        parts = {f"the size class {label}": fit.get("abundance") for label, fit in fits.items()}
        total = summed(parts, shared_covariance(parts.values(), self.options))
        if total.estimate is None or total.status == "unstable":
            total = noted(total, "Fewer length_breaks give each class more animals.")
        else:
            total = noted(total, f"The sum of the size classes {', '.join(fits)}.")
        rows = [total]
        for label in classes:
            if label in fits:
                rows += [_of_class(row, label) for row in fits[label].estimates]
                continue
            empty = f"No animal of the size class {label} was caught, so any that there are go uncounted."
            rows.append(Estimate(parameter="abundance", category=label, status="not_estimable", note=empty))
            rows[0] = noted(rows[0], empty)
        rows = [self._with_unmeasured(row, lengths) for row in rows]
        remedies = tuple(change for fit in fits.values() for change in fit.remedies)
        return Result(next(iter(fits.values())).method, tuple(rows), details=tuple(_details(fits)), remedies=remedies)

    def least(self, lengths: Floats, breaks: Sequence[float]) -> dict[str | None, float]:
        """The animals that each class, and the total, certainly hold. Outside factors leave only the catch."""
        parts: dict[str | None, Histories] = {None: self.data}
        parts.update(self._classes(lengths, breaks) if breaks else ())
        if not outside_factors(self.options):
            return {label: float(part.frequency.sum()) for label, part in parts.items()}
        return {label: float(part.frequency @ part.caught[:, -1]) for label, part in parts.items()}

    def _classes(self, lengths: Floats, breaks: Sequence[float]) -> Iterator[tuple[str, Histories]]:
        """Each has only the length that placed its animals, by which it is tested for selection in its turn."""
        others = {
            name: values
            for name, values in self.data.covariates.items()
            if not (is_length(name) or name.endswith((AT_MARKING, AT_RECAPTURE)))
        }
        data = self.data.replace(covariates={"length": lengths, **others})
        _, labels, position = classes_of(data, {"length": breaks}, "length_breaks")
        for label, share in zip(labels, _shares(data, position, len(labels)).T, strict=True):
            yield label, data.replace(frequency=data.frequency * share).take(share > 0)

    def _with_unmeasured(self, row: Estimate, lengths: Floats) -> Estimate:
        unmeasured, seen = self.data.frequency @ np.isnan(lengths), self.data.frequency.sum()
        if not unmeasured or row.estimate is None:
            return row
        note = (
            f"Of the {seen:,.0f} animals, {unmeasured:,.0f} had no length, and are shared among the classes as the "
            "measured ones with the same captures are."
        )
        if unmeasured <= _MANY_UNMEASURED * seen:
            return noted(row, note)
        return noted(row, f"{note} The error does not allow for that. Measure more.", doubtful=True)


def _shares(data: Histories, position: NDArray[np.intp], classes: int) -> Floats:
    """Histories × classes. To leave out the unmeasured animals would lower the total."""
    shares: Floats = (position[:, None] == np.arange(classes)).astype(float)
    if (position >= 0).all():
        return shares
    pattern = np.unique(data.caught, axis=0, return_inverse=True)[1].ravel()
    measured = np.zeros((pattern.max() + 1, classes))
    np.add.at(measured, pattern, shares * data.frequency[:, None])
    measured[~measured.any(axis=1)] = measured.sum(axis=0)
    usual = measured / measured.sum(axis=1, keepdims=True)
    return np.asarray(np.where(position[:, None] < 0, usual[pattern], shares))


def _of_class(row: Estimate, label: str) -> Estimate:
    return reworded(row, category=label if row.category is None else f"{label}, {row.category}")


def _details(fits: Mapping[str, Result]) -> Iterator[Detail]:
    """A test has no category, so those of the classes are a table."""
    tests = [
        (label, test.test, test.statistic, test.df, test.p_value) for label, fit in fits.items() for test in fit.tests
    ]
    if tests:
        columns = ("size class", "test", "statistic", "df", "p value")
        yield Detail(title="Tests within size classes", columns=columns, rows=tuple(tests))
    for label, fit in fits.items():
        yield from (replace(detail, title=f"{detail.title}, size class {label}") for detail in fit.details)

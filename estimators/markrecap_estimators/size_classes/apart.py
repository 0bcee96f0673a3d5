"""Estimates size classes apart: takes the lengths, chooses the breaks, and allows for the error of both steps."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ..animal_classes import classes_of
from ..assumptions import is_rejected
from ..data import Floats, Histories
from ..errors import InputError
from ..faults import HIGH, LOW, Fault
from ..remedies import setting
from ..results import Estimate, Result
from ..rows import noted, widened
from ..verdict import TELLING_SHIFT, with_faults
from .breaks import chosen_breaks, finer_breaks
from .class_fits import ClassFits
from .lengths import LEAST_MEASURED_TWICE, Growth, first_lengths, length_covariate

_FEW_MEASURED_TWICE = 7


def by_size_class(
    method: str,
    fit: Callable[[Histories], Result],
    options: Mapping[str, Any],
    data: object,
    *,
    length_breaks: Sequence[float] | Literal["auto"] | None = None,
    length: str | None = None,
    growth_correction: bool = False,
) -> Result:
    """`fit` runs the `method` with its own `options`."""
    if length_breaks is None:
        raise InputError("length and growth_correction serve length_breaks. Set that, or leave them out.")
    if not isinstance(data, Histories):
        raise InputError("length_breaks needs each animal's length, and these data are counts. Give records.")
    name = length_covariate(data, length)
    lengths, growth = first_lengths(data, name), Growth.of(data, name)
    _check_options(data, name, length_breaks, growth, growth_correction)
    if not data.frequency @ np.isfinite(lengths):
        return _no_estimate(method, "No animal was measured, so there are no size classes.")
    fits = ClassFits(fit, options, data)
    if growth is not None and not growth.is_measurable:
        growth = None
    if growth_correction and growth is None:
        return _no_estimate(
            method,
            f"Growth cannot be told from under {LEAST_MEASURED_TWICE} recaptures that were measured twice, or from "
            "those of one length. Set growth_correction = false.",
        )

    placed = growth.taken_back(lengths) if growth and growth_correction else lengths
    breaks = chosen_breaks(data, placed) if isinstance(length_breaks, str) else length_breaks
    result, seen = fits.at(placed, breaks), fits.least(placed, breaks)
    if isinstance(length_breaks, str):
        result = _allowing_for_choice(result, fits.at(placed, finer_breaks(data, placed, breaks)), seen, breaks)
    if growth is None or not breaks:
        return result
    result = replace(result, tests=(*result.tests, growth.test()))
    if growth_correction:
        return _allowing_for_growth(result, growth, lengths, fits, breaks)
    if not is_rejected(growth.test()):
        return result
    return with_faults(result, [_growth_fault(growth, fits.at(growth.taken_back(lengths), breaks))])


# Every method that can be fitted by size class has these options besides its own.
OPTIONS = {
    name: each for name, each in inspect.signature(by_size_class).parameters.items() if each.kind is each.KEYWORD_ONLY
}


def _check_options(
    data: Histories, name: str, breaks: Sequence[float] | str, growth: Growth | None, growth_correction: bool
) -> None:
    if not isinstance(breaks, str):
        classes_of(data.replace(covariates={name: data.frequency}), {name: breaks}, "length_breaks")
    elif breaks != "auto":
        raise InputError(f'length_breaks must be rising numbers, such as [400], or "auto", not {breaks!r}.')
    elif len(data.occasions) > 2:
        raise InputError('length_breaks = "auto" rests on the selectivity tests of two samples. List the breaks.')
    if not isinstance(growth_correction, bool):
        raise InputError(f"growth_correction must be true or false, not {growth_correction!r}.")
    if growth_correction and growth is None:
        raise InputError(
            f"growth_correction needs two samples, and the {name} in each: as records, or as the covariates "
            f"{name}_at_marking and {name}_at_recapture."
        )


def _no_estimate(method: str, note: str) -> Result:
    return Result(method, (Estimate(parameter="abundance", status="not_estimable", note=note),))


def _allowing_for_choice(
    result: Result, finer: Result, seen: Mapping[str | None, float], breaks: Sequence[float]
) -> Result:
    """Tests that pass leave some selection within the classes.

    As with pooled strata, the bias from that is the difference from a fit with finer classes, give or take the
    precision that those would cost.
    """
    total, rival = result.get("abundance"), finer.get("abundance")
    if not (total.estimate and total.se):
        return result
    if breaks:
        note = f"The selectivity tests chose length_breaks = [{', '.join(f'{each:.15g}' for each in breaks)}]."
    else:
        note = "The selectivity tests call for no length break, or the recaptures are too few for one."
    if rival.estimate is None or rival.se is None:
        note += " Finer classes give no estimate, so the error cannot allow for that choice. List the breaks."
        return _with_rows(result, lambda row: noted(row, note, doubtful=True))
    variance = ((rival.estimate - total.estimate) ** 2 + max(rival.se**2 - total.se**2, 0)) / total.estimate**2
    note += " The error allows for that choice."
    return _with_rows(result, lambda row: noted(_widened(row, variance, seen[row.category]), note))


def _allowing_for_growth(
    result: Result, growth: Growth, lengths: Floats, fits: ClassFits, breaks: Sequence[float]
) -> Result:
    """The error of the correction is half of what a number moves, from one error below its line to one above."""
    sides = [_abundances(fits.at(growth.taken_back(lengths, errors), breaks)) for errors in (-1, 1)]
    seen = fits.least(growth.taken_back(lengths), breaks)
    note = (
        f"Lengths in the second sample are taken back to the first, by the growth of {growth.count:g} recaptures "
        f"({growth.mean:.3g} on average)."
    )

    def allowing(row: Estimate) -> Estimate:
        below, above = (side.get(row.category) for side in sides)
        if growth.count < _FEW_MEASURED_TWICE or below is None or above is None or not row.estimate:
            return noted(row, f"{note} That is too few to place the animals.", doubtful=True)
        return noted(_widened(row, ((above - below) / (2 * row.estimate)) ** 2, seen[row.category]), note)

    return _with_rows(result, allowing)


def _growth_fault(growth: Growth, corrected: Result) -> Fault:
    """It touches the numbers that the correction would move."""
    values = _abundances(corrected)

    def bias(row: Estimate) -> str | None:
        value = values.get(row.category)
        if row.parameter != "abundance" or value is None or row.estimate is None:
            return None
        if abs(row.estimate - value) <= TELLING_SHIFT * (row.se or 0):
            return None
        return HIGH if row.estimate > value else LOW

    assumption = "the animals did not grow between the samples"
    return Fault(assumption, (growth.test(),), bias, setting(growth_correction=True))


def _widened(row: Estimate, relative_variance: float, floor: float) -> Estimate:
    """A row that fits poorly has the further error too."""
    if row.status != "poor_fit":
        return widened(row, relative_variance, floor)
    return replace(widened(replace(row, status="ok"), relative_variance, floor), status="poor_fit")


def _abundances(result: Result) -> dict[str | None, float | None]:
    return {row.category: row.estimate for row in result.estimates if row.parameter == "abundance"}


def _with_rows(result: Result, change: Callable[[Estimate], Estimate]) -> Result:
    """The result with a change to each abundance that has a value."""
    rows = [change(row) if row.parameter == "abundance" and row.estimate else row for row in result.estimates]
    return replace(result, estimates=tuple(rows))

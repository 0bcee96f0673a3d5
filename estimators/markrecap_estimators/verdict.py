"""The one step after a fit that decides whether a number is `ok`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, compress

from .faults import Fault, explanation
from .remedies import Change
from .results import Estimate, Result
from .rows import joined, reworded

# A shift of this many standard errors, or more, changes what a number says.
TELLING_SHIFT = 0.5
# Rounding moves a value that has no error by less than this share of itself.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Doubt:
    """An unresolved finding of the `rule` in the records of some `subgroups`; None stands for all of them.

    `mended` is the same method's fit to the data with the suspect records mended, or None if they cannot be.
    """

    rule: str
    text: str
    subgroups: tuple[str | None, ...] | None
    mended: Result | None


def with_faults(result: Result, faults: Sequence[Fault]) -> Result:
    """The result with `poor_fit` on each number that a fault biases, and a note on the first such fault."""
    if not faults:
        return result
    rows = list(result.estimates)
    # Many rows are biased alike, and share a note.
    explained = cache(partial(explanation, faults))
    biased: list[set[str]] = [set() for _ in faults]
    for at, row in enumerate(rows):
        if row.estimate is None or row.interval == "fixed":
            continue
        biases = tuple(fault.bias_of(row) for fault in faults)
        if note := explained(biases):
            for parameters in compress(biased, biases):
                parameters.add(row.parameter)
            status = "poor_fit" if row.status in ("ok", "unstable") else row.status
            rows[at] = reworded(row, status=status, note=joined(row.note, note))
    changes = [
        replace(step, parameters=tuple(sorted(parameters)))
        for fault, parameters in zip(faults, biased, strict=True)
        for step in fault.remedy
        if parameters and isinstance(step, Change)
    ]
    return replace(result, estimates=tuple(rows), remedies=(*result.remedies, *changes))


def with_doubts(result: Result, doubts: Sequence[Doubt]) -> Result:
    """The result with `suspect_data` on each number that a doubt could move by half its error or more.

    A row that has no number to rely on in any case keeps its status, and gains only the note.
    """
    rows = list(result.estimates)
    places: dict[str | None, list[int]] = defaultdict(list)
    for at, row in enumerate(rows):
        places[row.subgroup].append(at)
    # The doubts of many subgroups may share one mended fit.
    fits = {id(doubt.mended): doubt.mended for doubt in doubts if doubt.mended}
    mended_rows = {identity: {row.key: row for row in fit.estimates} for identity, fit in fits.items()}
    for doubt in doubts:
        mended = mended_rows.get(id(doubt.mended), {})
        subgroups = list(places) if doubt.subgroups is None else set(doubt.subgroups)
        for at in chain.from_iterable(places[subgroup] for subgroup in subgroups):
            row = rows[at]
            if doubt.mended is None or _is_moved(row, mended.get(row.key)):
                rows[at] = _suspect(row, doubt, mended.get(row.key))
    return replace(result, estimates=tuple(rows))


def _is_moved(row: Estimate, mended: Estimate | None) -> bool:
    if mended is None:
        return True
    if row.estimate is None or mended.estimate is None:
        # A row with no value in either fit is not moved.
        return row.estimate != mended.estimate
    shift = abs(mended.estimate - row.estimate)
    errors = [error for error in (row.se, mended.se) if error is not None]
    if not errors and row.parameter == "bias":
        # It describes the abundance, whose own row says whether that is moved.
        return False
    return shift > _ROUNDING * abs(row.estimate) and shift >= TELLING_SHIFT * min(errors, default=0)


def _suspect(row: Estimate, doubt: Doubt, mended: Estimate | None) -> Estimate:
    note = f"The records have an unresolved finding ({doubt.rule}): {doubt.text.rstrip('.')}."
    if mended is not None and mended.estimate is not None:
        digits = ",.0f" if abs(mended.estimate) >= 100 else ".3g"
        note += f" With them mended, the value is {mended.estimate:{digits}}."
    status = "suspect_data" if row.status in ("ok", "unstable", "poor_fit") else row.status
    return reworded(row, status=status, note=joined(row.note, note))

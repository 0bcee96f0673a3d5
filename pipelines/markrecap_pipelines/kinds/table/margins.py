"""What the last column and the last row of a stratified table hold, and which others are totals."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.totals import says_total
from markrecap_pipelines.notices import shown

# "No tag" is a remainder, and "No. tagged" is a total.
REMAINDER = re.compile(
    r"never|\bnot(\b|_)|\bno[ _](tag|mark|clip|recapture|recovery)s?\b|\bnon|un[ -]?(mark|tag|rec|seen|clip|caught)"
    r"|missing|without|\brest\b|remain|^u[ _]?[2j]?$|nicht|\bnie\b|jamais|nunca|\bsin\b",
    re.IGNORECASE,
)
_TOTAL = re.compile(r"total|\bsum\b|\ball\b|releas|tagged|marked|catch|caught|examined|\btags\b", re.IGNORECASE)
_BOTH = re.compile(r"\+|&|\b(and|plus|incl\w*|with)\b|\b(mark|tagg)ed\b.*\bun(mark|tagg)ed", re.IGNORECASE)


def is_margin(label: str) -> bool:
    return bool(REMAINDER.search(label) or _TOTAL.search(label))


def sums_of_others(figures: Floats, labels: Sequence[str] | None) -> NDArray[np.bool_]:
    """Which rows add up those before them, and can be left out since the table has its margin besides."""
    values = np.nan_to_num(figures)
    totals = np.zeros(len(values), bool)
    for at in range(2, len(values)):
        parts, given = values[:at][~totals[:at]], np.isfinite(figures[at])
        # Only the recovery strata tell: the corner holds whatever its owner liked.
        telling = given & (np.arange(len(given)) < max(len(given) - 1, 2))
        adds_up = values[at][telling].any() and np.array_equal(parts.sum(axis=0)[telling], values[at][telling])
        label = labels[at] if labels else ""
        if at == len(values) - 1:
            totals[at] = adds_up and labels is not None and bool(REMAINDER.search(labels[at - 1]))
        else:
            totals[at] = adds_up and (says_total(label) or is_margin(label) or label.lower().startswith("rec"))
    return totals


def check_margin(
    labels: Sequence[str] | None, counts: Floats, name: str, key: str, given: str | None, choices: str
) -> None:
    """Totals in place of the remainders would raise the estimate with no other sign of trouble."""
    if given:
        return
    what, label = key.removeprefix("last_"), labels[-1] if labels else ""
    margin, recaptured = counts[-1, :-1], counts[:-1, :-1].sum(axis=0)
    if len(counts) > 2 and margin.any() and np.array_equal(margin, recaptured) and (len(margin) > 1 or counts[-1, -1]):
        raise InputError(f"{name}: the last {what} is the sum of the others. Remove it, or set `{key}` to {choices}.")
    is_remainder = REMAINDER.search(label) and not _BOTH.search(label)
    # Numbered labels, and the V7 or X7 that R gives a column with no name, say nothing either way.
    is_worded = re.search(r"[^\W\d]", label) and not re.fullmatch(r"(V|X|col(umn)? ?|\.\.\.)\d+", label, re.IGNORECASE)
    if is_worded and not is_remainder and ((margin >= recaptured).all() or _TOTAL.search(label)):
        raise InputError(
            f"{name}: the last {what}, {shown(label)}, may include the recaptures. Set `{key}` to {choices}."
        )

"""Rows and columns that are the sum of others."""

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from markrecap_estimators.data import Floats
from markrecap_expectations.patterns import TOTAL_LABEL

from .dates import MONTHS


def says_total(text: str) -> bool:
    return bool(re.search(TOTAL_LABEL, text))


def label_shape(label: str) -> str:
    """What the labels of a series share: y1998 and y1999, or May and June."""
    return re.sub(
        r"\d+|[^\W\d_]+", lambda word: "#" if word[0].isdecimal() or word[0] in MONTHS else word[0], label.casefold()
    )


def total_rows(counts: Floats, labels: Sequence[str], remarks: Sequence[str] = ()) -> NDArray[np.bool_]:
    """Which rows are totals or subtotals. `counts` has a column for each kind of count, with NaN for none.

    A label that says "total" is enough, and so is a remark in a row with no label. Otherwise a row must be the sum of
    those since the last total, or of all the others, and its label must be out of their series. Where the labels form
    no series, two of its counts must be such sums, or one of three rows or more, since one can be so by chance.
    """
    values = np.nan_to_num(counts)
    remarks = remarks or [""] * len(labels)
    totals = np.array([says_total(label or remark) for label, remark in zip(labels, remarks, strict=True)], bool)
    shapes = [label_shape(label) for label in labels]
    usual = max(set(shapes), key=shapes.count, default="")
    has_series = bool(usual) and 2 * shapes.count(usual) > len(shapes)

    def is_sum(at: int, parts: NDArray[np.intp]) -> bool:
        given = np.isfinite(counts[at])
        if len(parts) < 2 or not np.allclose(values[parts].sum(axis=0)[given], values[at][given]):
            return False
        # A column in which only one row has animals proves nothing.
        true_sums = np.count_nonzero(np.count_nonzero(values[parts][:, given], axis=0) > 1)
        alone_has_no_label = not labels[at] and all(labels[part] for part in parts)
        stands_out = has_series or alone_has_no_label or says_total(remarks[at])
        return bool(true_sums >= (1 if stands_out or len(parts) > 2 else 2))

    def is_named_subtotal(at: int, start: int) -> bool:
        """A row of the series whose other label is "total", as that of a day among its pots."""
        sums_back = np.cumsum(values[start:at][::-1], axis=0)
        return says_total(remarks[at]) and bool(np.isclose(sums_back, values[at]).all(axis=1).any())

    totals |= _last_of_each_label(values, labels)
    start = 0
    for at in range(len(labels)):
        totals[at] |= is_named_subtotal(at, start)
        if not totals[at] and not (has_series and shapes[at] == usual):
            others = np.setdiff1d(np.flatnonzero(~totals), [at])
            at_an_end = at in (0, len(labels) - 1)
            totals[at] = is_sum(at, np.arange(start, at)) or (at_an_end and is_sum(at, others))
        if totals[at]:
            start = at + 1
    return totals


def _last_of_each_label(values: Floats, labels: Sequence[str]) -> NDArray[np.bool_]:
    """Where several rows share a label time after time, and the last of them is always the sum of the others."""
    blocks = [[at for at, _ in rows] for label, rows in groupby(enumerate(labels), lambda row: row[1]) if label]
    blocks = [block for block in blocks if len(block) > 2]
    ends = [block[-1] for block in blocks]
    are_sums = all(np.allclose(values[block[:-1]].sum(axis=0), values[block[-1]]) for block in blocks)
    beyond_chance = len(blocks) > 1 and values[ends].sum() >= 20
    return np.isin(np.arange(len(labels)), ends if are_sums and beyond_chance else [])


def are_sums(counts: Floats, totals: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which of the `totals` add up a run of the other rows that ends or starts beside them."""
    parts = np.where(totals[:, None], 0, np.nan_to_num(counts))
    found = np.zeros(len(counts), bool)
    for at in np.flatnonzero(totals):
        runs = np.concatenate([np.cumsum(parts[: at + 1][::-1], axis=0), np.cumsum(parts[at:], axis=0)])
        given = np.isfinite(counts[at])
        found[at] = np.isclose(runs[:, given], counts[at][given]).all(axis=1).any()
    return found

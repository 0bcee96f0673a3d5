"""Finds, by its values, the column that tells a marking sample from a recovery sample."""

import re
from dataclasses import dataclass

import pandas as pd

from markrecap_pipelines.tables.hints import RECAPTURE_CODE

from .combined_rows import CombinedColumn, CombinedRows

_MARKING_CODE = r"(?i)m|mark\w*( \w+)?|tag\w*( \w+)?|releas\w*|cap(ture)?"
# The share of a sample that slips alone can account for.
_FEW = 0.1


@dataclass(frozen=True)
class TwoSamples:
    """The data settle it if the codes name the samples, and the second has animals that were left untagged."""

    column: CombinedColumn
    marking: str
    recovery: str
    is_settled: bool


def find_two_samples(captures: CombinedRows) -> TwoSamples | None:
    if not captures.has_tags:
        return None
    columns = [c for c in captures.free() if c.is_everywhere and c.distinct == 2 and (c.codes == "").mean() < _FEW]
    found = [samples for column in columns if (samples := _as_two_samples(captures, column))]
    return max(found, key=lambda samples: _are_named(samples.marking, samples.recovery), default=None)


def _as_two_samples(captures: CombinedRows, column: CombinedColumn) -> TwoSamples | None:
    one, other = (code for code in column.codes.unique() if code)
    for marking, recovery in (one, other), (other, one):
        in_first, in_second = column.codes == marking, column.codes == recovery
        first, second = captures.tags[in_first], captures.tags[in_second]
        # Rows that are only labelled as recaptures hold no unmarked animal.
        if not 0 < second.isin(first.dropna()).mean() < 1 - _FEW:
            continue
        is_named = _are_named(marking, recovery)
        tagging_stopped = bool(first.isna().mean() < _FEW < second.isna().mean())
        if captures.is_dated:
            fits = (is_named or tagging_stopped) and _ends_before(captures, in_first, in_second)
        else:
            fits = is_named
        if fits:
            return TwoSamples(column, marking, recovery, is_named and tagging_stopped)
    return None


def _are_named(marking: str, recovery: str) -> bool:
    return bool(re.fullmatch(_MARKING_CODE, marking) and re.fullmatch(rf"(?i)({RECAPTURE_CODE})( \w+)?", recovery))


def _ends_before(captures: CombinedRows, in_first: pd.Series, in_second: pd.Series) -> bool:
    """At each site, in all or else year by year. A few dates may be mistyped."""
    for keys in [captures.sites], [captures.sites, captures.days.dt.year]:
        ends = captures.days.where(in_first).groupby(keys).quantile(0.98, interpolation="lower")
        starts = captures.days.where(in_second).groupby(keys).quantile(0.02, interpolation="higher")
        if (ends < starts).any() and not (ends >= starts).any():
            return True
    return False

"""The rows of a result that are reported first, and the grade of their precision."""

from collections.abc import Sequence

from ..registry import methods
from ..results import Estimate, Result

# In order of preference. A result's headline is the first of these sets of which it has any row.
_HEADLINES = (
    ["abundance"],
    ["mean_growth", "mean_abundance", "mean_survival"],
    ["unmarked_abundance"],
    ["overall_survival"],
)


def headline(result: Result) -> tuple[Estimate, ...]:
    """For every subgroup: the total abundance, or else mean abundance and survival, or else unmarked abundance.

    A model with age classes has a mean survival for each.
    """
    totals: dict[str | None, list[Estimate]] = {}
    for row in filter(_is_total, result.estimates):
        totals.setdefault(row.subgroup, []).append(row)
    # Subgroups may be species, whose sum is no headline.
    subgroups: list[str | None] = [subgroup for subgroup in totals if subgroup is not None]
    method = methods().get(result.method)
    declared = [method.headline] if method and method.headline else []
    chosen: list[Estimate] = []
    for subgroup in subgroups or [None]:
        chosen += _first_found(totals.get(subgroup, []), [declared, *_HEADLINES])
    return tuple(chosen)


def _is_total(row: Estimate) -> bool:
    if row.occasion is not None or row.from_stratum is not None or row.to_stratum is not None:
        return False
    return row.category is None or row.parameter != "abundance"


def _first_found(rows: Sequence[Estimate], choices: Sequence[Sequence[str]]) -> list[Estimate]:
    for parameters in choices:
        found = [row for parameter in parameters for row in rows if row.parameter == parameter]
        if found:
            return found
    return []


def poorly_fitting_headline(result: Result) -> Estimate | None:
    return next((row for row in headline(result) if row.status == "poor_fit"), None)


def precision_grade(estimate: float | None, ci_lower: float | None, ci_upper: float | None) -> str | None:
    """How far the further end of a 95% interval lies from the estimate, in Robson and Regier's (1964) three steps."""
    if estimate is None or ci_lower is None or ci_upper is None or not (estimate > 0 and ci_lower <= ci_upper):
        return None
    reach = round(100 * max(ci_upper - estimate, estimate - ci_lower) / estimate, 9)
    return next((f"within {step}%" for step in (10, 25, 50) if reach <= step), "wider than 50%")

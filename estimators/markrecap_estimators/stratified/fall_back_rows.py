"""Corrects a stratified result for tagged fish that fell back, and so never came within reach of the recovery."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..data import StratifiedTable
from ..results import Estimate, Result
from ..rows import Z95, noted, possible_part
from ..shared_fits.fall_back import fall_back_note, share_available


def with_fall_back(result: Result, table: StratifiedTable, available: Sequence[int] | None) -> Result:
    """One share is available in every stratum. `table` is the pooled one.

    It multiplies each number of animals, and divides the chances of capture at recovery. The tagged share of each
    stratum, and where the available fish went, do not change.
    """
    if available is None:
        return result
    share, error = share_available(available)
    rows = []
    for row in result.estimates:
        if row.parameter in ("abundance", "unmarked_abundance", "migration"):
            row = _scaled(row, share, error / share, _caught(row, table), math.inf)
        elif row.parameter == "capture_probability" and row.to_stratum is not None:
            row = _scaled(row, 1 / share, error / share, 0, 1)
        else:
            rows.append(row)
            continue
        is_total = row.from_stratum is None and row.to_stratum is None
        note, is_thin = fall_back_note(available)
        rows.append(noted(row, note, doubtful=is_thin) if row.estimate and (is_total or is_thin) else row)
    return replace(result, estimates=tuple(rows))


def _caught(row: Estimate, table: StratifiedTable) -> float:
    """The animals of this row that were caught at recovery, and so were certainly available."""
    catch = table.unmarked_catch if row.parameter == "unmarked_abundance" else table.total_catch
    if row.from_stratum is not None:
        catch = table.recaptures[table.tagging_strata.index(row.from_stratum)]
    return float(catch.sum() if row.to_stratum is None else catch[table.recovery_strata.index(row.to_stratum)])


def _scaled(row: Estimate, factor: float, relative_error: float, floor: float, ceiling: float) -> Estimate:
    """The factor's error is added to each side of the interval on the log scale."""
    if not row.estimate or factor == 1:
        return row
    value = row.estimate * factor
    se = None if row.se is None else factor * math.hypot(row.se, relative_error * math.hypot(row.estimate, row.se))
    lower = upper = None
    if row.ci_lower is not None and row.ci_upper is not None and min(value, row.ci_lower) > 0:
        reach = Z95 * math.sqrt(math.log1p(relative_error**2))
        down, up = (math.hypot(math.log(limit / row.estimate), reach) for limit in (row.ci_lower, row.ci_upper))
        lower, upper = value * math.exp(-down), value * math.exp(up)
    interval = row.interval.removesuffix(", possible part") if row.interval and lower else None
    if row.status == "ok" and lower is None:
        row = noted(row, "Its interval reaches 0, and cannot be corrected for fall-back.", doubtful=True)
    row = replace(row, estimate=value, se=se, ci_lower=lower, ci_upper=upper, interval=interval)
    if not floor <= value <= ceiling and row.status != "out_of_range":
        note = "With fall-back allowed for, more animals were caught than were there. Check `available`."
        row = noted(replace(row, status="out_of_range"), note)
    return possible_part(row, floor, ceiling)

"""What the strata in which a trap was out mean for a method that knows only the counts."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..data import StratifiedTable
from ..results import Estimate, Result
from ..rows import noted
from ..shared_fits.trap_strata import counted_span, named
from ..verdict import TELLING_SHIFT

_NUMBERS = ("abundance", "unmarked_abundance")
# Marks stand for a shut stratum if it had at least this share of the usual release.
_USUAL_RELEASE = 0.75


def with_shut_strata(table: StratifiedTable, result: Result) -> Result:
    """A note on each total. It is `unstable` if the fish that no marks stand for would move it by half its error."""
    out = (table.sampled < 1) & counted_span(table.sampled)
    if not out.any():
        return result
    unmarked_gaps = out & ~_marks_passed(table)
    missed = _missed_catch(table, unmarked_gaps)
    note = f"The trap was out for some or all of {named(table.periods, out)}. "
    if unmarked_gaps.any():
        note += "Unless marks passed then as at other times, the fish that passed then are not counted. Use run_size."
    else:
        note += "The marks released then stand for the fish that passed then; run_size does not assume that."

    def with_note(row: Estimate) -> Estimate:
        if row.parameter not in _NUMBERS or row.estimate is None or row.from_stratum or row.to_stratum:
            return row
        return noted(row, note, doubtful=missed * row.estimate > TELLING_SHIFT * (row.se or 0))

    return replace(result, estimates=tuple(map(with_note, result.estimates)))


def _marks_passed(table: StratifiedTable) -> NDArray[np.bool_]:
    """The shut strata that marks passed as they did others. In one that was partly fished, this cannot be told."""
    starts, ends = (
        np.array([table.periods.index(label) for label in labels], int)
        for labels in (table.tagging_strata, table.recovery_strata)
    )
    lag = (table.recaptures * (ends - starts[:, None])).sum() / max(table.recaptures.sum(), 1)
    length = len(table.periods)
    passing = np.bincount(starts + max(round(lag), 0), table.tags_released, length)[:length]
    usual = passing[table.sampled > 0].mean()
    return np.asarray((table.sampled == 0) & (passing > 0) & (passing >= _USUAL_RELEASE * usual))


def _missed_catch(table: StratifiedTable, gaps: NDArray[np.bool_]) -> float:
    """What the trap would have caught in the gaps, by the strata on either side, as a share of what it caught."""
    catch = np.zeros(len(table.periods))
    catch[[table.periods.index(label) for label in table.recovery_strata]] = table.unmarked_catch
    fished = np.flatnonzero(table.sampled)
    whole = np.interp(np.arange(len(catch)), fished, catch[fished] / table.sampled[fished])
    return float((whole * (1 - table.sampled))[gaps].sum() / max(catch.sum(), 1))

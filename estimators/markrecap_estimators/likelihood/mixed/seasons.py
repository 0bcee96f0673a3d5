"""From histories to the season that `popan_mixed` fits to each subgroup, or the reason why it cannot."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...assumptions import FEWEST_FOR_MIXED
from ...data import UNSAMPLED, Histories
from ...engine.preparation import with_intervals, without_strata
from ...engine.study import gone
from .model import Season

# There are three coefficients for each occasion, and the time grows with their cube.
_MOST_OCCASIONS = 200


def seasons_of(data: Histories, intervals: Sequence[float] | None) -> Iterator[tuple[str | None, Season | str]]:
    """For each subgroup, its season, or a note on why no fit can be made."""
    data = with_intervals(without_strata(data), intervals).replace(covariates={}, occasion_covariates={}, seasons=None)
    if data.subgroup is None or not data.subgroup.size:
        yield None, _season(data.distinct())
        return
    for label in np.unique(data.subgroup):
        yield str(label), _season(data.take(data.subgroup == label).replace(subgroup=None).distinct())


def _season(data: Histories) -> Season | str:
    if not data.frequency.any():
        return "No animal was caught. Check the data and their filters."
    # What is written after an animal was lost says nothing of the sampling.
    at_large = ~gone(data.caught, data.lost)
    skipped = ((data.captures == UNSAMPLED) & at_large).any(axis=0)
    if (skipped & ((data.captures != UNSAMPLED) & at_large).any(axis=0)).any():
        return "Some animals were not looked for on occasions when others were. Use cjs or popan, or split into sites."
    sampled = np.flatnonzero(~skipped & (data.captures != UNSAMPLED).any(axis=0))
    if len(sampled) < FEWEST_FOR_MIXED:
        return (
            f"It needs {FEWEST_FOR_MIXED} occasions, and there are {len(sampled)}. Add occasions, or use jolly_seber."
        )
    span = slice(sampled[0], sampled[-1] + 1)
    if (length := len(data.occasions[span])) > _MOST_OCCASIONS:
        return f"There are {length:,} occasions, and the limit is {_MOST_OCCASIONS}. Split them into seasons."
    if (data.caught.sum(axis=1) < 2).all():
        return "No animal was caught again, so any value would come from the penalties alone. Mark more animals."
    times = None if data.times is None else data.times[span]
    data = data.replace(captures=data.captures[:, span], occasions=data.occasions[span], times=times)
    intervals = np.ones(length - 1) if times is None else np.diff(times)
    return Season(data, intervals, np.isin(np.arange(span.start, span.stop), sampled))

"""What the rules compare once a season is built: its totals, and its recaptures beside its releases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from markrecap_estimators.data import CatchSummary, Floats, StratifiedTable
from markrecap_estimators.registry import AnyData

from .kind import Captures


def animal_counts(used: pd.DataFrame) -> Floats:
    """The animals in each row: one if it has a tag, whatever its count cell holds."""
    return np.where(used["animal"].to_numpy() >= 0, 1.0, used["count"].to_numpy())


def totals_frame(captures: Captures, actual: Floats, labels: Sequence[str] | None = None) -> pd.DataFrame:
    """For the rule that the animals in the data on each occasion are those in the rows."""
    labels = labels or [occasion.full_label for occasion in captures.occasions]
    expected = np.bincount(captures.used["occasion_order"], animal_counts(captures.used), len(labels))
    return pd.DataFrame({"label": pd.array(labels, dtype="str"), "expected": expected, "actual": actual})


def releases_frame(
    subgroup: str | None, labels: Sequence[str], released: ArrayLike, recaptured: ArrayLike
) -> pd.DataFrame:
    """For the rule that no more are recaptured than were released."""
    named = pd.array([f"{subgroup}: {label}" if subgroup else label for label in labels], dtype="str")
    return pd.DataFrame({"label": named, "released": released, "recaptured": recaptured})


def releases_of(subgroup: str | None, data: AnyData) -> pd.DataFrame | None:
    if isinstance(data, StratifiedTable):
        return releases_frame(subgroup, data.tagging_strata, data.tags_released, data.recaptures.sum(axis=1))
    if isinstance(data, CatchSummary):
        newly_marked = data.catch - data.recaptures - data.losses
        return releases_frame(subgroup, data.occasions, newly_marked.cumsum() - newly_marked, data.recaptures)
    return None

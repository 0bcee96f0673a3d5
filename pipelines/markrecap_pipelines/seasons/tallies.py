"""How many animals each row stands for."""

import numpy as np
import pandas as pd

from markrecap_estimators.data import Floats


def animal_counts(used: pd.DataFrame) -> Floats:
    """The animals in each row: one if it has a tag, whatever its count cell holds."""
    return np.where(used["animal"].to_numpy() >= 0, 1.0, used["count"].to_numpy())


def likely_counts(kept: pd.DataFrame) -> "pd.Series[float]":
    """As `animal_counts`, where an unreadable tally is as large as the number in it, or else as the usual one."""
    sizes = kept["count"].abs().where(np.isfinite(kept["count"]))
    typed = kept["count_text"][sizes.isna()].str.extract(r"(\d+)", expand=False).astype(float)
    sizes = sizes.fillna(typed)
    return sizes.mask(sizes.isna() & kept["untagged"], sizes[kept["untagged"]].median()).fillna(1)

"""What may be misread in a trap's table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from markrecap_pipelines.interface.suspicion import UNEXPLAINED_PREFIX, Suspicion, about_column
from markrecap_pipelines.tables.table_file import ColumnNames

from ..common.rival_counts import expanded, fractions, rival_counts, shares_fished_in, whole_numbers

LAG = "recaptured_"


def suspect_weeks(rows: pd.DataFrame, hints: ColumnNames) -> Iterator[Suspicion[pd.DataFrame]]:
    lags = [column for column in rows.columns if column.startswith(LAG)]
    yield from fractions(rows, ["released", *lags])
    recaptured = rows[lags].sum(axis=1)
    # A column of all the recaptures, or of the whole catch, follows from the others.
    sums = [recaptured, recaptured + rows["unmarked"]]
    rows = rows.drop(
        columns=[UNEXPLAINED_PREFIX + name for name, own in whole_numbers(rows) if any((own == s).all() for s in sums)]
    )
    yield from rival_counts(rows, {"unmarked": "unmarked", "released": "released", "recaptures": f"{LAG}0"}, hints)
    for name, shares in shares_fished_in(rows, rows["unmarked"]):
        is_efficiency = np.allclose(shares * rows["released"], recaptured, rtol=0.06, atol=0.5)
        if not is_efficiency and not np.allclose(shares, rows["sampled"], atol=0.01):
            setting = f'set columns.sampled = "{name}" for a share, or `columns.effort` and `full_effort`'
            seen = "it may be the time that the trap fished"
            readings = [
                rows.assign(unmarked=expanded(rows["unmarked"], shares)),
                rows.assign(sampled=rows["sampled"].gt(0) * shares),
            ]
            yield about_column("effort_column", name, seen, setting, readings, rows.index[0])

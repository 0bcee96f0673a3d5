"""What may be misread in a trap's table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from markrecap_pipelines.interface.suspicion import UNEXPLAINED_PREFIX, Suspicion, about_column
from markrecap_pipelines.tables.table_file import ColumnNames

from ..common.rival_counts import fractions, points_for_thousands, rival_counts, whole_numbers
from ..common.rival_efforts import expanded, shares_fished_in
from ..common.runs import is_running_total

LAG = "recaptured_"


def suspect_weeks(rows: pd.DataFrame, hints: ColumnNames) -> Iterator[Suspicion[pd.DataFrame]]:
    lags = [column for column in rows.columns if column.startswith(LAG)]
    yield from fractions(rows, ["released", *lags])
    yield from points_for_thousands(rows, "unmarked")
    recaptured = rows[lags].sum(axis=1)
    if len(lags) == 1 and all(is_running_total(rows[column].to_numpy()) for column in ("released", *lags)):
        cause = (
            "The releases and recaptures rise in every stratum, so they may be running totals. "
            "If so, enter each one's own."
        )
        yield Suspicion("running_total", f"{rows['released'].max():g}", cause, row=rows.index[-1])
    # A column of all the recaptures, or of the whole catch, follows from the others.
    sums = [recaptured, recaptured + rows["unmarked"]]
    rows = rows.drop(
        columns=[UNEXPLAINED_PREFIX + name for name, own in whole_numbers(rows) if any((own == s).all() for s in sums)]
    )
    yield from rival_counts(rows, {"unmarked": "unmarked", "released": "released", "recaptures": f"{LAG}0"}, hints)
    for name, shares in shares_fished_in(rows, rows["unmarked"], of_a_run=True):
        is_efficiency = np.allclose(shares * rows["released"], recaptured, rtol=0.06, atol=0.5)
        if not is_efficiency and not np.allclose(shares, rows["sampled"], atol=0.01):
            setting = f'set columns.sampled = "{name}" for a share, or `columns.effort` and `full_effort`'
            seen = "it may be the time that the trap fished"
            readings = [
                rows.assign(unmarked=expanded(rows["unmarked"], shares)),
                rows.assign(sampled=rows["sampled"].gt(0) * shares),
            ]
            yield about_column("effort_column", name, seen, setting, readings, rows.index[0])

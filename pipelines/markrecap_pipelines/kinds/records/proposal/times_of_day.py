"""Finds the time of each capture, and whether the work runs through midnight."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable, texts
from markrecap_pipelines.interface.source_cells import SourceCells


def propose_times(draft: Draft, tables: Sequence[FieldTable]) -> None:
    """A night's work that runs through midnight is one day of sampling."""
    dated = {table: table.moments for table in tables if table.moments is not None}
    time_columns, timed = {}, {}
    for table, days in dated.items():
        if found := _clock_times(table):
            time_columns[table], clock = found
            timed[table] = days.dt.normalize() + clock
        else:
            timed[table] = days[days != days.dt.normalize()]
    moments = pd.concat(timed.values()).dropna() if timed else pd.Series()
    start = _hour_between_nights(moments)
    if start is not None and time_columns and _nights_have_one_date(moments, start):
        draft.ask("day_starts", "Captures after midnight seem to bear the evening's date, so their times are not used.")
        return
    for table, column in time_columns.items():
        table.source.add("time", column, "Guessed from its name.", "columns")
    if start is not None:
        reason = "The captures run through midnight. From this hour, a night is one day of sampling."
        draft.add("day_starts", f"{start:02}:00", reason, edit=True)
        for table, days in dated.items():
            table.moments = (timed[table] - pd.Timedelta(hours=start)).reindex(days.index).fillna(days)


def _clock_times(table: FieldTable) -> tuple[str, pd.Series] | None:
    for column in table.named("time"):
        with suppress(InputError):
            cells = pa.table({column: texts(table.rows[column])})
            clock = SourceCells(table.name, table.read).clock_times(cells, column).to_pandas()
            if clock.count() > len(clock) / 2:
                return column, clock
    return None


def _hour_between_nights(moments: pd.Series) -> int | None:
    """Noon or near it, if the day's longest pause is by daylight and far longer than that at midnight."""
    hours = np.unique(moments.dt.hour) if len(moments) else np.array([])
    if len(hours) < 2:
        return None
    pauses, at_midnight = np.diff(hours), hours[0] + 24 - hours[-1]
    before, after = hours[pauses.argmax()], hours[pauses.argmax() + 1]
    if after - before < max(8, 1.5 * at_midnight) or at_midnight > 6 or after < 13:
        return None
    return 12 if before < 12 else int(before + after + 1) // 2


def _nights_have_one_date(moments: pd.Series, start: int) -> bool:
    is_early = moments.dt.hour < start
    mornings, evenings = set(moments[is_early].dt.normalize()), set(moments[~is_early].dt.normalize())
    return len(mornings & evenings) > len({day - pd.Timedelta(days=1) for day in mornings} & evenings)

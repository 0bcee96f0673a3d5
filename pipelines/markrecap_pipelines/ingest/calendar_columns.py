"""What becomes of each column of a calendar, and whether one without a role could be a trap's effort."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from ..interface.suspicion import (
    COVARIATE_USE,
    UNEXPLAINED,
    UNEXPLAINED_PREFIX,
    ColumnUse,
    Suspicion,
    use_without_a_role,
)
from ..kinds.registry import kind_of
from ..reading.headers import LINE, has_column
from ..settings.sources import column_names, has_trap_log, sources_of
from ..settings.study import Study
from ..store import Store
from ..tables.text_table import BOOKKEEPING, as_frame
from .inputs import SourceFile
from .raw import calendar_table


def judged_calendar(
    store: Store, file: SourceFile, study: Study
) -> tuple[list[ColumnUse], list[Suspicion[pd.DataFrame]]]:
    calendar = study.calendar
    assert calendar
    table = calendar_table(store, file, calendar)
    as_source = replace(sources_of(study)[0], keep=calendar.keep, ignore=tuple(study.ignore))
    uses = {}
    for column in (column for column in table.columns if column not in BOOKKEEPING):
        roles = [role for role, mapped in calendar.columns if has_column(column, column_names(mapped))]
        named = ", ".join(COVARIATE_USE if role == "covariates" else role for role in roles)
        uses[column] = named or use_without_a_role(column, as_source)
    listed = [ColumnUse(file=file.name, column=column, use=use) for column, use in uses.items()]
    unexplained = [column for column, use in uses.items() if use == UNEXPLAINED and f"{column} (2)" not in uses]
    if not unexplained or not has_trap_log(study) or calendar.columns.effort:
        return listed, []
    rows = as_frame(pa.concat_tables(table.batches(unexplained)))
    rows = rows.rename(columns={column: UNEXPLAINED_PREFIX + column for column in unexplained})
    found = kind_of(study).suspect_log(rows)
    return listed, [replace(own, place=(file.name, int(rows[LINE].iloc[0]))) for own in found]

"""Accounts for every row of a table of text among the rows that its kind made of it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from ..cells.codes import joined
from ..corrections.applying import with_corrections
from ..interface.table_kind import TableRows
from ..reading.headers import FILE, LINE
from ..tables.text_table import EMPTY, JOINED, NO_RESULT, ROW, TOTAL, as_table, in_one_table, with_columns


def with_every_row(read: TableRows, every_row: pa.Table, left_out: Mapping[int, str]) -> pa.Table:
    """The rows that the kind made, and then a row with no values for each row of text that is none of those."""
    made = as_table(read.frame)
    others = np.setdiff1d(np.arange(len(every_row)), made[ROW])
    # A row that is neither in use nor left out was added to another, as a second row of one animal is.
    causes = pa.array([left_out.get(row, JOINED) for row in others.tolist()], pa.string())
    aside = {
        ROW: others,
        "file": every_row[FILE].take(others),
        "line": every_row[LINE].take(others),
        "excluded": causes,
    }
    zeros = {
        f.name: pa.repeat(0, len(others)).cast(f.type)
        for f in made.schema
        if pa.types.is_integer(f.type) or pa.types.is_boolean(f.type)
    }
    rows = in_one_table([with_columns(made, {"excluded": ""}), pa.table(zeros | aside)])
    metadata = {"occasions": "\n".join(read.occasions)} if read.occasions else None
    return with_corrections(rows, every_row.take(rows[ROW])).replace_schema_metadata(metadata)


def with_seasons_of_others(rows: pa.Table, cells: pa.Table, columns: Sequence[str]) -> pa.Table:
    """A row that is not in use is counted in its own season, or if it names none in that of the row before it."""
    frame = rows.select([ROW, "season", "excluded"]).to_pandas().sort_values(ROW)
    typed = pd.Series(joined([cells[column] for column in columns]).to_pylist(), dtype="str").reindex(frame[ROW])
    seasons = frame["season"].mask(frame["season"] == "")
    known = seasons.groupby(typed.to_numpy()).transform("first")
    is_filtered = ~frame["excluded"].isin([TOTAL, EMPTY, JOINED, NO_RESULT]) & (typed.to_numpy() != "")
    seasons = seasons.fillna(known).fillna(typed.set_axis(frame.index).where(is_filtered)).ffill().bfill()
    return with_columns(rows, {"season": pa.array(seasons.sort_index(), pa.string())})

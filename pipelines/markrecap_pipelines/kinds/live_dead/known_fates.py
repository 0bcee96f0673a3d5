"""Counts of known fates, in a table or in MARK's summary, as pairs."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_pipelines.interface.table_kind import GROUP_ROLES, TableRows
from markrecap_pipelines.reading.headers import LINE
from markrecap_pipelines.reading.inp import blocks_of_counts
from markrecap_pipelines.tables.table_file import TableFile, as_read
from markrecap_pipelines.tables.text_table import ROW


def known_fate_cells(file: TableFile) -> pa.Table:
    """MARK's summary, in which each group has a row for each interval, as such a table."""
    rows, blocks = [], list(blocks_of_counts(file.text(), file.name, file.given.groups))
    length = len(blocks[0][1])
    for name, records in blocks:
        if len(records) != length:
            raise InputError(
                f"{file.name}, line {records[0].line}: this group does not have {length} intervals, as the first."
            )
        for at, (line, counts) in enumerate(records, 1):
            if len(counts) != 2 or counts[1] > counts[0]:
                raise InputError(
                    f"{file.name}, line {line}: give the animals watched, and then those of them that died."
                )
            rows.append(
                {"subgroup": name, "occasion": str(at), "at_risk": str(counts[0]), "deaths": str(counts[1]), LINE: line}
            )
    return as_read(pa.Table.from_pylist(rows), file.settings)


def as_pairs(counts: TableRows) -> TableRows:
    """Each row becomes two histories of one interval: of those that survived it, and of those that died."""
    frame = counts.frame
    places = frame.filter([ROW, "file", "line", *GROUP_ROLES]).assign(subgroup=frame.get("subgroup", ""), lost=False)
    parts = []
    for pair, animals in ("10", frame["watched"] - frame["died"]), ("11", frame["died"]):
        signs = ["00" * at + pair + "00" * (length - at - 1) for at, length in frame[["interval", "intervals"]].values]
        parts.append(places.assign(ch=signs, frequency=animals))
    return replace(counts, frame=pd.concat(parts).sort_values("line", kind="stable", ignore_index=True))

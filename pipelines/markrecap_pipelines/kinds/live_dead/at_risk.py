"""Known fates as counts: for each interval, the animals at risk and those of them that died."""

import pandas as pd
import pyarrow as pa

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.label_times import uneven_times
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.table_kind import TableRows, in_time_order, require_rows
from markrecap_pipelines.notices import listed
from markrecap_pipelines.reading.headers import LINE, Row
from markrecap_pipelines.reading.inp import blocks_of_counts
from markrecap_pipelines.tables.hints import PERIOD_NAMES
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import TableFile, as_read

AT_RISK_HINTS = {
    "at_risk": (r"((n|no|number|animals) )?(at ?risk|monitored|watched)|n ?risk|risk set",),
    "deaths": (r"((n|no|number|number of) )?(deaths?|dead|died|morts?|mortalit(y|ies))|n ?events?",),
    "occasion": ("occasion|interval", "month|mo|mon", *PERIOD_NAMES, "year"),
}


def at_risk_header(file: TableFile) -> Row | None:
    counts = {role: AT_RISK_HINTS[role] for role in ("at_risk", "deaths")}
    header = file.header_of_counts(counts, lambda roles: len(roles) == 2)
    return header.row if header else None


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


def read_counts_at_risk(table: NamedColumns, at_risk: list[str]) -> TableRows:
    """Each row becomes two histories of one interval: of those that survived it, and of those that died."""
    deaths, label = table.take_required("deaths"), table.take("occasion")
    table.leave_out_totals(deaths, label)
    frame = table.group_frame(table.group_columns(rows_repeat=bool(label) and table.distinct_rows(label) < len(table)))
    watched, died = table.counts(at_risk), table.counts(deaths)
    table.require(deaths[0], died <= watched, f"which is more than {at_risk[0]}. Correct one of them")
    in_turn = (frame.groupby(sample_numbers(frame)).cumcount() + 1).astype("str")
    frame = frame.assign(occasion=table.codes(label, "occasion") if label else in_turn, watched=watched, died=died)
    frame = in_time_order(frame, "occasion", table)
    seasons = [rows for _, rows in frame.groupby(frame.get("season", frame["file"].map(lambda _: "")), sort=False)]
    intervals = [_intervals(rows, table, " ".join(label)) for rows in seasons]
    histories = pd.concat(map(_histories, seasons, intervals))
    return TableRows(histories, tuple(intervals[0]) if intervals.count(intervals[0]) == len(intervals) else None)


def _intervals(season: pd.DataFrame, table: NamedColumns, column: str) -> list[str]:
    """Those of the group that has the most. With one missing, its deaths would be missing from survival."""
    labels = max((list(own) for _, own in season["occasion"].groupby(sample_numbers(season))), key=len)
    remedy = "Give each group a row for each interval, with 0 at risk where none was watched."
    require_rows(TableRows(season), season["occasion"].isin(labels), f"another group lacks this interval. {remedy}")
    if uneven_times(labels, table.settings, table.name, column=column):
        raise InputError(
            f"{table.name}: {listed(labels)} are not evenly spaced, so an interval may be missing. {remedy}"
        )
    return labels


def _histories(season: pd.DataFrame, intervals: list[str]) -> pd.DataFrame:
    places = season.drop(columns=["occasion", "watched", "died"]).assign(
        subgroup=season.get("subgroup", ""), lost=False
    )
    parts = []
    for pair, animals in ("10", season["watched"] - season["died"]), ("11", season["died"]):
        signs = ["".join(pair if label == own else "00" for label in intervals) for own in season["occasion"]]
        parts.append(places.assign(ch=signs, frequency=animals))
    return pd.concat(parts).sort_values("line", kind="stable")

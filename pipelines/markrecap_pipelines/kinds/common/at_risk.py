"""Known fates as counts: for each interval, the animals at risk and those of them that died."""

import pandas as pd

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.label_times import uneven_times
from markrecap_pipelines.interface.groups import sample_numbers
from markrecap_pipelines.interface.table_kind import TableRows, in_time_order, require_rows
from markrecap_pipelines.notices import listed, notify
from markrecap_pipelines.reading.headers import Row
from markrecap_pipelines.tables.hints import PERIOD_NAMES
from markrecap_pipelines.tables.named_columns import NamedColumns
from markrecap_pipelines.tables.table_file import TableFile

AT_RISK_HINTS = {
    "at_risk": (r"((n|no|number|animals) )?(at ?risk|monitored|watched)|n ?risk|risk set",),
    "deaths": (r"((n|no|number|number of) )?(deaths?|dead|died|morts?|mortalit(y|ies))|n ?events?",),
    "occasion": ("occasion|interval", "month|mo|mon", *PERIOD_NAMES, "year"),
}


def at_risk_header(file: TableFile) -> Row | None:
    counts = {role: AT_RISK_HINTS[role] for role in ("at_risk", "deaths")}
    header = file.header_of_counts(counts, lambda roles: len(roles) == 2)
    return header.row if header else None


def read_counts_at_risk(table: NamedColumns, at_risk: list[str]) -> TableRows:
    """Rows with those `watched`, those that `died`, and the `interval` as a position among the season's `intervals`."""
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
    if len(set(map(len, intervals))) > 1:
        notify(
            f"{table.name}: its seasons have from {min(map(len, intervals))} to {max(map(len, intervals))} "
            "intervals, so their survivals are of unlike spans. "
            "If the study's year is not the calendar's, map its own `season`."
        )
    placed = pd.concat(
        rows.assign(interval=rows["occasion"].map(own.index), intervals=len(own))
        for rows, own in zip(seasons, intervals, strict=True)
    )
    return TableRows(placed, tuple(intervals[0]) if intervals.count(intervals[0]) == len(intervals) else None)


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

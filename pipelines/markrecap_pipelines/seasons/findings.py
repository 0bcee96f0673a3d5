"""Findings as the warehouse holds them: with file, line and a line for `corrections.csv`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_expectations.frames import select

from ..corrections.file import correction_line
from ..interface.kind import Prepared
from ..kinds.registry import kind_of
from ..reading.headers import FILE, LINE, SHEET
from ..settings.sources import SourceSettings, sources_of
from ..tables.text_table import DROPPED
from .checks import Checked
from .result_rows import Finding

_KEYS = ("tag", "ch", "season", "site", "occasion", "subgroup", "date_text", "count_text")
# These hold another column's cell, as column=value.
_NAMED_CELLS = ("unfilterable", "near_keep", "fate")
Record = Mapping[Any, Any]


def unplaced_findings(checked: Checked) -> list[Finding]:
    return [
        Finding(severity=row["severity"], rule=row["rule"], value=row["value"], advice=row["advice"])
        for row in _records(checked.findings)
    ]


def findings_of_rows(findings: pd.DataFrame, season: Prepared, study_name: str) -> list[Finding]:
    """`row` in `findings` is an index label of the season's rows."""
    if findings.empty:
        return []
    findings = select(findings, (findings["severity"] != "repeat") & findings["listed"])
    rows, sources = season.rows, sources_of(season.study)
    if not findings["row"].is_monotonic_increasing:
        findings = findings.sort_values("row", kind="stable")
    several_files = len(sources) > 1 or len(sources[0].paths) > 1 or any(sign in sources[0].paths[0] for sign in "*?[")
    numbers = rows["source"].loc[findings["row"]].to_numpy() if "source" in rows else np.zeros(len(findings), int)
    found: dict[int, Finding] = {}
    for number in np.unique(numbers):
        offered = _of_source(select(findings, numbers == number), season, sources[number], study_name, several_files)
        found |= dict(zip(np.flatnonzero(numbers == number).tolist(), offered, strict=True))
    return _each_row_dropped_once([found[at] for at in sorted(found)])


def _each_row_dropped_once(findings: list[Finding]) -> list[Finding]:
    """A row with a count for each mark has a finding for each, but a second `drop` line would match nothing."""
    dropped = set()
    for finding in findings:
        if ",drop," in (finding.get("correction") or ""):
            place = finding["file"], finding["line"], finding["rule"], finding["advice"]
            if place in dropped:
                finding["correction"] = None
            dropped.add(place)
    return findings


def _of_source(
    findings: pd.DataFrame, season: Prepared, source: SourceSettings, study_name: str, several_files: bool
) -> Iterator[Finding]:
    rows = season.rows
    names = kind_of(season.study).typed_columns(source, rows)
    keys = ["id"] if "id" in names else [role for role in _KEYS if role in names]
    places = [name for name in ("file", "sheet", "line") if name in rows]
    positions = rows.index.get_indexer(pd.Index(findings["row"]))
    records = _records(rows[[*keys, *places]].take(positions))
    twins = _have_twins(rows, keys or ["line"], positions)
    for finding, record, is_twin in zip(_records(findings), records, twins, strict=True):
        match = {names[key]: record[key] for key in keys if record[key] or (key == "tag" and "second_tag" not in names)}
        if "second_tag" in names and keys != ["id"] and len(match) > 1:
            # The row's tag may have come from either column.
            match.pop(names["tag"], None)
            is_twin = True
        if (several_files and keys != ["id"]) or is_twin:
            match[FILE] = record["file"]
        if record.get("sheet") and keys != ["id"]:
            match.setdefault(SHEET, record["sheet"])
        if is_twin or any(not record[key] for key in keys):
            match[LINE] = str(record["line"])
        sheet = f"Sheet {record['sheet']}. " if record.get("sheet") else ""
        more = f" This stands for {finding['records']:,} records." if finding["records"] > 1 else ""
        yield Finding(
            severity=finding["severity"],
            rule=finding["rule"],
            value=finding["value"].partition("≈")[0],
            advice=sheet + finding["advice"] + more,
            file=record["file"],
            line=record["line"],
            correction=_offered_line(finding, record, match, names, rows, study_name),
        )


def _records(frame: pd.DataFrame) -> list[Record]:
    """As `to_dict("records")`, which takes text out of Arrow a cell at a time."""
    if frame.empty:
        return []
    columns = {name: frame[name].tolist() for name in frame.columns.tolist()}
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _have_twins(rows: pd.DataFrame, keys: Sequence[str], positions: NDArray[np.intp]) -> list[bool]:
    """Whether each row at these positions has the same keys as another, whatever their letter case."""
    cells = [pa.array(rows[key]).cast(pa.large_string()) for key in keys]
    # Only rows that share the first key can be mistaken for one another.
    first = pc.utf8_lower(cells[0])
    similar = np.flatnonzero(pc.is_in(first, first.take(positions)))
    texts = zip(*(pc.utf8_lower(column.take(similar)).to_pylist() for column in cells), strict=True)
    of_row = dict(zip(similar.tolist(), texts, strict=True))
    times = Counter(of_row.values())
    return [times[of_row[position]] > 1 for position in positions.tolist()]


def _offered_line(
    finding: Record, record: Record, match: dict[str, str], names: dict[str, str], rows: pd.DataFrame, study_name: str
) -> str | None:
    rule, fix, old, new = finding["rule"], finding["fix"], finding["value"], finding["fix_value"]
    column = names.get(finding["column"], "")
    if finding["column"] in _NAMED_CELLS:
        column, _, old = old.partition("≈")[0].partition("=")
    elif finding["column"] == "subgroup" and "site" in rows:
        site = f"{rows['site'][finding['row']]} "
        old, new = old.removeprefix(site), new.removeprefix(site)
    elif finding["column"] == "mark" and "mark" in rows:
        old = rows["mark"][finding["row"]]
    if fix == "none":
        return None
    if fix == "drop" and new:
        match, size = _block(rows, record, new, names)
        return correction_line(study_name, "drop", match, "", str(size), "", rule)
    if fix == "confirm" or (fix != "drop" and not column and finding["severity"] == "warning"):
        return correction_line(study_name, "confirm", match, "", rule, "", "")
    if fix == "drop" or not column:
        return correction_line(study_name, "drop", match, "", "", "", rule)
    return correction_line(study_name, "change", match, column, old, new, rule)


def _block(rows: pd.DataFrame, record: Record, lines: str, names: dict[str, str]) -> tuple[dict[str, str], int]:
    """What matches a range of lines, with the values that they share, and how many records that is."""
    first, last = map(int, lines.split("-"))
    block = rows[(rows["file"] == record["file"]) & rows["line"].between(first, last) & (rows["excluded"] != DROPPED)]
    sheet = {SHEET: record["sheet"]} if record.get("sheet") else {}
    block = block[block["sheet"] == record["sheet"]] if sheet else block
    shared = [role for role in ("season", "occasion") if role in names and block[role].nunique() == 1]
    match = {names[role]: block[role].iloc[0] for role in shared}
    return match | sheet | {FILE: record["file"], LINE: lines}, block["line"].nunique()

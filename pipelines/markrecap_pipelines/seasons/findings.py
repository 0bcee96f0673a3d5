"""Findings as the warehouse holds them: with file, line and a line for `corrections.csv`."""

from typing import Any

import pandas as pd

from ..ingest.corrected import DROPPED
from ..ingest.corrections import correction_line
from ..ingest.mapping import COVARIATE
from ..ingest.raw import FILE, LINE
from ..project.study import Study

_KEYS = ("tag", "ch", "season", "occasion", "subgroup", "date_text", "count_text")


def finding_rows(findings: pd.DataFrame, rows: pd.DataFrame, name: str, study: Study) -> list[dict[str, Any]]:
    """`rows` are all the season's rows as they were mapped, and `row` in `findings` is an index label there."""
    findings = findings[findings["severity"] != "repeat"]
    if findings.empty:
        return []
    sources = _source_columns(study, rows)
    keys = ["id"] if "id" in sources else [role for role in _KEYS if role in sources]
    records = rows.loc[findings["row"], [*keys, "file", "line"]]
    # Only rows that share the first key can be mistaken for one another.
    similar = rows.loc[rows[keys[0]].str.lower().isin(records[keys[0]].str.lower()), keys] if keys else rows[["line"]]
    twins = similar.index[similar.apply(lambda cells: cells.astype("str").str.lower()).duplicated(keep=False)]
    several_files = study.layout != "records" or len(study.source) > 1 or any(s in study.source[0] for s in "*?[")
    found = []
    for finding, record, twin in zip(
        findings.to_dict("records"), records.to_dict("records"), records.index.isin(twins), strict=True
    ):
        match = {sources[key]: record[key] for key in keys if record[key] or key == "tag"}
        if (several_files and "id" not in keys) or twin:
            match[FILE] = record["file"]
        if twin or any(not record[key] for key in keys):
            match[LINE] = str(record["line"])
        column, old, new = sources.get(finding["column"], ""), finding["value"], finding["fix_value"]
        if finding["column"] == "unfilterable":
            column, _, old = old.partition("=")
        if finding["fix"] == "drop" and new:
            match, size = _block(rows, record["file"], new, sources)
            line = correction_line(name, "drop", match, "", str(size), "", finding["rule"])
        elif finding["fix"] == "drop" or not column:
            line = correction_line(name, "drop", match, "", "", "", finding["rule"])
        else:
            line = correction_line(name, "change", match, column, old, new, finding["rule"])
        place = {
            "file": record["file"],
            "line": record["line"],
            "correction": None if finding["fix"] == "none" else line,
        }
        found.append({key: finding[key] for key in ("severity", "rule", "value", "advice")} | place)
    return found


def _block(rows: pd.DataFrame, file: str, lines: str, sources: dict[str, str]) -> tuple[dict[str, str], int]:
    """What matches a range of lines, with the values that they share, and how many records that is."""
    first, last = map(int, lines.split("-"))
    block = rows[(rows["file"] == file) & rows["line"].between(first, last) & (rows["excluded"] != DROPPED)]
    shared = [role for role in ("season", "occasion") if role in sources and block[role].nunique() == 1]
    return {sources[role]: block[role].iloc[0] for role in shared} | {FILE: file, LINE: lines}, len(block)


def _source_columns(study: Study, rows: pd.DataFrame) -> dict[str, str]:
    """The user's name for each column that still holds what was typed."""
    if study.layout == "histories":
        return {name: name for name in rows.columns if name not in ("file", "line", "excluded")}
    roles = {role: name for role, name in study.columns if isinstance(name, str) and name != FILE}
    typed = {f"{role}_text": roles.pop(role) for role in ("date", "count") if role in roles}
    return roles | typed | {COVARIATE + name: name for name in study.columns.covariates}

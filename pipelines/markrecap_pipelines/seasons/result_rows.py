"""The rows that a season's stages add for the warehouse."""

from typing import NotRequired, TypedDict


class RowCount(TypedDict):
    outcome: str
    reason: str | None
    rows: int


class Check(TypedDict):
    level: str
    rule: str
    severity: str
    failing: int


class Finding(TypedDict):
    """One about a whole table or a setting has no place, and no correction."""

    severity: str
    rule: str
    value: str
    advice: str
    file: NotRequired[str]
    line: NotRequired[int]
    correction: NotRequired[str | None]


class OccasionRow(TypedDict):
    occasion: str
    date: str | None
    effort: float | None


class DetailRow(TypedDict):
    subgroup: str | None
    method: str | None
    title: str
    content: object


class FitRow(TypedDict):
    method: str
    method_version: int
    options: dict[str, object]
    software: dict[str, str]
    run_id: str


class ResultRows(TypedDict, total=False):
    """By table. Estimates, tests and advice have the fields of their classes, with their method and run."""

    row_counts: list[RowCount]
    checks: list[Check]
    findings: list[Finding]
    occasions: list[OccasionRow]
    fits: list[FitRow]
    details: list[DetailRow]
    estimates: list[dict[str, object]]
    tests: list[dict[str, object]]
    advice: list[dict[str, object]]

"""Run the rules of one level as Great Expectations suites, a stage at a time, and list the rows that fail."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pandas as pd
from great_expectations.core import ExpectationSuite, ExpectationValidationResult
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.metadata_types import FailureSeverity

from .custom.base import faults
from .frames import factorize, group_numbers, select, spread
from .gx_internals import run_suite
from .rule import Level, Rule, RuleError, StudyFacts
from .rules import rules

COLUMNS: Mapping[Level, tuple[str, ...]] = {
    "records": (
        *("season", "subgroup", "tag", "occasion", "stratum", "mark", "date_text", "count_text", "sex", "species"),
        *("id", "file", "line", "untagged", "animal", "occasion_order", "date", "count", "lost"),
    ),
    "histories": ("season", "ch", "frequency", "length", "alphabet"),
    "table": ("season", "label", "released", "recaptured"),
    "totals": ("season", "label", "expected", "actual"),
    "filtered": ("season", "near_keep", "untagged", "of_kept_animal", "after_kept"),
    "settings": ("season", "code", "cause", "matches"),
    "ringing": (
        *("season", "file", "line", "tag", "untagged", "animal", "event", "state", "occasion", "year", "date"),
        *("date_text", "day_of_year", "marked_as", "age_class", "subgroup", "lost", "unreadable", "unfilterable"),
        *("outside_years", "ringing_left_out", "ringing_read"),
    ),
    "telemetry": (
        "season",
        "file",
        "line",
        "tag",
        "unnamed",
        "animal",
        "start",
        "end",
        "since",
        "until",
        "outcome",
        "state",
    ),
}
# Records may lack these columns of text, which are then empty.
_OPTIONAL = (
    "site",
    "second_tag",
    "unreadable",
    "undated",
    "fate",
    "fate_says_lost",
    "remark_says_total",
    "tag_unknown",
    "seen_before",
)

_TEXT = ["rule", "severity", "column", "value", "advice", "fix", "fix_value", "mend", "mend_value"]
_IN_GX = {
    "blocked": FailureSeverity.CRITICAL,
    "quarantined": FailureSeverity.CRITICAL,
    "warning": FailureSeverity.WARNING,
    "repeat": FailureSeverity.INFO,
}
_WATCHERS: list[list[tuple[ExpectationSuite, pd.DataFrame]]] = []


@dataclass(frozen=True)
class Validation:
    """`findings` has a line for each row and rule it failed, in row order. `rules` names those that were evaluated.

    Its columns are `row` (the position in the frame), `rule`, `severity`, `column`, `value`, `advice`, `fix`
    ("change", "drop", "confirm", "" if the right value is unknown, or "none" if no one correction would do),
    `fix_value` (the new value, or the lines to drop), and `mend` and `mend_value` (see `faults`). A row is set aside
    by one rule at most, and may have several warnings.
    """

    findings: pd.DataFrame
    rules: tuple[str, ...]


def validate(level: Level, frame: pd.DataFrame, facts: StudyFacts) -> Validation:
    """Check a frame, which may hold several seasons. Raises `RuleError` if any rule cannot be evaluated."""
    if missing := [column for column in COLUMNS[level] if column not in frame]:
        raise RuleError(f"The {level} to validate lack the columns {', '.join(missing)}.")
    rows = frame.reset_index(drop=True)
    if level == "records":
        rows = rows.assign(**{name: spread("", rows.index) for name in _OPTIONAL if name not in rows})
        # From here on, an animal's number is its own across seasons and subgroups.
        rows["animal"] = np.where(rows["animal"] < 0, -1, group_numbers(rows, "season", "subgroup", "animal"))
        # Several rules compare tags as typed, within a season and site. The records may have them numbered already.
        rows["place_number"] = group_numbers(rows, "season", "site")
        rows["tag_number"] = group_numbers(rows, "place_number", "tag_number" if "tag_number" in rows else "tag")
    aside = np.zeros(len(rows), dtype=bool)
    found = [pd.DataFrame(columns=_TEXT, dtype="str").assign(row=np.arange(0))]
    evaluated = []
    for suite, members in _stages(level, facts):
        rows = select(rows, ~aside[rows.index])
        results = _run(suite, rows)
        for rule in members:
            findings = _findings(rule, results[rule.name], rows)
            evaluated.append(rule.name)
            if findings is None:
                continue
            if rule.severity in ("quarantined", "repeat"):
                findings = select(findings, ~aside[findings["row"]] & ~findings.index.duplicated())
                aside[findings["row"]] = True
            found.append(findings)
    findings = pd.concat(found)[["row", *_TEXT]].sort_values("row", kind="stable", ignore_index=True)
    return Validation(findings, tuple(evaluated))


def _stages(level: Level, facts: StudyFacts) -> Iterator[tuple[ExpectationSuite, list[Rule]]]:
    ordered = sorted((rule for rule in rules() if rule.level == level), key=lambda rule: rule.stage)
    for stage, members in groupby(ordered, key=lambda rule: rule.stage):
        built = {rule: expectation for rule in members if (expectation := _build(rule, facts)) is not None}
        if built:
            yield ExpectationSuite(name=f"{level}_{stage}", expectations=list(built.values())), list(built)


def _build(rule: Rule, facts: StudyFacts) -> Expectation | None:
    try:
        expectation = rule.expectation(facts)
        # Results come back in any order, so each carries the name of its rule.
        about = {"meta": {"rule": rule.name}, "description": rule.description, "severity": _IN_GX[rule.severity]}
        return None if expectation is None else expectation.copy(update=about)
    except Exception as error:
        raise RuleError(f"The rule '{rule.name}' could not be built: {error}") from error


@contextmanager
def watching_suites() -> Iterator[list[tuple[ExpectationSuite, pd.DataFrame]]]:
    """Collects each suite that is run meanwhile, with the rows that it judged."""
    _WATCHERS.append([])
    try:
        yield _WATCHERS[-1]
    finally:
        _WATCHERS.pop()


def _run(suite: ExpectationSuite, rows: pd.DataFrame) -> dict[str, ExpectationValidationResult]:
    for judged in _WATCHERS:
        judged.append((suite, rows))
    return {(result.expectation.meta or {})["rule"]: result for result in run_suite(suite, rows)}


def _findings(rule: Rule, result: ExpectationValidationResult, rows: pd.DataFrame) -> pd.DataFrame | None:
    # An exception is reported either directly or under each metric that met it.
    reports = [result.exception_info, *result.exception_info.values()]
    for report in reports:
        if hasattr(report, "get") and report.get("raised_exception"):
            raise RuleError(f"The rule '{rule.name}' could not be evaluated: {report['exception_message']}")
    if "unexpected_index_list" not in result.result:
        raise RuleError(f"The rule '{rule.name}' does not say which rows fail. Use an expectation about each row.")
    found = result.result.get("details", {}).get("faults")
    if found is None:
        arguments = result.expectation.configuration.kwargs
        column = arguments.get("column") or arguments.get("column_A") or arguments["column_list"][0]
        found = faults(rows.loc[result.result["unexpected_index_list"], []], column)
    if found.empty:
        return None
    found = found.assign(**{name: "" for name in ("mend", "mend_value") if name not in found})
    value = spread("", found.index)
    codes, columns = factorize(found["column"])
    for code, column in enumerate(columns):
        cells = rows[column].take(rows.index.searchsorted(found.index)).astype("str").fillna("")
        value = value.mask(codes == code, cells.set_axis(found.index))
    findings: pd.DataFrame = found.assign(
        row=found.index.astype(np.int64),
        rule=spread(rule.name, found.index),
        severity=spread(rule.severity, found.index),
        value=value,
        advice=(found["advice"] + " " + rule.advice).str.lstrip(),
    )
    return findings

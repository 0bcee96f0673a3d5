"""Run the rules of one level as Great Expectations suites, a stage at a time, and list the rows that fail."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np
import pandas as pd
from great_expectations.core import ExpectationSuite, ExpectationValidationResult
from great_expectations.core.batch import Batch
from great_expectations.data_context import EphemeralDataContext
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.execution_engine import PandasExecutionEngine
from great_expectations.expectations.expectation import Expectation
from great_expectations.validator.validator import Validator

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
}

_TEXT = ["rule", "severity", "column", "value", "advice", "fix", "fix_value"]
_EVERY_ROW = {"result_format": "COMPLETE", "return_unexpected_index_query": False, "partial_unexpected_count": 0}


@dataclass(frozen=True)
class Validation:
    """`findings` has a line for each row and rule it failed, in row order. `rules` names those that were evaluated.

    Its columns are `row` (the position in the frame), `rule`, `severity`, `column`, `value`, `advice`, `fix`
    ("change", "drop" or "") and `fix_value`. A row is set aside by one rule at most, and may have several warnings.
    """

    findings: pd.DataFrame
    rules: tuple[str, ...]


def validate(level: Level, frame: pd.DataFrame, facts: StudyFacts) -> Validation:
    """Check a frame, which may hold several seasons. Raises `RuleError` if any rule cannot be evaluated."""
    if missing := [column for column in COLUMNS[level] if column not in frame]:
        raise RuleError(f"The {level} to validate lack the columns {', '.join(missing)}.")
    rows = frame.reset_index(drop=True)
    aside = np.zeros(len(rows), dtype=bool)
    found = [pd.DataFrame(columns=_TEXT, dtype="str").assign(row=np.arange(0))]
    evaluated = []
    for suite, members in _stages(level, facts):
        if aside[rows.index].any():
            rows = rows[~aside[rows.index]]
        results = _run(suite, rows)
        for rule in members:
            findings = _findings(rule, results[rule.name], rows)
            if rule.severity in ("quarantined", "repeat"):
                findings = findings[~aside[findings["row"]]].drop_duplicates("row")
                aside[findings["row"]] = True
            found.append(findings)
            evaluated.append(rule.name)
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
        return None if expectation is None else expectation.copy(update={"meta": {"rule": rule.name}})
    except Exception as error:
        raise RuleError(f"The rule '{rule.name}' could not be built: {error}") from error


@cache
def _context() -> EphemeralDataContext:
    """Not `get_context`, which reads the environment and replaces the current context of a host application."""
    return EphemeralDataContext(
        DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(),
            analytics_enabled=False,
            progress_bars=ProgressBarsConfig(globally=False),
        )
    )


def _run(suite: ExpectationSuite, rows: pd.DataFrame) -> dict[str, ExpectationValidationResult]:
    # A data source would first hash every cell, which takes longer than all the rules.
    validator = Validator(PandasExecutionEngine(), data_context=_context(), batches=[Batch(data=rows)])
    results = validator.graph_validate(suite.expectation_configurations, {"result_format": dict(_EVERY_ROW)})
    return {result.expectation.meta["rule"]: result for result in results}


def _findings(rule: Rule, result: ExpectationValidationResult, rows: pd.DataFrame) -> pd.DataFrame:
    # An exception is reported either directly or under each metric that met it.
    reports = [result.exception_info, *result.exception_info.values()]
    for report in reports:
        if hasattr(report, "get") and report.get("raised_exception"):
            raise RuleError(f"The rule '{rule.name}' could not be evaluated: {report['exception_message']}")
    if "unexpected_index_list" not in result.result:
        raise RuleError(f"The rule '{rule.name}' does not say which rows fail. Use an expectation about each row.")
    faults = result.result.get("details", {}).get("faults")
    if faults is None:
        arguments = result.expectation.configuration.kwargs
        column = arguments.get("column") or arguments.get("column_A") or arguments["column_list"][0]
        faults = pd.DataFrame({"column": column}, index=pd.Index(result.result["unexpected_index_list"], dtype=int))
    defaults = {"rule": rule.name, "severity": rule.severity, "advice": "", "fix": "", "fix_value": "", "value": ""}
    findings = faults.assign(**{name: text for name, text in defaults.items() if name not in faults}).astype("str")
    for column in findings["column"].unique():
        here = findings["column"] == column
        findings.loc[here, "value"] = rows[column].loc[findings.index[here]].astype("str").fillna("").array
    findings["advice"] = (findings["advice"] + " " + rule.advice).str.lstrip()
    return findings.assign(row=findings.index.to_numpy(dtype=np.int64))

"""Runs the rules on several seasons at once, and words what they find."""

import gc
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from markrecap_expectations import Level, StudyFacts
from markrecap_expectations.rules import rules

_WORTH_COLLECTING = 100_000


@dataclass(frozen=True)
class Checked:
    """One season's findings, whose `row` is a position in its own frame, and its rows for the table `checks`."""

    findings: pd.DataFrame
    checks: list[dict[str, Any]]

    @property
    def blocked(self) -> str | None:
        blocking = self.findings[self.findings["severity"] == "blocked"]
        return f"The rule {blocking['rule'].iloc[0]} failed. {blocking['advice'].iloc[0]}" if len(blocking) else None


def check_together(level: Level, frames: Mapping[int, tuple[pd.DataFrame, StudyFacts]]) -> dict[int, Checked]:
    """A suite costs much the same for one season as for many, so those with the same facts share a batch."""
    from markrecap_expectations.validation import validate

    severities = {rule.name: rule.severity for rule in rules()}
    batches = defaultdict(list)
    for key, (_, facts) in frames.items():
        batches[facts].append(key)
    checked = {}
    for facts, keys in batches.items():
        parts = [frames[key][0] for key in keys]
        starts = np.cumsum([0, *map(len, parts)])
        batch = pd.concat(parts, ignore_index=True)
        if "animal" in batch:
            batch["animal"] += np.repeat(starts[:-1] * 2, np.diff(starts)) * (batch["animal"] >= 0)
        validation = validate(level, batch, facts)
        if len(batch) > _WORTH_COLLECTING:
            gc.collect(1)  # GX's validators hold copies of the rows in reference cycles.
        bounds = np.searchsorted(validation.findings["row"], starts)
        for at, key in enumerate(keys):
            findings = validation.findings.iloc[bounds[at] : bounds[at + 1]]
            failing = findings["rule"].value_counts().to_dict()
            checks = [
                {"level": level, "rule": rule, "severity": severities[rule], "failing": failing.get(rule, 0)}
                for rule in validation.rules
            ]
            checked[key] = Checked(findings.assign(row=findings["row"] - starts[at]), checks)
    return checked

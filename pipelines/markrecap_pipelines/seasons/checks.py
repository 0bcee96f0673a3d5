"""Runs the rules on several seasons at once, and settles which of their findings are still open."""

import gc
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from markrecap_expectations import Level, StudyFacts
from markrecap_expectations.rules import rules

from .result_rows import Check

_WORTH_COLLECTING = 100_000


@dataclass(frozen=True)
class Checked:
    """One season's findings, whose `row` is an index label of its own frame, and its rows for the table `checks`.

    A finding is `listed` unless an earlier one stands for it, and `casts_doubt` if it could move an estimate.
    """

    findings: pd.DataFrame
    checks: list[Check]

    def failure(self, *severities: str) -> str | None:
        """Why the season is blocked, if any finding is this severe."""
        severe = np.flatnonzero(np.isin(self.findings["severity"].to_numpy(), severities))
        if not len(severe):
            return None
        first = self.findings.iloc[severe[0]]
        return f"The rule {first['rule']} failed. {first['advice']}"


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
        batch = pd.concat(parts, ignore_index=True).drop(columns=["confirmed", "sheet"], errors="ignore")
        if "animal" in batch:
            batch["animal"] += np.repeat(starts[:-1] * 2, np.diff(starts)) * (batch["animal"] >= 0)
        validation = validate(level, batch, facts)
        if len(batch) > _WORTH_COLLECTING:
            gc.collect(1)  # GX's validators hold copies of the rows in reference cycles.
        found = _with_consequences(validation.findings, starts)
        bounds = np.searchsorted(found["row"], starts)
        found["row"] = np.concatenate([part.index for part in parts])[found["row"]]
        for at, key in enumerate(keys):
            own = _unconfirmed(found.iloc[bounds[at] : bounds[at + 1]], parts[at])
            failing = Counter(compress(own["rule"].tolist(), own["listed"].tolist()))
            checks = [
                Check(level=level, rule=rule, severity=severities[rule], failing=failing[rule])
                for rule in validation.rules
            ]
            checked[key] = Checked(own, checks)
    return checked


def _with_consequences(findings: pd.DataFrame, starts: np.ndarray) -> pd.DataFrame:
    """`matter` numbers the findings, with one number for those of a season that a rule reports `once`."""
    once = findings["rule"].isin([rule.name for rule in rules() if rule.once])
    matter = np.arange(len(findings))
    if once.any():
        alike = findings.loc[once, ["rule", "advice"]].assign(first=matter[once])
        season = np.searchsorted(starts, findings["row"][once], side="right")
        matter[once] = alike.groupby([season, "rule", "advice"])["first"].transform("first")
    doubtful = findings["rule"].isin([rule.name for rule in rules() if rule.casts_doubt])
    return findings.assign(
        matter=matter,
        listed=matter == np.arange(len(findings)),
        records=np.bincount(matter, minlength=len(matter))[matter],
        casts_doubt=doubtful & (findings["mend"] != "harmless"),
    )


def _unconfirmed(findings: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """A `confirm` line ends a warning. A record that cannot be used stays in quarantine, but casts no more doubt."""
    if "confirmed" not in frame or findings.empty:
        return findings
    answers = frame["confirmed"].loc[findings["row"]]
    answered = [not {"*", rule}.isdisjoint(text.split()) for text, rule in zip(answers, findings["rule"], strict=True)]
    confirmed = findings["matter"].isin(findings["matter"][answered])
    findings = findings.assign(casts_doubt=findings["casts_doubt"] & ~confirmed)
    return findings[~confirmed | (findings["severity"] != "warning")]

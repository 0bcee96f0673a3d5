"""How the code differed between two computations of a season: its methods, its rules, and the reading of records."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from markrecap_expectations.rules import RULES
from markrecap_warehouse import SeasonVersion, Warehouse

from ..code_versions import CodeVersions
from ..comparing import Row, ValueChange, value_changes
from ..kinds.rules import RULES as RULES_OF_KINDS


@dataclass(frozen=True)
class CodeUsed:
    """`versions` is None for a computation of format 1, which recorded only the names of the rules that it checked."""

    versions: CodeVersions | None
    fits: Sequence[Row]
    checks: Sequence[Row]

    @classmethod
    def of(cls, warehouse: Warehouse, version: SeasonVersion) -> "CodeUsed":
        versions = CodeVersions.model_validate_json(version.code_versions) if version.code_versions else None
        return cls(versions, warehouse.rows("fits", [version]), warehouse.rows("checks", [version]))

    @property
    def methods(self) -> dict[str, int]:
        return {fit["method"]: fit["method_version"] for fit in self.fits}

    @property
    def software(self) -> dict[str, str]:
        """A fit that was kept has the software of its own day, so the versions of one package are listed together."""
        found: dict[str, set[str]] = defaultdict(set)
        for fit in self.fits:
            packages = json.loads(fit["software"]) if isinstance(fit["software"], str) else fit["software"] or {}
            for name, version in packages.items():
                found[name].add(version)
        return {name: " and ".join(sorted(versions)) for name, versions in found.items()}

    @property
    def failing(self) -> dict[str, int]:
        return {check["rule"]: check["failing"] for check in self.checks if check["failing"]}


@dataclass(frozen=True)
class CodeChanges:
    """Each is a change of version. `steps` are those that come before the rules."""

    methods: list[ValueChange]
    rules: list[ValueChange]
    steps: list[ValueChange]
    software: list[ValueChange]

    @classmethod
    def between(cls, old: CodeUsed, new: CodeUsed) -> "CodeChanges":
        return cls(
            methods=_changes_of_shared(old.methods, new.methods),
            rules=_rule_changes(old, new),
            steps=value_changes(_step_versions(old), _step_versions(new)),
            software=_changes_of_shared(old.software, new.software),
        )

    def sentences(self) -> list[str]:
        return [
            *version_sentences("method", self.methods),
            *version_sentences("rule", self.rules),
            *version_sentences("code that", self.steps),
            *version_sentences("package", self.software),
        ]


def version_sentences(kind: str, changes: Iterable[ValueChange]) -> Iterator[str]:
    for change in changes:
        if change.before is None:
            yield f"The {kind} {change.name} is new."
        elif change.after is None:
            yield f"The {kind} {change.name} is no longer installed."
        else:
            yield f"The {kind} {change.name} went from version {change.before} to {change.after}."


def _changes_of_shared(old: Mapping[str, object], new: Mapping[str, object]) -> list[ValueChange]:
    return [change for change in value_changes(old, new) if change.name in old and change.name in new]


def _step_versions(code: CodeUsed) -> dict[str, int]:
    reading, pipeline = (code.versions.reading, code.versions.pipeline) if code.versions else (1, 1)
    return {"reads files": reading, "maps and tallies records": pipeline}


def _rule_changes(old: CodeUsed, new: CodeUsed) -> list[ValueChange]:
    if old.versions and new.versions:
        return value_changes(old.versions.rules, new.versions.rules)
    changes = value_changes(_checked_rules(old), _checked_rules(new))
    if old.fits and new.fits:
        return changes
    # A season that was stopped early checked fewer rules, so one that it lacks need not be new or gone.
    return [change for change in changes if None not in (change.before, change.after) or change.name in new.failing]


def _checked_rules(code: CodeUsed) -> dict[str, int]:
    """Their versions, to compare with format 1. There every built-in rule had version 1, and a plugin's is unknown."""
    versions = {check["rule"]: 1 for check in code.checks}
    if code.versions:
        for rule in (*RULES_OF_KINDS, *RULES):
            if rule.name in versions:
                versions[rule.name] = code.versions.rules.get(rule.name, 1)
    return versions

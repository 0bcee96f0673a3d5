"""How the code differed between two computations of a season: its methods, its rules, and the reading of records."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markrecap_expectations.rules import RULES
from markrecap_warehouse import SeasonVersion, Warehouse

from ..code_versions import CodeVersions

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Change:
    """`before` or `after` is None for something that only one side has."""

    name: str
    before: Any
    after: Any

    def told(self, kind: str) -> str:
        if self.before is None or self.after is None:
            return f"The {kind} {self.name} {'is new' if self.before is None else 'is no longer installed'}."
        return f"The {kind} {self.name} went from version {self.before} to {self.after}."


def changes(before: Mapping[str, Any], after: Mapping[str, Any], *, shared_only: bool = False) -> list[Change]:
    names = [name for name in {**before, **after} if not shared_only or (name in before and name in after)]
    return [Change(name, before.get(name), after.get(name)) for name in names if before.get(name) != after.get(name)]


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
        found: dict[str, dict[str, None]] = {}
        for fit in self.fits:
            packages = json.loads(fit["software"]) if isinstance(fit["software"], str) else fit["software"] or {}
            for name, version in packages.items():
                found.setdefault(name, {})[version] = None
        return {name: " and ".join(sorted(versions)) for name, versions in found.items()}

    @property
    def failing(self) -> dict[str, int]:
        return {check["rule"]: check["failing"] for check in self.checks if check["failing"]}


@dataclass(frozen=True)
class CodeChanges:
    methods: list[Change]
    rules: list[Change]
    steps: list[Change]
    software: list[Change]

    @classmethod
    def between(cls, old: CodeUsed, new: CodeUsed) -> "CodeChanges":
        return cls(
            methods=changes(old.methods, new.methods, shared_only=True),
            rules=_rule_changes(old, new),
            steps=changes(_steps(old), _steps(new)),
            software=changes(old.software, new.software, shared_only=True),
        )

    def told(self) -> list[str]:
        return [
            *(change.told("method") for change in self.methods),
            *(change.told("rule") for change in self.rules),
            *(change.told("code that") for change in self.steps),
            *(change.told("package") for change in self.software),
        ]


def _steps(code: CodeUsed) -> dict[str, int]:
    reading, pipeline = (code.versions.reading, code.versions.pipeline) if code.versions else (1, 1)
    return {"reads files": reading, "maps and tallies records": pipeline}


def _rule_changes(old: CodeUsed, new: CodeUsed) -> list[Change]:
    if old.versions and new.versions:
        return changes(old.versions.rules, new.versions.rules)
    # Under format 1 every built-in rule was of version 1. That of a plugin's rule is unknown.
    built_in = {rule.name for rule in RULES}
    sides = [
        {
            check["rule"]: code.versions.rules.get(check["rule"], 1)
            if code.versions and check["rule"] in built_in
            else 1
            for check in code.checks
        }
        for code in (old, new)
    ]
    # A season that was stopped early checked fewer rules.
    is_comparable = bool(old.fits and new.fits)
    return [
        change
        for change in changes(*sides)
        if is_comparable or None not in (change.before, change.after) or change.name in new.failing
    ]

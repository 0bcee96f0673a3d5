"""Fills the manual's reference tables from the code's own definitions: `python -m docs.generate`."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from markrecap_estimators import Method, methods
from markrecap_estimators.results import STATUSES
from markrecap_expectations.rules import RULES
from markrecap_pipelines.cli import app
from markrecap_pipelines.kinds.rules import RULES as RULES_OF_KINDS
from markrecap_pipelines.project import loading
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.settings import study
from markrecap_warehouse import data_dictionary

_SECTIONS: dict[str, type[BaseModel]] = {
    "studies.NAME": study.Study,
    "studies.NAME.columns": study.Columns,
    "studies.NAME.read": ReadSettings,
    "[studies.NAME.source]": study.Source,
    "studies.NAME.calendar": study.Calendar,
    "studies.NAME.calendar.columns": study.CalendarColumns,
    "studies.NAME.between_seasons": study.BetweenSeasons,
    "studies.NAME.trend": study.Trend,
    "warehouse": loading.WarehouseSection,
    "store": loading.StoreSection,
    "cluster": loading.ClusterSection,
}
# A method that has all the options of a set is shown with the set's name in their place.
_OPTION_SETS = {
    "bootstrap": ("bootstrap", "seed"),
    "corrections": ("retention", "reporting", "handling_survival"),
    "size classes": ("length_breaks", "length", "growth_correction"),
    "pooling": (
        *("pool", "pool_tagging", "pool_recovery"),
        *("min_releases", "min_recaptures", "adjacent_tagging", "adjacent_recovery"),
    ),
    "model": ("models", "fixed", "occasion_covariates", "c_hat", "fit_tests", "starts"),
    "covariates": ("missing", "predict"),
}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in [header, *rows]]
    lines.insert(1, "|" + "---|" * len(header))
    return "\n".join(lines)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _meaning(field: FieldInfo) -> str:
    if field.is_required():
        return f"**Required.** {field.description}"
    if isinstance(field.default, BaseModel) or field.default in (None, [], {}):
        return str(field.description)
    return f"{field.description} Default: `{json.dumps(field.default)}`."


def _keys() -> Iterator[str]:
    shown: set[tuple[str, str | None]] = set()
    for section, model in _SECTIONS.items():
        rows, repeated = [], []
        for name, field in model.model_fields.items():
            key = field.alias or name
            if f"{section}.{key}" in _SECTIONS:
                continue
            if (key, field.description) in shown:
                repeated.append(key)
            else:
                rows.append([f"`{key}`", _meaning(field)])
                shown.add((key, field.description))
        if repeated:
            rows.append([_listed(repeated), "As above."])
        yield f"## `[{section}]`\n\n" + _table(["key", "meaning"], rows)


def _commands() -> Iterator[str]:
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    options = {
        name: [(f"`{p.opts[0]}`", p.help or "") for p in command.params if p.param_type_name == "option"]
        for name, command in commands.items()
    }
    uses = Counter(option for own in options.values() for option in own)
    shared = [option for option, count in uses.items() if count > 2]
    yield _table(["shared option", "meaning"], shared)
    for name, command in commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = [p.name.upper() if p.required else f"[{p.name.upper()}]" for p in arguments]
        yield f"## `{' '.join([name, *usage])}`"
        # An indented paragraph holds examples, which the manual has in its own pages.
        yield from (" ".join(text.split()) for text in command.help.split("\n\n") if not text.startswith(("\b", " ")))
        if own := [option for option in options[name] if option not in shared]:
            yield _table(["option", "meaning"], own)
        if taken := [flag for flag, meaning in options[name] if (flag, meaning) in shared]:
            yield f"Shared options: {', '.join(taken)}."


def _options(method: Method) -> str:
    sets = [name for name, members in _OPTION_SETS.items() if set(members) <= set(method.options)]
    in_sets = {option for name in sets for option in _OPTION_SETS[name]}
    own = [f"`{option}`" for option in method.options if option not in in_sets]
    return ", ".join([*own, *(f"*{name}*" for name in sets)])


def _methods() -> Iterator[str]:
    by_designs = defaultdict(list)
    for method in methods().values():
        if method.function.__module__.startswith("markrecap_estimators"):
            by_designs[" or ".join(method.designs)].append([f"`{method.name}`", method.title, _options(method)])
    yield _table(["set", "options"], [[f"*{name}*", _listed(members)] for name, members in _OPTION_SETS.items()])
    for designs, rows in sorted(by_designs.items()):
        yield f"## Design: {designs}\n\n" + _table(["method", "what it is", "options"], rows)


def _rules() -> Iterator[str]:
    by_level = defaultdict(list)
    for rule in (*RULES_OF_KINDS, *RULES):
        by_level[rule.level].append(rule)
    for level, rules in by_level.items():
        yield f"## Level `{level}`"
        for severity in dict.fromkeys(rule.severity for rule in rules):
            rows = [[f"`{rule.name}`", rule.description] for rule in rules if rule.severity == severity]
            yield _table([severity, "unless"], rows)


def generated() -> dict[str, str]:
    return {
        "commands": "\n\n".join(_commands()),
        "dictionary": data_dictionary().strip(),
        "keys": "\n\n".join(_keys()),
        "methods": "\n\n".join(_methods()),
        "rules": "\n\n".join(_rules()),
        "statuses": _table(["status", "meaning"], [[f"`{status}`", meaning] for status, meaning in STATUSES.items()]),
    }


def filled(page: str, tables: dict[str, str]) -> str:
    """The page with each table between its markers, such as `<!-- rules -->` and `<!-- /rules -->`."""
    marked = rf"(<!-- ({'|'.join(tables)}) -->\n).*?(<!-- /\2 -->)"
    return re.sub(marked, lambda found: f"{found[1]}{tables[found[2]]}\n{found[3]}", page, flags=re.DOTALL)


if __name__ == "__main__":
    current = generated()
    for path in Path(__file__).parent.rglob("*.md"):
        path.write_text(filled(path.read_text(encoding="utf-8"), current), encoding="utf-8")

"""Fills the manual's reference tables from the code's own definitions: `python -m docs.generate`."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import typer
from pydantic import BaseModel

from markrecap_estimators import methods
from markrecap_estimators.results import STATUSES
from markrecap_expectations.rules import RULES
from markrecap_pipelines.cli import app
from markrecap_pipelines.project import loading, study
from markrecap_pipelines.reading.settings import ReadSettings
from markrecap_warehouse import data_dictionary

_SECTIONS: dict[str, type[BaseModel]] = {
    "warehouse": loading.WarehouseSection,
    "store": loading.StoreSection,
    "cluster": loading.ClusterSection,
    "studies.NAME": study.Study,
    "[studies.NAME.source]": study.Source,
    "studies.NAME.columns": study.Columns,
    "studies.NAME.read": ReadSettings,
    "studies.NAME.calendar": study.Calendar,
    "studies.NAME.calendar.columns": study.CalendarColumns,
    "studies.NAME.between_seasons": study.BetweenSeasons,
}


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def _keys() -> Iterator[str]:
    for name, model in _SECTIONS.items():
        rows = []
        for key, field in model.model_fields.items():
            shown = not isinstance(field.default, BaseModel) and field.default not in (None, [], {})
            default = "required" if field.is_required() else f"`{json.dumps(field.default)}`" if shown else ""
            rows.append([f"`{key}`", default, field.description or ""])
        yield f"### `[{name}]`\n\n" + _table(["key", "default", "meaning"], rows)


def _commands() -> Iterator[str]:
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = " ".join(p.name.upper() if p.required else f"[{p.name.upper()}]" for p in arguments)
        options = [[f"`{p.opts[0]}`", p.help or ""] for p in command.params if p not in arguments]
        text = re.sub(r"(?<!\n)\n(?!\n)", " ", command.help)
        yield "\n\n".join(
            [
                f"## `{f'markrecap {name} {usage}'.strip()}`",
                text,
                *[_table(["option", "meaning"], options)] * bool(options),
            ]
        )


def generated() -> dict[str, str]:
    rules = [[f"`{rule.name}`", rule.level, rule.severity, rule.description, rule.advice] for rule in RULES]
    built_in = [m for m in methods().values() if m.function.__module__.startswith("markrecap_estimators")]
    listed = [[f"`{m.name}`", m.title, ", ".join(m.designs), ", ".join(f"`{o}`" for o in m.options)] for m in built_in]
    return {
        "commands": "\n\n".join(_commands()),
        "dictionary": data_dictionary().strip(),
        "keys": "\n\n".join(_keys()),
        "methods": _table(["method", "what it is", "designs", "options"], listed),
        "rules": _table(["rule", "checks", "severity", "expects", "what to do"], rules),
        "statuses": _table(["status", "meaning"], [[f"`{status}`", meaning] for status, meaning in STATUSES.items()]),
    }


def filled(page: str, tables: dict[str, str]) -> str:
    """The page with each table between its markers, such as `<!-- rules -->` and `<!-- /rules -->`."""
    marked = rf"(<!-- ({'|'.join(tables)}) -->\n).*?(<!-- /\2 -->)"
    return re.sub(marked, lambda found: f"{found[1]}{tables[found[2]]}\n{found[3]}", page, flags=re.DOTALL)


if __name__ == "__main__":
    current = generated()
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(filled(path.read_text(encoding="utf-8"), current), encoding="utf-8")

"""`markrecap lineage`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..comparing import ESTIMATE_KEYS
from .terminal import Format, ProjectFolder, Seasons, Studies, chosen_versions, pairs, show, show_table

if TYPE_CHECKING:
    from markrecap_warehouse import SeasonVersion, Warehouse

_TABLES = ("fits", "checks", "row_counts", "corrections", "sources", "estimates")


def lineage(
    project: ProjectFolder = Path(),
    study: Studies = None,
    season: Seasons = None,
    method: Annotated[str | None, typer.Option(help="Only this method.")] = None,
    parameter: Annotated[str | None, typer.Option(help="Show these estimates in place of the headline.")] = None,
    at: Annotated[str | None, typer.Option(help="As of this release or run id. Default: now.")] = None,
    format: Format = "table",
) -> None:
    """Show how estimates were made: run, method, options, software, validation, corrections and source lines."""

    from ..audit.differences import state_at
    from ..project.loading import load_project
    from ..publishing.membership import project_warehouse
    from ..store import Store

    loaded = load_project(project)
    with project_warehouse(loaded, Store(loaded.store_url)) as warehouse:
        versions = list(chosen_versions(state_at(warehouse, at), study, season).values())
        traced = _traced(warehouse, versions, {"method": method, "parameter": parameter})
    if format == "json":
        print(json.dumps(traced, indent=2, default=str))
        return
    for one in traced:
        _show(one)


def _traced(
    warehouse: "Warehouse", versions: list["SeasonVersion"], wanted: dict[str, str | None]
) -> list[dict[str, Any]]:
    from markrecap_estimators.errors import InputError, suggest

    traced = {
        (v.study, v.season): vars(v)
        | {"settings": json.loads(v.settings), "code_versions": json.loads(v.code_versions or "null")}
        | {t: [] for t in _TABLES}
        for v in versions
    }
    for table in _TABLES:
        rows = warehouse.rows(table, versions)
        for column, name in wanted.items():
            if name and rows and column in rows[0]:
                known = dict.fromkeys(row[column] for row in rows)
                if name not in known:
                    raise InputError(f"These seasons have no {column} '{name}'. {suggest(name, known)}")
                rows = [row for row in rows if row[column] == name]
        for row in rows:
            if table != "estimates" or row["headline"] or any(wanted.values()):
                owner = traced[row.pop("study"), row.pop("season")]
                owner[table].append(row | {key: json.loads(row[key]) for key in ("options", "software") if key in row})
    return list(traced.values())


def _show(season: Mapping[str, Any]) -> None:
    show(f"{season['study']}, season {season['season']}, version {season['version']}: {season['state']}")
    facts = [("Reason", season["reason"]), ("Provisional", "yes" if season["provisional"] else None)]
    facts += [("Run", season["run_id"]), ("Published", f"{season['published_at']:%Y-%m-%d %H:%M} UTC")]
    facts.append(("Fingerprint", season["fingerprint"]))
    for fit in season["fits"]:
        facts.append(("Method", f"{fit['method']} (version {fit['method_version']}), computed by run {fit['run_id']}"))
        facts += [("  Options", json.dumps(fit["options"])), ("  Software", pairs(fit["software"]))]
    broken = [f"{c['rule']} {c['failing']:,} ({c['severity']})" for c in season["checks"] if c["failing"]]
    facts.append(("Validation", f"{len(season['checks'])} rules; {', '.join(broken) or 'none broken'}"))
    facts += [
        ("Rows", f"{r['rows']:,} {r['outcome']}" + (f": {r['reason']}" if r["reason"] else ""))
        for r in season["row_counts"]
    ]
    for c in season["corrections"]:
        what = pairs({name: c[name] for name in ("match", "column", "old", "new") if c[name]})
        facts.append(
            ("Correction", f"line {c['line']}: {c['action']} ({what}). {c['reason']} ({c['author']}, {c['date']})")
        )
    for source in season["sources"]:
        facts += [("Source", source["file"]), ("  SHA-256", source["sha256"]), ("  Lines", source["lines"])]
    for label, fact in facts:
        if fact:
            show(f"  {label:<12} {fact}")
    columns = [*ESTIMATE_KEYS, "estimate", "se", "status"]
    cells = [[f"{row[c]:.7g}" if isinstance(row[c], float) else row[c] for c in columns] for row in season["estimates"]]
    show_table(columns, cells, "  ")
    show()

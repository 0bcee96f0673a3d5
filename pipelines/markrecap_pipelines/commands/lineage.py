"""`markrecap lineage`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..comparing import ESTIMATE_KEYS, queries_in
from .change_tables import correction_text
from .terminal import Format, ProjectFolder, Seasons, Studies, chosen_versions, pairs, show, show_table

if TYPE_CHECKING:
    from ..audit.lineage import Lineage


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
    from ..audit.lineage import trace
    from ..publishing.membership import reading_project

    options = {"method": method, "parameter": parameter}
    with reading_project(project) as (_, _, warehouse):
        versions = chosen_versions(state_at(warehouse, at), study, season)
        traced = trace(warehouse, list(versions.values()), {column: name for column, name in options.items() if name})
    if format == "json":
        print(json.dumps(traced, indent=2, default=str))
        return
    for one in traced:
        _show(one)


def _show(season: "Lineage") -> None:
    show(f"{season['study']}, season {season['season']}, version {season['version']}: {season['state']}")
    for label, fact in _facts(season):
        if fact:
            show(f"  {label:<12} {fact}")
    columns = [*ESTIMATE_KEYS, "estimate", "se", "status"]
    show_table(columns, [[_cell(row[column]) for column in columns] for row in season["estimates"]], "  ")
    show()


def _facts(season: "Lineage") -> Iterator[tuple[str, str | None]]:
    yield "Reason", season["reason"]
    yield "Provisional", "yes" if season["provisional"] else None
    yield "Run", season["run_id"]
    yield "Published", f"{season['published_at']:%Y-%m-%d %H:%M} UTC"
    yield "Fingerprint", season["fingerprint"]
    for fit in season["fits"]:
        yield "Method", f"{fit['method']} (version {fit['method_version']}), computed by run {fit['run_id']}"
        yield "  Options", json.dumps(fit["options"])
        yield "  Software", pairs(fit["software"])
    checks = season["checks"]
    broken = [f"{check['rule']} {check['failing']:,} ({check['severity']})" for check in checks if check["failing"]]
    yield "Validation", f"{len(checks)} rules; {', '.join(broken) or 'none broken'}"
    for count in season["row_counts"]:
        reason = f": {count['reason']}" if count["reason"] else ""
        yield "Rows", f"{count['rows']:,} {count['outcome']}{reason}"
    for correction in season["corrections"]:
        yield "Correction", f"line {correction['line']}: {correction_text(correction)}"
    for source in season["sources"]:
        yield "Source", source["file"]
        yield "  SHA-256", source["sha256"]
        yield "  Lines", source["lines"]
    for query in queries_in(season["settings"]):
        yield "Query", " ".join(query.split())


def _cell(value: object) -> object:
    return f"{value:.7g}" if isinstance(value, float) else value

"""`markrecap export`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .terminal import ProjectFolder, Seasons, Studies, chosen_versions, show, tell

if TYPE_CHECKING:
    from markrecap_estimators import Histories
    from markrecap_warehouse import SeasonVersion

    from ..project.loading import Project
    from ..store import Store

_SUFFIXES = {"inp": ".inp", "ch": ".csv", "rmark": ".txt"}


def export(
    project: ProjectFolder = Path(),
    study: Studies = None,
    season: Seasons = None,
    format: Annotated[
        Literal["inp", "ch", "rmark", "gx"],
        typer.Option(
            help="`inp` for MARK; `rmark`, tab-delimited for RMark's import.chdata; `ch`, the same table as CSV; "
            "or `gx`, the validation suites with today's rows."
        ),
    ] = "inp",
    output: Annotated[
        Path | None, typer.Option(help="The folder to write to. Default: exports in the project.")
    ] = None,
) -> None:
    """Write the capture histories behind the published estimates, or a study's Great Expectations suites."""
    from ..project.loading import load_project

    loaded = load_project(project)
    if format == "gx":
        from ..audit.suites import export_suites

        for path in export_suites(loaded, study or (), season or (), output or loaded.exports):
            show(str(path))
    else:
        _export_histories(loaded, study, season, format, output or loaded.exports)


def _export_histories(
    project: "Project", studies: list[str] | None, seasons: list[str] | None, format: str, output: Path
) -> None:
    from markrecap_estimators import InputError

    from ..publishing.membership import project_warehouse
    from ..reports import safe_name
    from ..store import Store

    store = Store(project.store_url)
    written: set[Path] = set()
    with project_warehouse(project, store) as warehouse:
        versions = chosen_versions(warehouse.latest(), studies, seasons).values()
    for version in versions:
        if version.state != "published":
            continue
        histories = _histories_of(version, store, format)
        if not histories:
            tell(f"{version.study}, season {version.season}, has no capture histories.")
        # Histories that do not share their occasions, as those of two sites, each have a file.
        for key, data in histories.items():
            name = safe_name(f"{version.season} {key}" if key else version.season)
            path = output / safe_name(version.study) / (name + _SUFFIXES[format])
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(data, path, format)
            show(str(path))
            written.add(path)
    for path in _earlier_exports(output, versions, _SUFFIXES[format], whole_studies=not seasons):
        if path not in written:
            tell(f"Warning: {path} is left from an earlier export, and is not what is published now. Delete it.")
    if not written:
        raise InputError("There is nothing to export. Choose a published season of tagged animals, closed or open.")


def _histories_of(version: "SeasonVersion", store: "Store", format: str) -> dict[str | None, "Histories"]:
    """By site. Data with deaths become MARK's pairs, and counts have no histories."""
    from markrecap_estimators import Histories, LiveDeadHistories, Telemetry

    from ..exports.death_pairs import as_pairs
    from ..seasons.manifest import SeasonManifest
    from ..seasons.stored_data import load_data

    manifest = SeasonManifest.model_validate(store.json(version.manifest))
    histories = {}
    for site, data in (load_data(store, manifest.data) if manifest.data else {}).items():
        if isinstance(data, LiveDeadHistories | Telemetry):
            period = manifest.study(store).options.get("known_fate", {}).get("period")
            data = as_pairs(data, period, ages_as_groups=format == "inp")
        if isinstance(data, Histories) and data.frequency.any():
            histories[site] = data
    return histories


def _write(histories: "Histories", path: Path, format: str) -> None:
    from ..exports.mark import write_ch, write_inp
    from ..exports.rmark import write_rmark

    if format == "inp":
        write_inp(histories, path)
    elif format == "ch":
        write_ch(histories, path)
    else:
        types = ", ".join(f'"{kind}"' for kind in write_rmark(histories, path))
        tell(f'In R: import.chdata("{path.name}", field.types = c({types}))')


def _earlier_exports(
    output: Path, versions: Iterable["SeasonVersion"], suffix: str, *, whole_studies: bool
) -> list[Path]:
    """The files that are named for these seasons, or for their sites. Any other may be the user's own."""
    from ..reports import safe_name

    found: set[Path] = set()
    for version in versions:
        folder, name = output / safe_name(version.study), safe_name(version.season)
        found.update(folder.glob(name + suffix))
        # A site's file has the season's name, the site's and a hash. So may that of a season with a longer name.
        if whole_studies or version.state != "published":
            found.update(folder.glob(f"{name.partition('--')[0]}-*--*{suffix}"))
    return sorted(found)

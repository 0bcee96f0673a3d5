"""`markrecap export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .terminal import ProjectFolder, Seasons, Studies, chosen_versions, show, tell


def export(
    project: ProjectFolder = Path(),
    study: Studies = None,
    season: Seasons = None,
    format: Annotated[Literal["inp", "ch"], typer.Option(help="MARK's .inp, or RMark's ch table.")] = "inp",
    output: Annotated[
        Path | None, typer.Option(help="The folder to write to. Default: exports in the project.")
    ] = None,
) -> None:
    """Write the capture histories behind the published estimates, so that they can be checked in MARK."""
    from markrecap_estimators import Histories, InputError

    from ..project.loading import load_project
    from ..publishing.membership import project_warehouse
    from ..reading.export import write_ch, write_inp
    from ..reports import safe_name
    from ..seasons.manifest import SeasonManifest
    from ..seasons.stored_data import load_data
    from ..store import Store

    loaded = load_project(project, methods_needed=False)
    store = Store(loaded.store_url)
    with project_warehouse(loaded, store) as warehouse:
        versions = chosen_versions(warehouse.latest(), study, season).values()
    written = 0
    write, suffix = (write_inp, ".inp") if format == "inp" else (write_ch, ".csv")
    for version in (version for version in versions if version.state == "published"):
        samples = load_data(store, SeasonManifest.model_validate(store.json(version.manifest)).data or "")
        by_site = {site: data for site, data in samples.items() if isinstance(data, Histories) and data.frequency.any()}
        if not by_site:
            tell(f"{version.study}, season {version.season}, has no capture histories.")
        for site, data in by_site.items():
            name = safe_name(f"{version.season} {site}" if site else version.season) + suffix
            path = (output or loaded.exports) / safe_name(version.study) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            write(data, path)
            show(str(path))
            written += 1
    if not written:
        raise InputError("There is nothing to export. Choose a published season of tagged animals, closed or open.")

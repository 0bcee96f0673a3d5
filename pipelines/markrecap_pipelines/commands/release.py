"""`markrecap release` and `markrecap reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from .diff import show_estimate_changes
from .terminal import ProjectFolder, plural, show, tell

Name = Annotated[str, typer.Argument(help="The release's name.")]


def release(name: Name, project: ProjectFolder = Path()) -> None:
    """Freeze what is published now, with its reports, under a name."""
    from ..audit.releases import create_release
    from ..project.loading import load_project

    folder = create_release(load_project(project), name)
    show(f"Released '{name}'. Its report stays as it is at {folder / 'index.html'}")


def reproduce(name: Name, project: ProjectFolder = Path()) -> None:
    """Compute a release again from the stored snapshots, and confirm its numbers or list the differences.

    Exit status: 0 the same; 1 different; 2 it could not be computed.
    """
    from markrecap_warehouse import open_warehouse

    from ..audit import releases
    from ..project.loading import load_project
    from ..store import Store

    loaded = load_project(project)
    tell(f"Computing '{name}' again from the snapshots")
    with open_warehouse(loaded.warehouse_url, write=False) as warehouse:
        seasons = list(releases.reproduce(warehouse, Store(loaded.store_url), name))
    different = [s for s in seasons if s["estimates"] or s["tests"] or len(set(s["states"])) > 1]
    for season in different:
        show(f"{season['study']}, season {season['season']}: {' -> '.join(season['states'])}. {season['reason'] or ''}")
        show_estimate_changes(season["estimates"])
        for test in season["tests"]:
            show(f"  Test {test['test']} of {test['method']}: {test['before']} -> {test['after']}")
    if different:
        show(f"'{name}' does not reproduce: {len(different):,} of {plural(len(seasons), 'season')} differ.")
        raise typer.Exit(1)
    estimates = plural(sum(season["compared"] for season in seasons), "estimate")
    show(f"'{name}' reproduces: {estimates} in {plural(len(seasons), 'season')} agree.")

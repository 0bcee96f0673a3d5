"""`markrecap release` and `markrecap reproduce`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..plain_text import plural
from .change_tables import show_estimate_changes
from .terminal import ProjectFolder, show, tell

if TYPE_CHECKING:
    from ..audit.reproduction import Reproduced
    from ..comparing import RowChange

Name = Annotated[str, typer.Argument(help="The release's name.")]


def release(
    name: Name,
    project: ProjectFolder = Path(),
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask, even if what is published is out of date.")] = False,
) -> None:
    """Freeze what is published now, with its reports, under a name.

    If that is out of date it warns, and on a terminal it asks first. Exit status: 0 released; 1 you said no.
    """
    from ..audit.releases import create_release
    from ..project.loading import load_project

    def confirm(lags: list[str]) -> None:
        tell("Warning: what is published is out of date.\n  " + "\n  ".join(lags))
        can_ask = sys.stdin is not None and sys.stdin.isatty()
        if can_ask and not yes and not typer.confirm("Release it all the same?", err=True):
            tell("Nothing was released. Use `markrecap run` first.")
            raise typer.Exit(1)

    folder = create_release(load_project(project), name, confirm)
    show(f"Released '{name}'. Its report stays as it is at {folder / 'index.html'}")


def reproduce(name: Name, project: ProjectFolder = Path()) -> None:
    """Compute a release again from the stored snapshots, and confirm its numbers or list the differences.

    Exit status: 0 the same; 1 different; 2 it could not be computed.
    """
    from ..audit.reproduction import reproduce_release
    from ..publishing.membership import reading_project

    with reading_project(project) as (_, store, warehouse):
        tell(f"Computing '{name}' again from the snapshots")
        seasons = list(reproduce_release(warehouse, store, name))
    different = [season for season in seasons if season.differs]
    if not different:
        estimates = plural(sum(season.compared for season in seasons), "estimate")
        show(f"'{name}' reproduces: {estimates} in {plural(len(seasons), 'season')} agree.")
        return
    for season in different:
        _show_season(season)
    show(f"'{name}' does not reproduce: {len(different):,} of {plural(len(seasons), 'season')} differ.")
    has_other_state = any(season.state != season.version.state for season in different)
    if not has_other_state and not any(_has_other_value(change) for season in different for change in season.estimates):
        show("No estimate has another value: the differences are in errors, intervals, statuses or tests.")
    if unexplained := sum(bool(season.unexplained) for season in different):
        show(f"The differences in {plural(unexplained, 'season')} are not explained by any change of version.")
    else:
        show("Every difference follows from a newer method or rule. The release's own numbers stay as they were.")
    raise typer.Exit(1)


def _show_season(season: "Reproduced") -> None:
    version = season.version
    show(f"{version.study}, season {version.season}: {version.state} -> {season.state}. {season.reason or ''}".strip())
    for cause in season.causes:
        show(f"  Cause: {cause}")
    if season.unexplained:
        show(f"  Not explained by any change of version: {', '.join(season.unexplained)}. {' '.join(season.software)}")
    show_estimate_changes(season.estimates)
    for test in season.tests:
        name = f"{test['test']} of {test['method']}" + (f", {test['subgroup']}" if test["subgroup"] else "")
        show(f"  Test {name}: {_test_result(test['before'])} -> {_test_result(test['after'])}")


def _test_result(test: Mapping[str, float | None] | None) -> str:
    if test is None:
        return "not made"
    return ", ".join(f"{name} {value:.7g}" for name, value in test.items() if value is not None) or "no result"


def _has_other_value(change: "RowChange") -> bool:
    from ..comparing import rows_agree

    before, after = change["before"], change["after"]
    return before is None or after is None or not rows_agree(before, after, ["estimate"])

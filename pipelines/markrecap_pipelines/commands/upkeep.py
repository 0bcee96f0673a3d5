"""`markrecap verify`, `markrecap prune` and `markrecap copy-warehouse`."""

import os
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..plain_text import plural
from .terminal import ProjectFolder, show, show_table, tell

if TYPE_CHECKING:
    from ..audit.pruning import Surplus


def verify(project: ProjectFolder = Path()) -> None:
    """Check every stored file, and that the store, the warehouse and the releases agree. Nothing is changed.

    Exit status: 0 all is whole; 1 something is damaged or missing.
    """
    from ..audit.verification import verify_folder
    from ..project.loading import load_project

    found = verify_folder(load_project(project), tell)
    for fault in found.damage:
        show(fault)
    for name in found.unhashed:
        tell(f"The release '{name}' predates the hashing of reports, so its reports were checked only for being there.")
    checked = (
        f"{plural(found.files, 'stored file')}, {plural(found.versions, 'version')} of seasons "
        f"and {plural(found.releases, 'release')}"
    )
    if not found.damage:
        show(f"Checked {checked}. All is whole.")
        return
    show(
        f"\nChecked {checked}, and found {plural(len(found.damage), 'fault')}. Restore what is listed from a backup. "
        "`markrecap run --force` makes again what comes from today's files."
    )
    raise typer.Exit(1)


def prune(
    project: ProjectFolder = Path(),
    yes: Annotated[bool, typer.Option("--yes", help="Delete it.")] = False,
) -> None:
    """List what no release or current version needs in the store. The warehouse keeps every version's numbers."""
    from ..audit.pruning import delete_surplus, find_surplus
    from ..project.loading import load_project
    from ..project.locking import WAITING, project_lock, store_lock
    from ..publishing.membership import project_warehouse
    from ..store import Store

    loaded = load_project(project)
    with ExitStack() as locks:
        if yes:
            locks.enter_context(project_lock(loaded, lambda: tell(WAITING)))
            locks.enter_context(store_lock(loaded, exclusive=True))
        store = Store(loaded.store_url)
        with project_warehouse(loaded, store) as warehouse:
            surplus = find_surplus(loaded, store, warehouse)
        if yes:
            delete_surplus(store, surplus)
    _show_surplus(surplus, deleted=yes)


def _show_surplus(surplus: "Surplus", *, deleted: bool) -> None:
    sizes = surplus.notes | surplus.files
    if not sizes:
        show(f"There is nothing to prune. The store needs all its {_size(surplus.kept_bytes)}.")
        return
    counts, totals = Counter[str](), Counter[str]()
    for name, size in sorted(sizes.items()):
        folder = name.partition("/")[0]
        counts[folder] += 1
        totals[folder] += size
    rows = [[folder, f"{count:,}", _size(totals[folder])] for folder, count in counts.items()]
    show_table(["folder", "files", "size"], rows, figures=["files", "size"])
    amount = f"{plural(len(sizes), 'file')} ({_size(totals.total())})"
    if deleted:
        show(f"\nDeleted {amount}. The store keeps {_size(surplus.kept_bytes)}.")
    else:
        show(f"\nNo release or current version needs {amount}. The store would keep {_size(surplus.kept_bytes)}.")
        show("Nothing was deleted. `markrecap prune --yes` does that; `diff` then cannot list those versions' records.")


def _size(size: int) -> str:
    return f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{size / 1e3:,.1f} kB"


def copy_warehouse(
    url: Annotated[str, typer.Argument(help="A new DuckDB file, or the postgresql:// URL of an empty database.")],
    project: ProjectFolder = Path(),
) -> None:
    """Copy all history and releases to an empty warehouse. The project goes on using the old one until you say."""
    import markrecap_warehouse
    from markrecap_estimators import InputError
    from markrecap_warehouse.databases import is_file

    from ..project.loading import PROJECT_FILE, load_project

    loaded = load_project(project)
    target = url
    if is_file(url):
        target = str(Path(url).expanduser().absolute())
        if loaded.warehouse_file and os.path.realpath(target) == os.path.realpath(loaded.warehouse_file):
            raise InputError(f"{url} is the project's own warehouse. Name a new file.")
    copied = markrecap_warehouse.copy_warehouse(loaded.warehouse_url, target)
    show(
        f"Copied {plural(copied['season_versions'], 'version')} of seasons, {plural(copied['estimates'], 'estimate')} "
        f"and {plural(copied['releases'], 'release')} to {target if is_file(url) else 'PostgreSQL'}."
    )
    show(f"To use the copy, set `url` under [warehouse] in {PROJECT_FILE}.")

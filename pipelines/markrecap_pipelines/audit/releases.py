"""Freezes what was reported."""

import shutil
from collections.abc import Callable
from pathlib import Path

from markrecap_estimators.errors import InputError
from markrecap_warehouse import Warehouse

from ..project.loading import Project
from ..project.locking import project_lock
from ..publishing.alerts import draw_reports
from ..publishing.membership import project_warehouse
from ..publishing.review import Reviewer, copy_clash
from ..reports import safe_name
from ..store import Store, file_hash
from .status import project_status


def create_release(project: Project, name: str, confirm: Callable[[list[str]], None]) -> Path:
    """Returns the folder that keeps the release's reports. `confirm` is given what is out of date, if anything is."""
    if not name.strip():
        raise InputError("A release needs a name, such as 2026-annual-report.")
    store, folder = Store(project.store_url), project.releases / safe_name(name)
    with project_lock(project):
        with project_warehouse(project, store) as warehouse:
            _refuse_unless_releasable(project, store, warehouse, name, folder)
            status = project_status(project, store, warehouse)
        if lags := status.out_of_date + status.held_back:
            confirm(lags)
        with project_warehouse(project, store) as warehouse:
            draw_reports(project, store, warehouse)
        _keep_reports(project, store, name, folder)
    return folder


def _refuse_unless_releasable(project: Project, store: Store, warehouse: Warehouse, name: str, folder: Path) -> None:
    if original := Reviewer(project, store, warehouse).original:
        raise InputError(f"Nothing was released. {copy_clash(original)}")
    if name in (release.name for release in warehouse.releases()):
        raise InputError(f"The release '{name}' already exists, and never changes. Choose another name.")
    if not warehouse.latest():
        raise InputError("Nothing has been published, so there is nothing to release. Use `markrecap run` first.")
    if folder.exists():
        raise InputError(f"{folder} exists, but the warehouse has no such release. Move it, or choose another name.")


def _keep_reports(project: Project, store: Store, name: str, folder: Path) -> None:
    partial = folder.with_name(f".{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    try:
        # Excel keeps a lock file, ~$NAME, beside an open workbook.
        shutil.copytree(project.reports, partial, ignore=shutil.ignore_patterns(".*", "~$*", "Thumbs.db"))
        hashes = {
            path.relative_to(partial).as_posix(): file_hash(path) for path in partial.rglob("*") if path.is_file()
        }
        with project_warehouse(project, store, write=True) as warehouse:
            partial.rename(folder)
            try:
                # The release exists from this moment, and so always has its reports.
                warehouse.create_release(name, hashes)
            except Exception:
                shutil.rmtree(folder, ignore_errors=True)
                raise
    finally:
        shutil.rmtree(partial, ignore_errors=True)

"""Static reports, drawn from the warehouse alone. Importing this loads none of the libraries that draw them."""

from pathlib import Path

from markrecap_warehouse import Warehouse

from .folder import Alerts, ReportFolder
from .meanwhile import Meanwhile, afterwards
from .names import safe_name

__all__ = ["reports_are_current", "safe_name", "write_reports"]


def reports_are_current(warehouse: Warehouse, folder: Path, alerts: Alerts | None = None) -> bool:
    """Whether every file is there, and was drawn from the latest versions by this markrecap."""
    return not ReportFolder(folder, warehouse.latest().values(), alerts or {}).stale


def write_reports(
    warehouse: Warehouse, folder: Path, alerts: Alerts | None = None, meanwhile: Meanwhile = afterwards
) -> None:
    """Draw the files that are missing or out of date, starting at `index.html`. Two callers take turns."""
    if reports_are_current(warehouse, folder, alerts):
        return
    from filelock import FileLock

    from .pages import draw

    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / ".lock"):
        draw(warehouse, folder, alerts or {}, meanwhile)

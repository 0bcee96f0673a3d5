"""The project's own Dagster instance, which the command line and the web interface share."""

import atexit
import json
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy

from markrecap_estimators.errors import InputError

from ..project.loading import Project
from .cluster import DAGSTER_URL, export_urls
from .dagster_internals import compute_log_settings, event_log_settings

_SETTINGS: dict[str, Any] = {
    # The places where rare species live are sensitive.
    "telemetry": {"enabled": False},
    "nux": {"enabled": False},
    **compute_log_settings(),
}
_CLUSTER_SETTINGS = _SETTINGS | {"storage": {"postgres": {"postgres_url": {"env": DAGSTER_URL}}}}


def instance_folder(project: Project) -> Path:
    """The instance's folder, set up for `DAGSTER_HOME`. Call this with the project's lock."""
    folder = _fit_for_urls(project.dagster_home) / "dagster"
    if project.settings.cluster:
        export_urls(project)
    if not folder.is_dir():
        # A kill while Dagster creates its tables would leave them unusable, so they are made aside.
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        with _open_local(partial) as instance:
            _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        partial.rename(folder)
    # JSON is YAML. The folder may have moved, so its path is written each time.
    local = _SETTINGS | event_log_settings(folder, pooled=False)
    settings = json.dumps(_CLUSTER_SETTINGS if project.settings.cluster else local, indent=2)
    file = folder / "dagster.yaml"
    if not file.is_file() or file.read_text() != settings:
        file.write_text(settings)
    return folder


def open_instance(project: Project) -> dg.DagsterInstance:
    folder = instance_folder(project)
    if not project.settings.cluster:
        return _open_local(folder)
    try:
        # Dagster would retry for a long time, and log the URL.
        with sqlalchemy.create_engine(os.environ[DAGSTER_URL], poolclass=sqlalchemy.NullPool).connect():
            return dg.DagsterInstance.local_temp(str(folder))
    except sqlalchemy.exc.SQLAlchemyError:
        raise InputError(
            "Dagster's PostgreSQL database cannot be reached. Check `dagster_url` and the server."
        ) from None


def _fit_for_urls(folder: Path) -> Path:
    """The folder, or a link to it if SQLite's URLs would misread its path, which Dagster does not escape."""
    if not re.search(r"\?|%[0-9A-Fa-f]{2}", str(folder)):
        return folder
    link = Path(tempfile.mkdtemp(), "markrecap")
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
    folder.mkdir(exist_ok=True)
    link.symlink_to(folder, target_is_directory=True)
    return link


def _open_local(folder: Path) -> dg.DagsterInstance:
    # Whatever its name, `local_temp` keeps a folder that it is given.
    return dg.DagsterInstance.local_temp(str(folder), _SETTINGS | event_log_settings(folder, pooled=True))

"""The project's own Dagster instance, which the command line and the web interface share."""

import json
import shutil
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.instance.ref import InstanceRef

from ..project.loading import Project

_NO_LOG_FILES = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}


def instance_folder(project: Project) -> Path:
    """The instance's folder, set up for `DAGSTER_HOME`. Call this with the project's turn."""
    folder = project.dagster_home / "dagster"
    if not folder.is_dir():
        # A kill while Dagster creates its tables would leave them unusable, so they are made aside.
        partial = folder.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        with _opened(partial) as instance:
            _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        partial.rename(folder)
    # JSON is YAML. The folder may have moved, so its path is written each time.
    settings = json.dumps(_settings(folder), indent=2)
    file = folder / "dagster.yaml"
    if not file.is_file() or file.read_text() != settings:
        file.write_text(settings)
    return folder


def open_instance(project: Project) -> dg.DagsterInstance:
    return _opened(instance_folder(project))


def _settings(folder: Path) -> dict[str, Any]:
    return {
        # The places where rare species live are sensitive.
        "telemetry": {"enabled": False},
        "event_log_storage": {
            "module": "dagster._core.storage.event_log",
            "class": "ConsolidatedSqliteEventLogStorage",
            "config": {"base_dir": str(folder / "events")},
        },
    }


def _opened(folder: Path) -> dg.DagsterInstance:
    settings = _settings(folder) | {"compute_logs": _NO_LOG_FILES}
    settings["event_log_storage"] |= {
        "module": "markrecap_pipelines.orchestration.event_log",
        "class": "PooledEventLog",
    }
    return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(folder), overrides=settings))

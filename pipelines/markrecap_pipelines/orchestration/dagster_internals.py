"""Every use of Dagster's private parts. Each is a convenience, and has a fallback in case Dagster changes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

# Dagster names a code location after its file.
DEFINITIONS_FILE = "markrecap.py"
_log = logging.getLogger("markrecap")


def event_log_settings(folder: Path, *, pooled: bool) -> dict[str, Any]:
    """One SQLite file for all events. The fallback is Dagster's default, a file for each run, which is slower.

    The `pooled` class is faster still, and serves one process's own runs.
    """
    try:
        from .pooled_event_log import PooledEventLog
    except ImportError:
        return {}
    storage = PooledEventLog if pooled else PooledEventLog.__mro__[1]
    config = {"base_dir": str(folder / "events")}
    return {"event_log_storage": {"module": storage.__module__, "class": storage.__name__, "config": config}}


def compute_log_settings() -> dict[str, Any]:
    """Steps print nothing worth keeping. The fallback is Dagster's default, which keeps a file for each."""
    try:
        from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
    except ImportError:
        return {}
    return {"compute_logs": {"module": NoOpComputeLogManager.__module__, "class": NoOpComputeLogManager.__name__}}


@contextmanager
def recording_code_location(instance: dg.DagsterInstance, parent: dg.DagsterRun | None) -> Iterator[None]:
    """Give new runs the code location of `parent`, or that of `markrecap ui`, so that they can be re-executed.

    Dagster's public ways to execute a job record none. The fallback is runs that the interface can only show.
    """
    create_run = instance.create_run_for_job
    try:
        from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

        if parent and parent.remote_job_origin:
            repository = parent.remote_job_origin.repository_origin
        else:
            repository = RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(DEFINITIONS_FILE), "__repository__")
        origin_of = partial(RemoteJobOrigin, repository)
        origin_of("any_job")
    except (ImportError, AttributeError, TypeError):
        _log.warning("With this version of Dagster, the interface cannot re-execute these runs.")
        yield
        return

    def create_located_run(job_def: dg.JobDefinition, **arguments: Any) -> dg.DagsterRun:
        return create_run(job_def, **arguments | {"remote_job_origin": origin_of(job_def.name)})

    vars(instance)["create_run_for_job"] = create_located_run
    try:
        yield
    finally:
        del vars(instance)["create_run_for_job"]


def version_tags(instance: dg.DagsterInstance, code_version: str, upstream: list[dg.AssetKey]) -> dict[str, str]:
    """The tags by which Dagster knows what a materialisation was made from, less its own data version.

    Dagster writes them itself only for a whole range of partitions. If it renames them, it goes by dates instead.
    """
    tags = {"dagster/code_version": code_version, "dagster/data_version_is_user_provided": "true"}
    for key in upstream:
        records = instance.fetch_materializations(key, limit=1).records or instance.fetch_observations(key, 1).records
        event = records[0].asset_event if records else None
        version = (event.tags or {}).get("dagster/data_version") if event else None
        tags[f"dagster/input_data_version/{key.to_user_string()}"] = version or "INITIAL"
        tags[f"dagster/input_event_pointer/{key.to_user_string()}"] = str(records[0].storage_id) if records else "NULL"
    return tags

"""`markrecap worker`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from .terminal import ProjectFolder


def worker(
    project: ProjectFolder = Path(),
    processes: Annotated[int, typer.Option(min=1, help="Batches of seasons to work on at once.")] = 1,
) -> None:
    """Compute seasons for a project with a [cluster]. Of the project, only markrecap.toml is needed here."""
    from importlib import import_module

    from markrecap_estimators import InputError

    from ..orchestration.cluster import celery_app
    from ..project.loading import PROJECT_FILE, load_project

    loaded = load_project(project)
    if not loaded.settings.cluster:
        raise InputError(f"{PROJECT_FILE} has no [cluster], so `markrecap run` needs no worker.")
    # A worker may be sent any study's seasons, and must not fail those that another could compute.
    for study in loaded.studies:
        loaded.require_methods(study)
    app = celery_app(loaded)
    # The worker's processes are forked from this one, so each is spared the slow import.
    import_module("markrecap_expectations.validation")
    options = [f"--concurrency={processes}", f"--hostname=markrecap-{os.getpid()}@%h", "--loglevel=INFO"]
    app.worker_main(["worker", f"--pool={_pool()}", *options])


def _pool() -> str:
    """Windows cannot fork. Celery's `solo` pool would not answer while it works, and so be taken for dead."""
    return "threads" if sys.platform == "win32" else "prefork"

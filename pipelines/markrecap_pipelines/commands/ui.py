"""`markrecap ui`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from .terminal import ProjectFolder, tell

_DEFINITIONS = "from markrecap_pipelines import build_definitions\n\ndefs = build_definitions({!r})\n"


def ui(
    project: ProjectFolder = Path(),
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
) -> None:
    """Start Dagster's web interface, and its daemon for schedules and sensors, on this machine only."""
    import runpy
    import signal
    import socket
    import sys
    import warnings

    from markrecap_estimators import InputError

    from ..orchestration.dagster_internals import DEFINITIONS_FILE
    from ..orchestration.definitions import build_definitions
    from ..orchestration.instance import instance_folder
    from ..project.loading import load_project
    from ..project.locking import project_lock

    loaded = load_project(project)
    build_definitions(loaded.folder)  # So that a wrong schedule is told here, and not in a server's log.
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    with project_lock(loaded):
        home = instance_folder(loaded)
    code = home / DEFINITIONS_FILE
    code.write_text(_DEFINITIONS.format(str(loaded.folder)), encoding="utf-8")
    tell(f"Dagster is starting at http://127.0.0.1:{port}. Press Ctrl+C to stop it.")
    options = ["-f", str(code), "-d", str(home), "-h", "127.0.0.1", "-p", str(port), "--log-level", "warning"]
    os.environ.update(DAGSTER_HOME=str(home), DAGSTER_DISABLE_TELEMETRY="1")
    os.chdir(loaded.dagster_home)  # Dagster reads settings from the current folder too.
    # Dagster treats SIGTERM as it does Ctrl+C, which a shell's background job ignores.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Its successor, `dg dev`, wants a project laid out in its own way.
    warnings.filterwarnings("ignore", message=".*dev_command")
    sys.argv = ["dagster", "dev", *options]
    runpy.run_module("dagster", run_name="__main__")

"""`markrecap ui`."""

import os
import subprocess
import sys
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
    import signal
    import socket

    from markrecap_estimators import InputError

    from ..orchestration.definitions import definitions
    from ..orchestration.instance import instance_folder
    from ..orchestration.locking import turn
    from ..project.loading import load_project

    loaded = load_project(project)
    definitions(loaded.folder)  # So that a wrong schedule is told here, and not in a server's log.
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise InputError(f"Port {port} is in use. Choose another with --port.")
    with turn(loaded):
        home = instance_folder(loaded)
    code = home / "markrecap.py"
    code.write_text(_DEFINITIONS.format(str(loaded.folder)), encoding="utf-8")
    tell(f"Dagster is starting at http://127.0.0.1:{port}. Press Ctrl+C to stop it.")
    options = ["-f", str(code), "-d", str(home), "-h", "127.0.0.1", "-p", str(port), "--log-level", "warning"]
    environment = os.environ | {"DAGSTER_HOME": str(home), "DAGSTER_DISABLE_TELEMETRY": "1"}
    with subprocess.Popen([sys.executable, "-m", "dagster", "dev", *options], cwd=home, env=environment) as server:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: server.terminate())
    raise typer.Exit(1 if server.returncode > 0 else 0)

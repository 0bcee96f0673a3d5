"""Waits for a study's files to be fully written."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from markrecap_estimators.errors import InputError

from ..ingest.inputs import find_inputs
from ..project.loading import Project
from ..store import fingerprint

_LONGEST_WAIT_SECONDS = 3600


class FileState(NamedTuple):
    """A hash of the study's settings and of its files' names, sizes and dates; and the latest of those dates."""

    stamp: str
    last_written: float


def file_state(project: Project, study: str) -> FileState:
    dates = []

    def size_and_date(path: Path) -> str:
        status = path.stat()
        dates.append(status.st_mtime)
        return f"{status.st_size} {status.st_mtime_ns}"

    inputs = find_inputs(project, study, size_and_date)
    return FileState(fingerprint(inputs.model_dump(mode="json")), max(dates))


def wait_until_written(project: Project, study: str, progress: Callable[[str], None]) -> None:
    """Returns once no file has changed for the study's `settle_seconds`."""
    rest, deadline = project.studies[study].settle_seconds, time.monotonic() + _LONGEST_WAIT_SECONDS
    state, rested = file_state(project, study), None
    # A file server's clock may be a little ahead of ours, which makes a new file's age negative.
    while state != rested and abs(age := time.time() - state.last_written) < rest:
        if time.monotonic() > deadline:
            raise InputError(f"The files of {study} were still being written after an hour, so nothing was read.")
        if rested is None:
            progress(f"The files of {study} may still be being written. Waiting until they have rested for {rest} s…")
        time.sleep(rest - max(age, 0))
        rested, state = state, file_state(project, study)

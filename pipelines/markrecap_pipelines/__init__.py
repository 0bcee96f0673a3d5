"""The pipeline, its readers and reports, and the command line."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dagster import Definitions

__all__ = ["build_definitions"]


def build_definitions(project: str | os.PathLike[str]) -> "Definitions":
    """The assets, checks, jobs, schedules and sensors of the project in this folder.

    They define no resource, executor or logger, so `Definitions.merge` can join them to any deployment.
    """
    from .orchestration.definitions import definitions

    return definitions(project)

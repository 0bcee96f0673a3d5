"""A project as a Dagster Component, for a `dg` project's `defs.yaml`."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from .definitions import build_definitions


class MarkrecapComponent(dg.Component, dg.Model, dg.Resolvable):
    """The assets, checks, jobs, schedules and sensors of one markrecap project."""

    project: str = Field(description="The folder with markrecap.toml: absolute, or relative to this defs.yaml.")
    prefix: str | None = Field(
        default=None,
        description="Leads the asset keys and other names, so that several projects fit in one deployment.",
    )

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        return build_definitions(context.path / Path(self.project).expanduser(), prefix=self.prefix)

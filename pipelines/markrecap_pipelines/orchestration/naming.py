"""What a project's studies, seasons and jobs are called in Dagster."""

import re
from dataclasses import dataclass
from urllib.parse import quote

import dagster as dg

from markrecap_estimators.errors import InputError

from ..project.loading import identifier

ESTIMATE_ASSETS = ("abundance", "migration", "survival")
# In the place of a study, for what belongs to the whole project.
WHOLE_PROJECT = "markrecap"


@dataclass(frozen=True)
class Naming:
    """A `prefix` keeps one project apart from the others in a deployment."""

    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"[A-Za-z0-9_]+", self.prefix):
            raise InputError(f"The prefix cannot be {self.prefix!r}. Use letters, digits and _, as in 'coast_2'.")

    def key(self, study: str, asset: str) -> dg.AssetKey:
        return dg.AssetKey([*self._path(study), asset])

    def group(self, study: str) -> str:
        return "__".join(self._path(study))

    def name(self, study: str, what: str) -> str:
        """Of a job, schedule, sensor or set of partitions."""
        return f"{self.group(study)}_{what}"

    def partitions(self, study: str) -> dg.DynamicPartitionsDefinition:
        return dg.DynamicPartitionsDefinition(name=self.name(study, "seasons"))

    def _path(self, study: str) -> list[str]:
        return [self.prefix, identifier(study)] if self.prefix else [identifier(study)]


def partition_key(season: str) -> str:
    """The season's own name, with the few signs escaped that Dagster gives a meaning."""
    return re.sub(r"[%|,\[\]\x00-\x1f]|\.(?=\.)", lambda sign: quote(sign[0]).replace(".", "%2E"), season)

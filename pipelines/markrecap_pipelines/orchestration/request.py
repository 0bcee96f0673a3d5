"""What one `markrecap run` asks for. It travels to the assets as tags on its Dagster runs."""

import json
import uuid
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dagster import DagsterRun

RUN_TAG = "markrecap/run"
_CHOICES_TAG = "markrecap/choices"


@dataclass(frozen=True)
class Request:
    """No `studies` or `seasons` means all. `run_id` is also the id of the request's first Dagster run."""

    studies: tuple[str, ...] = ()
    seasons: tuple[str, ...] = ()
    force: bool = False
    accept_loss: bool = False
    # Of the studies asked for, those whose files could not be read.
    unread: tuple[str, ...] = ()
    run_id: str = field(default_factory=lambda: str(uuid.uuid4()))

    @property
    def retires(self) -> bool:
        """Only a run of the whole project retires a study that has left the project file."""
        return not self.studies and not self.seasons

    def tags(self) -> dict[str, str]:
        choices = {name: value for name, value in vars(self).items() if value and name != "run_id"}
        return {RUN_TAG: self.run_id} | ({_CHOICES_TAG: json.dumps(choices)} if choices else {})

    @classmethod
    def of_run(cls, run: "DagsterRun") -> "Request":
        """A run started or re-executed from Dagster's own interface is a request of its own."""
        request = cls(**json.loads(run.tags.get(_CHOICES_TAG, "{}")), run_id=run.tags.get(RUN_TAG, run.run_id))
        # The loss that was accepted then need not be the one that would be published now.
        return replace(request, run_id=run.run_id, accept_loss=False) if run.parent_run_id else request


def is_part_of_request(run: "DagsterRun") -> bool:
    """Whether `run_project` launched this run, and so has read the sources and will see to publication."""
    return RUN_TAG in run.tags and run.parent_run_id is None

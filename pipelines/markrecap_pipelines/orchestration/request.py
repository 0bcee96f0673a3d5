"""What one `markrecap run` asks for. It travels to the assets as tags on its Dagster runs."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field

RUN_TAG = "markrecap/run"
_CHOICES_TAG = "markrecap/choices"


@dataclass(frozen=True)
class Request:
    """No `studies` or `seasons` means all. `run_id` is also the id of the request's first Dagster run."""

    studies: tuple[str, ...] = ()
    seasons: tuple[str, ...] = ()
    force: bool = False
    run_id: str = field(default_factory=lambda: str(uuid.uuid4()))

    def tags(self) -> dict[str, str]:
        choices = {name: value for name, value in vars(self).items() if value and name != "run_id"}
        return {RUN_TAG: self.run_id} | ({_CHOICES_TAG: json.dumps(choices)} if choices else {})

    @classmethod
    def of_run(cls, run_id: str, tags: Mapping[str, str]) -> "Request":
        """A run started from Dagster's own interface has no tags, and is a request of its own."""
        return cls(**json.loads(tags.get(_CHOICES_TAG, "{}")), run_id=tags.get(RUN_TAG, run_id))

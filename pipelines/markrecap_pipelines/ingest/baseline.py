"""What a release's seasons tell of the chances of capture, as it is stored beside a study's inputs."""

from typing import Any, TypeAlias

from ..settings.study import Section
from ..store import Store
from .inputs import Inputs

# By method, and by the label of a trap or site ("" if there is one alone), the method's option `baseline`.
Priors: TypeAlias = dict[str, dict[str, Any]]


class Baseline(Section):
    """`seasons` has the fingerprint of each that was used. One of them gets the priors `without` its own data."""

    release: str
    seasons: dict[str, str]
    of_all: Priors
    without: dict[str, Priors]

    def priors_for(self, season: str) -> Priors:
        return self.without.get(season, self.of_all)


def load_baseline(store: Store, inputs: Inputs) -> Baseline | None:
    return Baseline.model_validate(store.json(inputs.baseline)) if inputs.baseline else None

"""The record of a season's way through the stages. The last stage's record is the season's manifest."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self, TypeVar

from markrecap_estimators.errors import InputError

from ..ingest.inputs import Inputs
from ..ingest.plan import BETWEEN, SeasonPlan
from ..project.study import Section, Study
from ..store import Store, machine_fault

Stage = Literal["captures", "histories", "estimates"]
Tables = Mapping[str, Sequence[Mapping[str, Any]]]
T = TypeVar("T")


class Occasion(Section):
    """`step` counts the occasions before this one, surveys not made among them; `day` counts from 1970."""

    label: str
    season: str
    step: float
    day: float | None = None
    effort: float | None = None
    covariates: dict[str, str] = {}


class Work(Section):
    """`state` is what the season will be in the warehouse, unless a later stage blocks or fails it."""

    plan: SeasonPlan
    run_id: str
    state: Literal["published", "blocked", "failed", "unassigned"] = "published"
    reason: str | None = None
    occasions: list[Occasion] = []
    subgroups: list[str] = []
    # Names in the store: the rows in use, the estimators' input, their results, and rows for the warehouse.
    captures: str | None = None
    data: str | None = None
    fits: str | None = None
    parts: list[str] = []

    @property
    def season(self) -> str:
        return self.plan.season

    def inputs(self, store: Store) -> Inputs:
        return Inputs.model_validate(store.json(self.plan.inputs))

    def study(self, store: Store) -> Study:
        study = self.inputs(store).study
        return study.across_seasons() if self.season == BETWEEN and study.between_seasons else study

    def is_provisional(self, store: Store) -> bool:
        return not self.plan.records.keys().isdisjoint(self.study(store).provisional)

    def extended(self, store: Store, tables: Tables, **changes: object) -> Self:
        return self.model_copy(update={"parts": [*self.parts, store.add_json("results", tables)], **changes})

    def stopped(self, state: Literal["blocked", "failed"], reason: str) -> Self:
        return self.model_copy(update={"state": state, "reason": reason})

    def tables(self, store: Store) -> dict[str, list[dict[str, Any]]]:
        """The season's rows for the warehouse, by table."""
        tables = defaultdict(list, sources=[*self.plan.sources], corrections=[*self.plan.corrections])
        for part in self.parts:
            for name, rows in store.json(part).items():
                tables[name] += rows
        return tables


def each_alone(works: list[Work], step: Callable[[Work], T]) -> Iterator[tuple[int, T]]:
    """Take a step for each season still going. One that raises is marked failed, in place, and the rest go on."""
    for at, work in enumerate(works):
        if work.state in ("published", "unassigned"):
            try:
                result = step(work)
            except Exception as error:
                if machine_fault(error):
                    raise
                cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
                works[at] = work.stopped("failed", cause)
            else:
                yield at, result


def save_work(store: Store, stage: Stage, study: str, work: Work) -> None:
    store.set_note(stage, study, work.season, value=store.add_json("manifests", work.model_dump(mode="json")))


def load_work(store: Store, stage: Stage, study: str, season: str) -> tuple[str, Work] | None:
    """The stage's latest record for this season, with its name in the store."""
    name = store.note(stage, study, season)
    return None if name is None else (name, Work.model_validate(store.json(name)))


def current_work(store: Store, stage: Stage, study: str, plan: SeasonPlan) -> tuple[str, Work] | None:
    """As `load_work`, if that record is of the season as it is now."""
    found = load_work(store, stage, study, plan.season)
    return found if found and found[1].plan.fingerprint == plan.fingerprint else None

"""A study's plan: its seasons as last ingested, each with its records and fingerprint."""

from typing import Any

from ..project.study import Section
from ..store import Store

ALL = "all"
BETWEEN = "between seasons"
UNASSIGNED = "(no season)"


class Survey(Section):
    """An occasion in the calendar. `day` and `last_day` count days from 1970."""

    season: str | None
    occasion: str
    made: bool
    effort: float | None
    day: float | None
    last_day: float | None
    covariates: dict[str, str]


class SeasonPlan(Section):
    season: str
    # Names in the store: the inputs that these records came from, and their tables by season.
    inputs: str
    records: dict[str, str]
    rows: int
    blocked: str | None
    calendar: list[Survey]
    sources: list[dict[str, Any]]
    corrections: list[dict[str, Any]]
    # The first covers what the estimators see; the second also the methods and all else that is published.
    data_fingerprint: str
    fingerprint: str


class Plan(Section):
    inputs_fingerprint: str
    seasons: list[SeasonPlan]


def load_plan(store: Store, study: str) -> Plan | None:
    name = store.note("plans", study)
    return None if name is None else Plan.model_validate(store.json(name))


def save_plan(store: Store, study: str, plan: Plan) -> None:
    store.set_note("plans", study, value=store.add_json("plans", plan.model_dump(mode="json")))

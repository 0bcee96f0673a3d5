"""A study's plan: its seasons as last ingested, each with its records and fingerprint."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from markrecap_estimators.errors import InputError, suggest

from ..project.study import Section
from ..store import Store

ALL = "all"
BETWEEN = "between seasons"
UNASSIGNED = "(no season)"
# Memory follows the rows of one batch of seasons, and each batch has a fixed cost.
ROWS_PER_BATCH = 1_000_000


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
    # Each covers more: what the estimators see; the methods too; and all else that is published, such as a title.
    data_fingerprint: str
    basis: str
    fingerprint: str


class Plan(Section):
    inputs_fingerprint: str
    seasons: list[SeasonPlan]


def load_plan(store: Store, study: str) -> Plan | None:
    name = store.note("plans", study)
    return None if name is None else Plan.model_validate(store.json(name))


def save_plan(store: Store, study: str, plan: Plan) -> None:
    store.set_note("plans", study, value=store.add_json("plans", plan.model_dump(mode="json")))


def in_batches(entries: Iterable[SeasonPlan], longest: int | None = None) -> Iterator[list[SeasonPlan]]:
    batch: list[SeasonPlan] = []
    for entry in entries:
        if batch and (len(batch) == longest or sum(other.rows for other in [*batch, entry]) > ROWS_PER_BATCH):
            yield batch
            batch = []
        batch.append(entry)
    if batch:
        yield batch


def chosen_seasons(plans: Mapping[str, Plan], seasons: Sequence[str]) -> dict[str, list[SeasonPlan]]:
    """The named seasons of each study, or all if none is named."""
    known = dict.fromkeys(entry.season for plan in plans.values() for entry in plan.seasons)
    for season in (season for season in seasons if season not in known):
        raise InputError(f"There is no season '{season}'. {suggest(season, known)}")
    return {name: [e for e in plan.seasons if not seasons or e.season in seasons] for name, plan in plans.items()}

"""What the trials of a study's remedies come to, as the JSON of `advise` has it."""

from collections.abc import Iterator
from typing import Any

from markrecap_estimators.advice.following import Headline, Search, Trial
from markrecap_estimators.advice.last_resorts import MULTIPLES, known_alive, multiple_needed
from markrecap_estimators.data import Histories
from markrecap_estimators.registry import find_method
from markrecap_estimators.subgroups import subgroups

from ..fitting import fit_samples
from ..seasons.between_seasons import seasons_as_occasions
from ..seasons.stored_data import load_data
from .trials import Trials

Row = dict[str, Any]
_TOO_THIN = ("unstable", "not_estimable", "boundary", "out_of_range")


def outcome(trials: Trials, search: Search) -> Row:
    best = search.best
    return {
        "study": trials.name,
        "between_seasons": trials.between,
        "headlines": len(search.start.headlines),
        "trials": [_trial(trials, search, trial) for trial in (search.start, *search.trials)],
        "best": None if best is search.start else 1 + search.trials.index(best),
        "remaining": list(_remaining(trials, search)),
        "stopped": {season: each.reason for season, each in trials.as_it_is.items() if each.state != "published"},
    }


def _trial(trials: Trials, search: Search, trial: Trial) -> Row:
    return {
        "round": trial.round,
        "method": trial.settings.method,
        "options": trial.settings.options,
        "change": str(trials.change(trial.settings)) or None,
        "refusal": trial.refusal,
        "ok": search.score(trial),
        "estimates": [{"season": key[0], **vars(row)} for key, rows in trial.headlines.items() for row in rows],
    }


def _remaining(trials: Trials, search: Search) -> Iterator[Row]:
    """The headlines that the best settings leave flagged, or no longer give."""
    best = search.best
    for key in search.start.headlines:
        if key in best.sound and key in search.mendable:
            continue
        rows = best.headlines.get(key) if key in search.mendable else None
        row = next(row for row in rows or search.start.headlines[key] if row.status != "ok" or not rows)
        season, subgroup, quantity = key
        found: Row = {"season": season, "subgroup": subgroup, "quantity": quantity, "status": row.status}
        found |= {"note": row.note, "known_alive": [], "sampling": None}
        found["still_ok"] = [other[2] for other in best.sound if other[:2] == key[:2]]
        if row.status != "suspect_data":
            found |= _last_resorts(trials, best, key, is_thin=bool(rows) and row.status in _TOO_THIN)
        yield found


def _last_resorts(trials: Trials, best: Trial, key: Headline, *, is_thin: bool) -> Row:
    season, subgroup, quantity = key
    method, stored = find_method(best.settings.method), trials.as_it_is[season].data
    assert stored
    samples = load_data(trials.store, stored)
    if trials.between and not method.uses_seasons:
        samples = {site: seasons_as_occasions(each) for site, each in samples.items() if isinstance(each, Histories)}
    parts = {own or site: (site, part) for site, each in samples.items() for own, part in subgroups(each).items()}
    if subgroup not in parts:
        # A total has no sample of its own.
        return {}
    site, part = parts[subgroup]
    found: Row = {}
    if quantity == "abundance":
        alive = known_alive(part, is_open=method.designs[0] == "open")
        found["known_alive"] = [{"occasion": occasion, "animals": count} for occasion, count in alive.items()]
    if is_thin:
        # A joint model borrows from the other subgroups, so they are repeated too.
        data, label = (samples[site], site) if method.joint else (part, subgroup)
        times = multiple_needed(
            data, lambda more: fit_samples(method.name, {label: more}, best.settings.options), subgroup, quantity
        )
        found["sampling"] = {"times": times, "most_tried": MULTIPLES[-1]}
    return found

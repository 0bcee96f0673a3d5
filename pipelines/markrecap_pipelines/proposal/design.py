"""Proposes whether a population is closed or open, and the methods that go with that."""

from markrecap_estimators.registry import find_method, methods

from ..cells.labels import natural_key
from ..kinds import kind_of
from ..project.study import Study
from .column_names import says
from .combined_rows import CombinedColumn, CombinedRows
from .draft import Draft
from .field_tables import commonest_first

# In days. Butterflies turn over within a fortnight, and few populations stay closed for three months.
_SURELY_CLOSED, _LIKELY_CLOSED, _SURELY_OPEN = 7, 14, 90
_MEANINGS = {
    "closed": "no animal enters or leaves within a season",
    "open": "animals may enter and leave",
    "stratified": "two samples, by place or week",
}


def add_design(draft: Draft, design: str, reason: str, *, edit: bool = False) -> None:
    meanings = "; ".join(f"{name}: {meaning}" for name, meaning in _MEANINGS.items())
    draft.add("design", design, f"Guessed, as {reason}. {meanings}.", edit=edit)


def propose_strata(draft: Draft, captures: CombinedRows) -> CombinedColumn | None:
    """Two samples, each split by week or by the places between which animals move."""
    if captures.occasions[captures.occasions != ""].nunique() != 2:
        return None
    for column in (*captures.named("place"), *captures.named("week")):
        is_stratum = says("strat|week|wk|reach|section|zone", column.name) or captures.share_changing(column.codes)
        if column.is_everywhere and 1 < column.distinct <= 100 and is_stratum:
            add_design(draft, "stratified", f"there are two samples, and {column.name} has {column.distinct} values")
            strata = sorted(commonest_first(column.codes), key=natural_key)
            draft.add(
                "strata", strata, "The valid codes. Put them in order of time or place, and remove mistyped ones."
            )
            captures.map("stratum", column, "Guessed from its name.")
            return column
    return None


def propose_design(draft: Draft, captures: CombinedRows) -> None:
    by_season = [captures.sites, captures.seasons]
    occasions = int(captures.occasions.mask(captures.occasions == "").groupby(by_season).nunique().max())
    spans = (captures.days.groupby(by_season).max() - captures.days.groupby(by_season).min()).dt.days
    days = int(spans.median()) + 1 if captures.is_dated and spans.count() else None
    column = captures.tables[0].column("occasion") or ""
    if occasions <= 2:
        add_design(draft, "closed", "two samples allow no open model", edit=days is not None and days > _SURELY_OPEN)
    elif not captures.has_tags and captures.tables[0].source.has_any("mark", "count"):
        add_design(draft, "closed", "batch marks allow no open model", edit=days is not None and days > _LIKELY_CLOSED)
    elif days is not None:
        design = "closed" if days <= _LIKELY_CLOSED else "open"
        add_design(draft, design, f"a season lasts {days:,} days", edit=_SURELY_CLOSED < days <= _SURELY_OPEN)
    elif says("night|day|pass|secondary", column) and occasions <= _SURELY_CLOSED:
        add_design(draft, "closed", f"{column} suggests that the occasions follow closely on each other", edit=True)
    else:
        is_yearly = says("year|yr", column)
        reason = "the occasions are years" if is_yearly else "it assumes less, and no date says how long a season lasts"
        add_design(draft, "open", reason, edit=not is_yearly)


def offer_methods(draft: Draft, study: Study) -> None:
    """The likelihood methods among the study's choose their models. If there is none, one is offered."""
    kind = kind_of(study)
    defaults = study.methods
    if fitted := [name for name in defaults if find_method(name).takes_models]:
        options = {name: {"models": "auto"} for name in fitted}
        draft.add("options", options, "Ranks and averages the usual models.")
        return
    suited = [
        method.name
        for method in methods().values()
        if method.takes_models
        and study.design in method.designs
        and issubclass(kind.data_type, method.accepts)
        and not (method.uses_strata or method.uses_seasons)
    ]
    if suited:
        reason = "The first method gives the headline. To add models fitted by likelihood, use both these lines:"
        draft.offer("methods", [*defaults, *suited], reason)
        draft.offer("options", {name: {"models": "auto"} for name in suited}, "")

"""Proposes whether a population is closed or open, or has strata."""

from markrecap_pipelines.cells.labels import natural_key
from markrecap_pipelines.interface.draft import Draft, add_design
from markrecap_pipelines.interface.field_tables import commonest_first
from markrecap_pipelines.tables.hints import says

from .combined_rows import CombinedColumn, CombinedRows

# In days. Butterflies turn over within a fortnight, and few populations stay closed for three months.
_SURELY_CLOSED, _LIKELY_CLOSED, _SURELY_OPEN = 7, 14, 90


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

"""Proposes the sites that are estimated apart. Places are never pooled without a word."""

import pandas as pd

from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.notices import listed
from markrecap_pipelines.tables.hints import named

from .combined_rows import CombinedColumn, CombinedRows

# The share of animals or rows that slips and strays alone can account for.
_FEW = 0.05
# Where more move than this, the places are of one population.
_RESIDENT = 0.15
_MOST_SITES = 200
_WHEN = "occasion", "primary", "season", "year", "month", "day", "week"
_OTHER_ROLES = *_WHEN, "species", "sex", "mark", "place"


def propose_sites(draft: Draft, captures: CombinedRows) -> None:
    """Places are apart if their animals stay there. A trap's station or a stratum is not."""
    if given := captures.given("site"):
        captures.sites = given.codes
        return
    places = [column for column in captures.named("place") if 1 < column.distinct <= _MOST_SITES]
    unnamed = [column for column in [*captures.free(), *captures.origins()] if _behaves_as_site(captures, column)]
    apart = [column for column in places if _keeps_its_animals(captures, column)] or unnamed
    site = next((column for column in apart if column.is_everywhere and (column.codes == "").mean() < _FEW), None)
    if site is None:
        if places or unnamed:
            column = (places or unnamed)[0]
            draft.ask(
                "site", f"{_evidence(captures, column)} They are pooled. {how_to_separate(captures, column, 'site')}"
            )
        return
    finer = [c.name for c in apart if c.codes.groupby(site.codes).nunique().max() > 1]
    reason = (
        f"{_evidence(captures, site)} Each is estimated separately, on its own occasions. Remove this to pool them."
    )
    if finer:
        reason += f" Within each, {listed(finer)} is pooled."
    captures.map("site", site, reason, edit=True)
    captures.sites = site.codes


def _keeps_its_animals(captures: CombinedRows, column: CombinedColumn) -> bool:
    if column.codes.value_counts(normalize=True).max() > 0.98:
        return False
    if not captures.has_tags:
        return are_days_apart(captures, column)
    moved = captures.share_changing(column.codes) or 0
    # Tags that start from 1 at each site look like animals in two places at once.
    when = [captures.days] if captures.is_dated else [c.codes for role in _WHEN for c in captures.named(role)]
    at_once = column.codes.groupby([captures.tags, *when]).nunique() > 1 if when else pd.Series()
    return moved <= _RESIDENT or bool(len(at_once) and at_once.mean() > 4 * _FEW)


def _behaves_as_site(captures: CombinedRows, column: CombinedColumn) -> bool:
    """Whatever its name: its animals stay, and its values are sampled in turn on days of their own."""
    if not (captures.is_dated and column.is_everywhere and 1 < column.distinct <= 30):
        return False
    if any(named(role, [column.name]) for role in _OTHER_ROLES) or (column.codes == "").mean() > _FEW:
        return False
    if column.codes.value_counts(normalize=True).min() < _FEW:
        return False
    moved = captures.share_changing(column.codes)
    stay = moved is not None and moved <= _FEW
    return stay and are_days_apart(captures, column) and _each_recaptures(captures, column)


def _each_recaptures(captures: CombinedRows, column: CombinedColumn) -> bool:
    """And they are sampled over the same stretch of time, as the files of successive years are not."""
    days_seen = captures.days.groupby([column.codes, captures.tags]).nunique()
    first, last = captures.days.groupby(column.codes).min(), captures.days.groupby(column.codes).max()
    return bool((days_seen.groupby(level=0).max() > 1).all() and first.median() < last.min())


def are_days_apart(captures: CombinedRows, column: CombinedColumn) -> bool:
    """Whether the places share their days much less than they would by chance."""
    dated = captures.days.notna()
    shares, rows = column.codes[dated].value_counts(normalize=True), captures.days.value_counts()
    by_chance = sum((1 - (1 - share) ** rows).sum() for share in shares)
    return bool(column.codes.groupby(captures.days).nunique().sum() < 0.75 * by_chance)


def _evidence(captures: CombinedRows, column: CombinedColumn) -> str:
    moved = captures.share_changing(column.codes)
    days = ", sampled on different days" if are_days_apart(captures, column) else ""
    animals = "" if moved is None else f", and {moved:.0%} of the recaptured animals were at more than one"
    return f"{column.name} has {column.distinct} places{days}{animals}."


def how_to_separate(captures: CombinedRows, column: CombinedColumn, role: str) -> str:
    lacking = [table.label for table, name in zip(captures.tables, column.names, strict=True) if not name]
    if lacking:
        return f"To estimate each apart, map `{role}`, and give {listed(lacking)} that column or a constant."
    return f"To estimate each apart, map it as `{role}` under `columns`."

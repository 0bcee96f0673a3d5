"""Proposes what is estimated apart: sites and species. Neither is ever pooled without a word."""

import difflib
import re
from collections.abc import Sequence

import pandas as pd

from ..notices import listed
from .captures import Captures, Column
from .column_names import named
from .draft import Draft
from .field_tables import commonest_first

# The share of animals or rows that slips and strays alone can account for.
_FEW = 0.05
# Where more move than this, the places are of one population.
_RESIDENT = 0.15
_MOST_SITES = 200
_WHEN = "occasion", "primary", "season", "year", "month", "day", "week"
_OTHER_ROLES = *_WHEN, "species", "sex", "mark", "place"


def propose_sites(draft: Draft, captures: Captures) -> None:
    """Places are apart if their animals stay there. A trap's station or a stratum is not."""
    if given := captures.given("site"):
        captures.sites = given.codes
        return
    places = [column for column in captures.named("place") if 1 < column.distinct <= _MOST_SITES]
    unnamed = [column for column in [*captures.free(), *captures.origins()] if _behaves_as_site(captures, column)]
    apart = [column for column in places if _keeps_its_animals(captures, column)] or unnamed
    site = next((column for column in apart if column.is_everywhere and (column.codes == "").mean() < _FEW), None)
    if site is None:
        for column in [*places, *unnamed][:1]:
            draft.ask("site", f"{_evidence(captures, column)} They are pooled. {_remedy(captures, column, 'site')}")
        return
    finer = [c.name for c in apart if c.codes.groupby(site.codes).nunique().max() > 1]
    reason = (
        f"{_evidence(captures, site)} Each is estimated separately, on its own occasions. Remove this to pool them."
    )
    captures.map("site", site, reason + f" Within each, {listed(finer)} is pooled." * bool(finer), edit=True)
    captures.sites = site.codes


def _keeps_its_animals(captures: Captures, column: Column) -> bool:
    if column.codes.value_counts(normalize=True).max() > 0.98:
        return False
    if not captures.has_tags:
        return are_days_apart(captures, column)
    moved = captures.share_changing(column.codes) or 0
    # Tags that start from 1 at each site look like animals in two places at once.
    when = [captures.days] if captures.is_dated else [c.codes for role in _WHEN for c in captures.named(role)]
    at_once = column.codes.groupby([captures.tags, *when]).nunique() > 1 if when else pd.Series()
    return moved <= _RESIDENT or bool(len(at_once) and at_once.mean() > 4 * _FEW)


def _behaves_as_site(captures: Captures, column: Column) -> bool:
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


def _each_recaptures(captures: Captures, column: Column) -> bool:
    """And they are sampled over the same stretch of time, as the files of successive years are not."""
    days_seen = captures.days.groupby([column.codes, captures.tags]).nunique()
    first, last = captures.days.groupby(column.codes).min(), captures.days.groupby(column.codes).max()
    return bool((days_seen.groupby(level=0).max() > 1).all() and first.median() < last.min())


def are_days_apart(captures: Captures, column: Column) -> bool:
    """Whether the places share their days much less than they would by chance."""
    dated = captures.days.notna()
    shares, rows = column.codes[dated].value_counts(normalize=True), captures.days.value_counts()
    by_chance = sum((1 - (1 - share) ** rows).sum() for share in shares)
    return bool(column.codes.groupby(captures.days).nunique().sum() < 0.75 * by_chance)


def _evidence(captures: Captures, column: Column) -> str:
    moved = captures.share_changing(column.codes)
    days = ", sampled on different days" * are_days_apart(captures, column)
    animals = "" if moved is None else f", and {moved:.0%} of the recaptured animals were at more than one"
    return f"{column.name} has {column.distinct} places{days}{animals}."


def _remedy(captures: Captures, column: Column, role: str) -> str:
    lacking = [table.label for table, name in zip(captures.tables, column.names, strict=True) if not name]
    if lacking:
        return f"To estimate each apart, map `{role}`, and give {listed(lacking)} that column or a constant."
    return f"To estimate each apart, map it as `{role}` under `columns`."


def propose_species(draft: Draft, captures: Captures) -> None:
    if captures.given("subgroup"):
        return
    columns = captures.named("species") or [column for column in captures.free() if _are_latin_names(column)]
    column = next((column for column in columns if column.distinct > 1), None)
    if column is None:
        return
    if not column.is_everywhere:
        draft.ask(
            "subgroup",
            f"The {column.distinct} species of {column.name} are pooled. {_remedy(captures, column, 'subgroup')}",
        )
        return
    aliases = _aliases(captures, column)
    if aliases:
        draft.add("aliases", {"subgroup": aliases}, "Taken as other spellings of one species.", edit=True)
    codes = column.codes.replace({other: code for code, others in aliases.items() for other in others})
    captures.map("subgroup", column, "Each species is estimated separately.")
    marked = codes[captures.tags.notna()] if captures.has_tags else _released_species(captures, codes)
    species, all_species = commonest_first(marked), commonest_first(codes)
    if len(all_species) > 5 or len(species) < len(all_species) or (codes == "").any():
        kept = [code for code in species if (marked == code).mean() >= _FEW] if len(species) > 5 else species
        reason = f"List the species to estimate. The commonest marked ones are {', '.join(species[:8])}."
        for table, name in zip(captures.tables, column.names, strict=True):
            table.source.offer("keep", {name: kept}, reason, edit=True)


def _released_species(captures: Captures, codes: pd.Series) -> pd.Series:
    """A trap catches other species than those released above it."""
    is_release = pd.Series([table.source.value("occasion", "constants") == "mark" for table in captures.tables])
    released = is_release.repeat([len(table.rows) for table in captures.tables]).to_numpy()
    return codes[released] if released.any() else codes


def _are_latin_names(column: Column) -> bool:
    endings = "us|a|um|is|es|i|ae|ex|ix|on|or|o|ns|er"
    names = pd.Series(commonest_first(column.codes)[:50], dtype="str")
    return bool(
        len(names) and names.str.fullmatch(rf"[A-Z]([a-z]+({endings})|\.) [a-z]{{3,}}({endings})").mean() >= 0.8
    )


def _aliases(captures: Captures, column: Column) -> dict[str, list[str]]:
    """Each species under its fullest spelling, or else its commonest."""
    codes = sorted(commonest_first(column.codes)[:200], key=lambda code: "." in code)
    animals = {code: set(tags.dropna()) for code, tags in captures.tags.groupby(column.codes)}
    aliases: dict[str, list[str]] = {}
    for at, code in enumerate(codes):
        earlier = [other for other in codes[:at] if not any(other in others for others in aliases.values())]
        meant = [other for other in earlier if _is_spelling_of(code, other, [animals[code], animals[other]])]
        if len(meant) == 1:
            aliases.setdefault(meant[0], []).append(code)
    return aliases


def _is_spelling_of(code: str, other: str, animals: Sequence[set[str]]) -> bool:
    """Shortened or mistyped; or a code of the same initials that is given to the same animals."""
    words, full = (re.findall(r"[^\W_]+", text.lower()) for text in (code, other))
    if not words or not full:
        return False
    if words == full or (
        "." in code and len(words) == len(full) > 1 and words[-1] == full[-1] and all(map(str.startswith, full, words))
    ):
        return True
    shared = len(animals[0] & animals[1])
    likeness = difflib.SequenceMatcher(None, " ".join(words), " ".join(full)).ratio()
    if min(len(code), len(other)) >= 8 and likeness >= 0.92 and re.findall(r"\d", code) == re.findall(r"\d", other):
        return True
    is_short_form = words[0][0] == full[0][0] and abs(len(code) - len(other)) > 1
    return is_short_form and shared >= max(2, 0.2 * min(map(len, animals)))

"""Proposes the species that are estimated apart, and their other spellings. None is pooled without a word."""

import difflib
import re
from collections.abc import Mapping

import pandas as pd

from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import commonest_first

from .combined_rows import CombinedColumn, CombinedRows
from .sites import how_to_separate

# A species with a smaller share of the marked animals is not offered among many.
_RARE = 0.05


def propose_species(draft: Draft, captures: CombinedRows) -> None:
    if captures.given("subgroup"):
        return
    columns = captures.named("species") or [column for column in captures.free() if _are_latin_names(column)]
    column = next((column for column in columns if column.distinct > 1), None)
    if column is None:
        return
    if not column.is_everywhere:
        remedy = how_to_separate(captures, column, "subgroup")
        draft.ask("subgroup", f"The {column.distinct} species of {column.name} are pooled. {remedy}")
        return
    aliases = _aliases(captures, column)
    if aliases:
        draft.add("aliases", {"subgroup": aliases}, "Taken as other spellings of one species.", edit=True)
    codes = column.codes.replace({other: code for code, others in aliases.items() for other in others})
    captures.map("subgroup", column, "Each species is estimated separately.")
    marked = codes[captures.tags.notna()] if captures.has_tags else _released_species(captures, codes)
    species, all_species = commonest_first(marked), commonest_first(codes)
    if len(all_species) > 5 or len(species) < len(all_species) or (codes == "").any():
        kept = [code for code in species if (marked == code).mean() >= _RARE] if len(species) > 5 else species
        reason = f"List the species to estimate. The commonest marked ones are {', '.join(species[:8])}."
        for table, name in zip(captures.tables, column.names, strict=True):
            table.source.offer("keep", {name: kept}, reason, edit=True)


def _released_species(captures: CombinedRows, codes: pd.Series) -> pd.Series:
    """A trap catches other species than those released above it."""
    is_release = pd.Series([table.source.value("occasion", "constants") == "mark" for table in captures.tables])
    released = is_release.repeat([len(table.rows) for table in captures.tables]).to_numpy()
    return codes[released] if released.any() else codes


def _are_latin_names(column: CombinedColumn) -> bool:
    endings = "us|a|um|is|es|i|ae|ex|ix|on|or|o|ns|er"
    names = pd.Series(commonest_first(column.codes)[:50], dtype="str")
    return bool(
        len(names) and names.str.fullmatch(rf"[A-Z]([a-z]+({endings})|\.) [a-z]{{3,}}({endings})").mean() >= 0.8
    )


def _aliases(captures: CombinedRows, column: CombinedColumn) -> dict[str, list[str]]:
    """Each species under its fullest spelling, or else its commonest."""
    codes = sorted(commonest_first(column.codes)[:200], key=lambda code: "." in code)
    animals = {code: set(tags.dropna()) for code, tags in captures.tags.groupby(column.codes)}
    aliases: dict[str, list[str]] = {}
    for at, code in enumerate(codes):
        earlier = [other for other in codes[:at] if not any(other in others for others in aliases.values())]
        meant = [other for other in earlier if _is_spelling_of(code, other, animals)]
        if len(meant) == 1:
            aliases.setdefault(meant[0], []).append(code)
    return aliases


def _is_spelling_of(code: str, other: str, animals: Mapping[str, set[str]]) -> bool:
    """Shortened or mistyped; or a code of the same initials that is given to the same animals."""
    words, full = (re.findall(r"[^\W_]+", text.lower()) for text in (code, other))
    if not words or not full:
        return False
    # As "M. glareolus" is of "Myodes glareolus".
    is_shortened = "." in code and len(words) == len(full) > 1 and all(map(str.startswith, full, words))
    if words == full or (is_shortened and words[-1] == full[-1]):
        return True
    shared = len(animals[code] & animals[other])
    likeness = difflib.SequenceMatcher(None, " ".join(words), " ".join(full)).ratio()
    if min(len(code), len(other)) >= 8 and likeness >= 0.92 and re.findall(r"\d", code) == re.findall(r"\d", other):
        return True
    is_short_form = words[0][0] == full[0][0] and abs(len(code) - len(other)) > 1
    return is_short_form and shared >= max(2, 0.2 * min(len(animals[code]), len(animals[other])))

"""What each file or sheet is to the study: captures, releases, recaptures, catch, removals, a calendar or nothing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from markrecap_pipelines.interface.field_tables import FieldTable, are_counts
from markrecap_pipelines.notices import listed
from markrecap_pipelines.tables.hints import says

RELEASES, RECAPTURES, CATCH = "releases", "recaptures", "catch"
_WORDS = {
    RECAPTURES: "recap|retrap|recov|resight|control",
    CATCH: "unmarked|untagged|catch|trap\\b",
    RELEASES: "releas|transloc|reintro|stock|mark(ed|ing|s)?\\b|tagg|ringed|ringing|banded",
}
_OF_REMOVALS = "remov|dead|death|mort|harvest|cull|kill|sacrific"
_OF_NO_RECORDS = "summar|totals?\\b|pivot|template|read ?me|notes?\\b|meta ?data|look ?up|codes\\b|graph|chart|overview"
_WHEN = "occasion", "primary", "year", "season", "week", "day", "month"


@dataclass
class FileRoles:
    """`samples` has the tables of a two-sample study whose releases, recaptures and catch are kept apart."""

    records: list[FieldTable] = field(default_factory=list)
    samples: dict[FieldTable, str] = field(default_factory=dict)
    known_releases: list[FieldTable] = field(default_factory=list)
    calendar: FieldTable | None = None
    left_out: dict[FieldTable, str] = field(default_factory=dict)


def file_roles(tables: Sequence[FieldTable]) -> FileRoles:
    roles = FileRoles()
    for table in tables:
        if table.fault:
            roles.left_out[table] = "it cannot be read as records"
        elif f"{table.column('tag')} (2)" in table.columns:
            roles.left_out[table] = "it has several tables side by side, which must be put one below another"
        elif len(tables) > 1 and says(_OF_NO_RECORDS, table.label):
            roles.left_out[table] = "by its name it holds no captures of its own"
    usable = [table for table in tables if table not in roles.left_out]
    tagged = [table for table in usable if table.tags is not None]
    roles.samples = _separate_samples(usable)
    if roles.samples:
        roles.records = list(roles.samples)
    elif tagged:
        _sort_tagged(roles, tagged)
    elif usable:
        tallies = [table for table in usable if table.named("mark") or len(mark_columns(table)) > 1]
        largest = max(tallies or usable, key=lambda table: len(table.rows))
        roles.records = [table for table in usable if table.columns == largest.columns]
    for table in usable:
        if table in roles.records or table in roles.left_out:
            continue
        if roles.calendar is None and table.tags is None and _lists_surveys(table, roles.records):
            roles.calendar = table
        else:
            roles.left_out[table] = "it has no tags, and lists no surveys" if tagged else "its columns differ"
    return roles


def sample_of(table: FieldTable) -> str | None:
    """Releases, recaptures or catch, by the table's name or else by those of its count and date."""
    for name in (table.label, *count_columns(table)[:1], table.column("date") or ""):
        for role, words in _WORDS.items():
            if says(words, name):
                return role
    return None


def count_columns(table: FieldTable) -> list[str]:
    return [column for column in table.named("count") if are_counts(table.codes(column))]


def mark_columns(table: FieldTable) -> dict[str, str]:
    """In a table with a column of counts for each batch mark, the columns by mark."""
    counts = [c for c in table.columns if are_counts(table.codes(c)) and not says("total|sum|all|weigh|mass", c)]
    unmarked = [c for c in counts if says(r"un(marked|banded|tagged|clipped|dyed)|new\b|no mark\b", c)]
    colours = "red|blue|green|yellow|orange|pink|white|black|purple|brown"
    marked = [c for c in counts if c not in unmarked and says(rf"recap\w* [^\W\d]|.* recap|({colours})\b", c)]
    if len(unmarked) != 1 or not marked:
        return {}
    names = [re.sub(r"(?i)recap[a-z]*?(?=[\W_A-Z]|$)", "", column).strip(" _-.") or column for column in marked]
    if len(set(names)) < len(names):
        names = marked
    return {"unmarked": unmarked[0], **dict(zip(names, marked, strict=True))}


def is_trap_log(table: FieldTable) -> bool:
    """Days with their hours or flow, and no animals."""
    has_conditions = any(says(r"hours?\b|hrs\b|effort|flow|discharge|cfs", column) for column in table.columns)
    has_animals = table.tags is not None or count_columns(table) or table.named("species") or table.named("mark")
    return table.moments is not None and has_conditions and not has_animals and not says("catch", table.label)


def says_when(table: FieldTable) -> bool:
    return table.moments is not None or bool(table.column("occasion")) or any(map(table.named, _WHEN))


def _separate_samples(tables: Sequence[FieldTable]) -> dict[FieldTable, str]:
    """Tagged animals that are released and recaptured are such a study only beside a tally of the unmarked catch."""
    samples = {}
    for table in tables:
        role = sample_of(table)
        has_animals = table.tags is not None or count_columns(table) or table.batch or table.named("mark")
        if role and (has_animals or role == CATCH) and not is_trap_log(table):
            samples[table] = role
    tallies = [table for table, role in samples.items() if role == CATCH and table.tags is None]
    if RELEASES in samples.values() and tallies:
        is_batch = all(table.tags is None for table in samples)
        others_tagged = any(table.tags is not None for table in tables if table not in samples)
        return samples if not others_tagged and (is_batch or RECAPTURES in samples.values()) else {}
    untagged = all(table.tags is None for table in tables)
    return samples if untagged and {RELEASES, RECAPTURES} <= set(samples.values()) else {}


def _sort_tagged(roles: FileRoles, tagged: Sequence[FieldTable]) -> None:
    placed = [table for table in tagged if says_when(table)]
    for table in tagged:
        if sample_of(table) == RELEASES and _has_no_occasion(table, [other for other in placed if other is not table]):
            roles.records.append(table)
            roles.known_releases.append(table)
        elif table in placed:
            roles.records.append(table)
        elif placed:
            roles.left_out[table] = "it does not say when its animals were caught"
        elif _lists_all_animals(table, [other for other in tagged if other is not table]):
            roles.left_out[table] = "it seems to list the animals of the others again"
        else:
            roles.records.append(table)
    if len(roles.records) > 1:
        for table in roles.records:
            _describe(table, roles.records)


def _has_no_occasion(table: FieldTable, later: Sequence[FieldTable]) -> bool:
    """Whether a release says nothing that would place it among the later tables' occasions."""
    by_date_alone = table.moments is not None and not table.named("occasion")
    return bool(later) and (not says_when(table) or (by_date_alone and any(other.moments is None for other in later)))


def _lists_all_animals(table: FieldTable, others: Sequence[FieldTable]) -> bool:
    if len(others) < 2 or sample_of(table) == RELEASES or table.columns in [other.columns for other in others]:
        return False
    animals = set().union(*map(_animals, others))
    return len(animals & _animals(table)) >= 0.95 * len(animals)


def _describe(table: FieldTable, records: Sequence[FieldTable]) -> None:
    others = [other for other in records if other is not table]
    shared = len(_animals(table) & set().union(*map(_animals, others)))
    if says(_OF_REMOVALS, table.label):
        table.describe("Removals: animals that were not released again.")
        reason = "By its name, every animal in this source died or was taken away."
        table.source.add("lost", True, reason, "constants", edit=True)
    elif not shared and all(other.columns != table.columns for other in others):
        names = listed([other.label for other in others])
        table.describe(f"None of its tags is in {names}. Remove it if it is of another study.", edit=True)
    else:
        described = {RELEASES: "Animals as they were marked and released.", RECAPTURES: "Recaptures."}
        table.describe(described.get(sample_of(table) or "", "Captures."))


def _animals(table: FieldTable) -> set[str]:
    return set() if table.tags is None else set(table.tags.unique()) - {""}


def _lists_surveys(table: FieldTable, records: Sequence[FieldTable]) -> bool:
    """Whether it has nearly all the records' days or occasions."""
    dated = [other.moments.dropna().dt.normalize() for other in records if other.moments is not None]
    if table.moments is not None and dated:
        surveys = table.moments.dt.normalize()
        surveys = surveys[surveys.between(min(days.min() for days in dated), max(days.max() for days in dated))]
        is_listed = sum(days.isin(surveys).sum() for days in dated) >= 0.8 * sum(map(len, dated))
        # A diary of the weather has every day, and most of them saw no survey.
        days_worked = len(set().union(*(set(days) for days in dated)))
        return bool(table.named("end") or (is_listed and surveys.nunique() <= 3 * days_worked))
    own = table.first_named("occasion")
    occasions = [other.codes(other.named("occasion")[0]) for other in records if other.named("occasion")]
    if not (own and occasions):
        return False
    return all(codes.isin(table.codes(own)).mean() >= 0.8 for codes in occasions)

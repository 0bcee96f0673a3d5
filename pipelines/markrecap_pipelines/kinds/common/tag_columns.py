"""Finds the columns that tell one animal from another."""

import re
from collections.abc import Sequence

import pandas as pd

from markrecap_expectations.patterns import LOST_TAG, NO_TAG
from markrecap_pipelines.cells.codes import NO, YES
from markrecap_pipelines.cells.tags import plain_tags
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import FieldTable, are_counts, commonest_first
from markrecap_pipelines.notices import listed
from markrecap_pipelines.reading.headers import find_column
from markrecap_pipelines.tables.hints import MEASURE, named, says

_NO_ANIMAL = "place", "species", "occasion", "primary", "year", "month", "week", "count", "effort", "id"
_FEW_BATCHES = 12
_MEASURE_OR_TIME = r"\d{1,4}[.,]\d{1,3}|\d+[-/.]\d\d?[-/.]\d{2,4}( .*)?|\d\d?:\d\d.*"


def find_tag(table: FieldTable) -> None:
    """By its name, if its values can be tags."""
    if given := table.column("tag"):
        table.tags = _real_tags(table.rows[find_column(given, table.columns, table.name)])
        return
    by_name = {column: _real_tags(table.rows[column]) for column in table.named("tag")}
    candidates = {column: tags for column, tags in by_name.items() if _can_be_tags(table, column, tags)}
    if not candidates:
        return
    filled = {column: int((tags != "").sum()) for column, tags in candidates.items()}
    full = [column for column in candidates if filled[column] >= 0.95 * max(filled.values())]
    # A column that differs on every row, beside one that does not, numbers the records.
    tag = next((column for column in full if _repeats(candidates[column])), full[0])
    rivals = [
        c for c in full if c != tag and _repeats(candidates[c]) and not _same_animals(candidates[tag], candidates[c])
    ]
    reason = "Guessed from its name."
    if rivals:
        reason += f" {listed(rivals)} would give other animals: check it."
    table.source.add("tag", tag, reason, "columns", edit=bool(rivals))
    table.tags = candidates[tag]


def find_tag_by_values(table: FieldTable, others: Sequence[FieldTable]) -> None:
    """A column that holds the other tables' tags; or one whose many codes recur, but seldom on one occasion."""
    known = {tag for other in others if other.tags is not None for tag in other.tags.unique()} - {""}
    taken = [column for role in _NO_ANIMAL for column in table.named(role)]
    when = table.moments if table.moments is not None else next((table.rows[c] for c in table.named("occasion")), None)
    merits = {}
    for column in table.free:
        tags = _real_tags(table.rows[column])
        distinct = set(tags.unique()) - {""}
        if column in taken or says(MEASURE, column) or len(distinct) < 5 or not _can_be_tags(table, column, tags):
            continue
        if known:
            fits = 2 * len(distinct & known) > min(len(distinct), len(known)) and not _is_numbering(tags)
        else:
            twice = 1 if when is None else pd.DataFrame({"tag": tags, "when": when})[tags != ""].duplicated().mean()
            fits = twice < 0.1 and _repeats(tags) and len(distinct) >= min(30, 0.1 * len(tags))
        if fits:
            merits[column] = (not are_counts(tags), len(distinct))
    if merits:
        tag = max(merits, key=merits.__getitem__)
        table.source.add("tag", tag, "No column is named as tags are, and this one behaves so.", "columns", edit=True)
        table.tags = _real_tags(table.rows[tag])


def propose_second_tag(table: FieldTable) -> None:
    """Only where it tells something: an animal that has no other tag, or one that was given a new one."""
    assert table.tags is not None
    if table.column("second_tag"):
        return
    # A column that numbers the animals has already joined their tags.
    is_resolved = says("animal|ind", table.column("tag") or "")
    for column in [*table.named("second_tag"), *table.named("tag")]:
        second = _real_tags(table.rows[column])
        pairs = pd.DataFrame({"first": table.tags, "second": second})[(table.tags != "") & (second != "")]
        pairs = pairs.drop_duplicates()
        one_to_one = pairs.empty or min(pairs.nunique()) >= 0.7 * len(pairs)
        if not (one_to_one and (second != "").any() and _can_be_tags(table, column, second)):
            continue
        alone = int(((table.tags == "") & (second != "")).sum())
        earlier_tags = pairs["second"][pairs["second"] != pairs["first"]].isin(table.tags)
        links = int(pairs["second"].duplicated().sum() + earlier_tags.sum())
        is_tag_by_name = column in table.named("second_tag")
        if (is_tag_by_name and not is_resolved) or (len(pairs) and (alone or (links and not is_resolved))):
            reason = (
                f"Taken as another tag on the same animal. It is the only tag on {alone:,} rows, and joins {links:,} "
                "tags to others. Remove it if it is something else."
            )
            write = table.source.add if links <= 0.05 * table.tags.nunique() + 5 else table.source.offer
            write("second_tag", column, reason, "columns", edit=True)
            table.tags = table.tags.mask(table.tags == "", second)
            return


def propose_untagged(draft: Draft, tables: Sequence[FieldTable]) -> None:
    mapped = [(table, table.column(role)) for table in tables for role in ("tag", "second_tag")]
    columns = [table.rows[column] for table, column in mapped if column and column in table.rows]
    codes = commonest_first(pd.concat(columns)) if columns else []
    if lost := [code for code in codes if re.search(LOST_TAG, code)]:
        draft.add("tag_unknown", lost, "Taken to mean a marked animal whose tag is gone or unread.", edit=True)
    if words := [code for code in codes if re.search(NO_TAG, code) and code not in lost]:
        # 0 may be a tag.
        add_untagged(draft, words, edit=any(re.fullmatch(r"(?i)0+|x+", word) for word in words))


def add_untagged(draft: Draft, words: Sequence[str], *, edit: bool) -> None:
    codes = list(dict.fromkeys([*(draft.value("untagged") or [""]), *words]))
    draft.add("untagged", codes, "These values are taken to mean that an animal has no tag or mark.", edit=edit)


def _real_tags(cells: pd.Series) -> pd.Series:
    """Each tag in one spelling, and "" for a word that says there is none."""
    codes, typed = pd.factorize(cells)
    tags = plain_tags(typed, case_sensitive=False).where(~typed.str.contains(NO_TAG), "")
    return pd.Series(tags.take(codes), cells.index)


def _can_be_tags(table: FieldTable, column: str, tags: pd.Series) -> bool:
    """Not a yes or no, a measurement, a date, or the few marks of batches."""
    filled = tags[tags != ""]
    distinct = pd.Series(filled.unique(), dtype="str")
    if distinct.empty or distinct.str.lower().isin([*YES, *NO]).all():
        return column in table.named("tag")[:1] and len(filled) < 4 and not distinct.empty
    if distinct.str.fullmatch(_MEASURE_OR_TIME).mean() > 0.5 and not says("tag|pit|toe|clip", column):
        return False
    is_batch_name = column in named("mark", [column]) or says("code$", column)
    if is_batch_name and not says("tag|pit|ring|band|toe|ind|animal", column):
        return len(distinct) > _FEW_BATCHES and not any(are_counts(table.codes(c)) for c in table.named("count"))
    return len(distinct) > 5 or len(filled) <= 10 * len(distinct)


def _repeats(tags: pd.Series) -> bool:
    return bool(tags[tags != ""].duplicated().any())


def _same_animals(tags: pd.Series, others: pd.Series) -> bool:
    pairs = pd.DataFrame({"tag": tags, "other": others})[(tags != "") & (others != "")].drop_duplicates()
    return bool(min(pairs.nunique()) >= 0.98 * len(pairs))


def _is_numbering(tags: pd.Series) -> bool:
    """Small numbers are among a study's tags by chance."""
    return bool(tags.str.fullmatch(r"\d{0,2}").all())

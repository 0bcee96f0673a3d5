"""Proposes the marks and counts of animals that have no tags of their own."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from markrecap_pipelines.cells.codes import NO
from markrecap_pipelines.interface.draft import Draft, add_design
from markrecap_pipelines.interface.field_tables import FieldTable, commonest_first
from markrecap_pipelines.kinds.common.batch_codes import counts_several
from markrecap_pipelines.kinds.common.file_roles import CATCH, RECAPTURES, RELEASES, count_columns, mark_columns
from markrecap_pipelines.kinds.common.tag_columns import add_untagged
from markrecap_pipelines.reading.headers import column_key, column_words
from markrecap_pipelines.tables.hints import COUNT_NAME, named, says

from .combined_rows import CombinedRows
from .seasons import propose_seasons_from_dates

_ROLES = {RELEASES: "Marked animals as they were released.", RECAPTURES: "Recaptures.", CATCH: "The unmarked catch."}


def propose_marks(draft: Draft, table: FieldTable) -> None:
    """For a table of all occasions, with marked and unmarked animals together."""
    if table.column("mark"):
        return
    by_mark = mark_columns(table)
    if len(by_mark) > 1:
        reason = "A column of counts for each batch mark. An animal that bears two marks must be in only one."
        table.source.add("count", by_mark, reason, "columns", edit=True)
    elif columns := table.named("mark"):
        table.source.add(
            "mark", columns[0], "Taken as a batch mark, which tells no animal from another.", "columns", edit=True
        )
        unmarked = [code for code in commonest_first(table.rows[columns[0]]) if code.lower() in (*NO, "u", "new", "na")]
        if unmarked:
            add_untagged(draft, unmarked, edit=True)
    else:
        choices = ", ".join(table.columns[:40])
        table.source.offer("tag", "", f"Name the column of tags, one of: {choices}.", "columns", edit=True)


def propose_count(table: FieldTable) -> None:
    columns = count_columns(table)
    if not columns or table.source.value("count", "columns") is not None:
        return
    if table.tags is not None and not (table.tags == "").any():
        if re.fullmatch(COUNT_NAME, column_words(columns[0])) and counts_several(table, columns[0]):
            question = (
                f"{columns[0]} is not read, as each row has a tag and so is one animal. If it counts animals, map it "
                f"as `count`, and {table.column('tag')} as `mark` in place of `tag`."
            )
            table.source.ask("count", question, "columns")
        return
    reason = "Guessed to be the number of animals in a row."
    count, *others = columns
    if others:
        reason += f" So might {', '.join(others)} be."
    table.source.add("count", count, reason, "columns", edit=bool(others))


def propose_separate_samples(draft: Draft, captures: CombinedRows, samples: Mapping[FieldTable, str]) -> None:
    """Releases, recaptures and catch in tables of their own, as at a smolt trap."""
    for table, role in samples.items():
        table.describe(_ROLES[role])
        table.source.add("occasion", "mark" if role == RELEASES else "recover", "", "constants")
    draft.add("occasions", ["mark", "recover"], "The tagging sample, then the recovery sample.")
    traced = captures.has_tags or _propose_batches(draft, samples)
    if CATCH not in samples.values():
        draft.ask("source", "No file has the unmarked catch, without which there is no abundance. Add it as a source.")
    strata = [c for role in ("week", "place") for c in captures.named(role) if c.is_everywhere and c.distinct > 1]
    weeks = [column for column in strata if named("week", [column.name]) or says("strat", column.name)]
    if traced and weeks:
        captures.map("stratum", weeks[0], "Guessed from its name.")
    elif traced and captures.is_dated:
        draft.add("stratum_by", "week", "Releases and catch are grouped by ISO week.", edit=True)
    elif traced and strata:
        captures.map("stratum", strata[0], "Guessed from its name.", edit=True)
    if traced and (strata or captures.is_dated):
        add_design(draft, "stratified", "releases, recaptures and catch are kept apart")
    else:
        add_design(draft, "closed", "there are two samples, and no recapture can be traced to a stratum")
    years = [column for role in ("season", "year") for column in captures.named(role) if column.is_everywhere]
    if years:
        captures.map("season", years[0], "Each of its values is estimated separately.")
    elif captures.is_dated:
        propose_seasons_from_dates(draft, captures)


def _propose_batches(draft: Draft, samples: Mapping[FieldTable, str]) -> bool:
    """Say whether a recapture can be traced to its release."""
    releases = [table for table, role in samples.items() if role == RELEASES]
    recaptures = [table for table, role in samples.items() if role == RECAPTURES]
    catches = [table for table, role in samples.items() if role == CATCH]
    if not recaptures and catches and all(map(_counts_by_mark, catches)):
        return _propose_counts_by_mark(releases, catches)
    links = [(release, table, _link(release, table)) for release in releases for table in recaptures or catches]
    if not all(link for _, _, link in links):
        for table in (*releases, *recaptures):
            table.source.add("mark", "marked", "No column names each recapture's release.", "constants", edit=True)
        return False
    for release, table, link in links:
        assert link
        for linked, column in zip((release, table), link, strict=True):
            linked.source.add("mark", column, "It names the release to which an animal belongs.", "columns")
    reason = (
        "Taken as the unmarked catch alone. If it counts the recaptures too, map their `mark`, and drop their file."
    )
    for table in catches:
        if recaptures:
            table.describe(reason, edit=True)
        else:
            _propose_mixed_catch(draft, table, releases)
    return True


def _propose_mixed_catch(draft: Draft, catch: FieldTable, releases: Sequence[FieldTable]) -> None:
    """The commonest mark in the catch that was never released is taken to mean none."""
    catch.describe("The catch, marked and unmarked.")
    released = pd.concat([release.codes(release.column("mark") or "") for release in releases])
    column = catch.column("mark") or ""
    if never_released := commonest_first(catch.rows[column][~catch.codes(column).isin(released)]):
        add_untagged(draft, never_released[:1], edit=True)


def _counts_by_mark(table: FieldTable) -> dict[str, str]:
    """A catch that has its recaptures beside it, in a column for each mark or in one for all."""
    count = table.column("count")
    columns = [count, *count_columns(table)] if count else count_columns(table)
    recaptures = [column for column in columns if says("recap|recov", column)]
    unmarked = [column for column in columns if says("un(marked|tagged)", column)]
    if len(recaptures) == len(unmarked) == 1:
        return {"unmarked": unmarked[0], "marked": recaptures[0]}
    return mark_columns(table)


def _propose_counts_by_mark(releases: Sequence[FieldTable], catches: Sequence[FieldTable]) -> bool:
    marks = {mark.lower() for table in catches for mark in _counts_by_mark(table)}
    for table in catches:
        table.describe("The catch, marked and unmarked.")
        table.source.add("count", _counts_by_mark(table), "A column of counts for each mark.", "columns", edit=True)
    for table in releases:
        columns = [column for column in table.free if table.codes(column).str.lower().isin(marks).all()]
        if columns:
            table.source.add("mark", columns[0], "It has the marks that the catch counts.", "columns")
        else:
            table.source.add("mark", "marked", "No column names each recapture's release.", "constants", edit=True)
    return all(table.column("mark") for table in releases)


def _link(releases: FieldTable, recaptures: FieldTable) -> tuple[str, str] | None:
    """The two columns that hold the same batches, and tell the most releases apart."""
    merits = {}
    for own in _batch_columns(releases):
        released = set(releases.codes(own).str.lower()) - {""}
        for other in _batch_columns(recaptures):
            codes = recaptures.codes(other).str.lower()
            found = set(codes) - {""}
            if found and len(found & released) >= max(1, 0.7 * (len(found) - 1)):
                merits[own, other] = (len(released), len(found & released), column_key(own) == column_key(other))
    return max(merits, key=merits.__getitem__, default=None)


def _batch_columns(table: FieldTable) -> list[str]:
    words = "batch|mark|clip|dye|colou?r|releas|trial|group|lot|code"
    columns = [c for c in table.columns if c in table.free or c == table.column("mark")]
    return [c for c in columns if c == table.batch or (says(words, c) and not says("site|loc|run|origin|stage", c))]

"""From a source's columns and codes to the roles that the rest of the pipeline knows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError
from markrecap_expectations.patterns import NO_TAG, TOTAL_LABEL, UNMARKED, USUAL_ORIGIN

from ..cells.blanks import is_unreadable, names_among, placeholders
from ..cells.codes import Spelling, by_distinct, is_among, joined
from ..corrections.applying import CorrectedRows, with_corrections
from ..corrections.file import Correction
from ..interface.covariates import COVARIATE
from ..interface.periods import period_labels, sampling_days, season_labels
from ..interface.record_kind import RecordKind
from ..interface.season import ALL, Survey
from ..interface.source_cells import SourceCells, date_text, is_date_range
from ..interface.suspicion import UNEXPLAINED_PREFIX
from ..notices import notify, shown
from ..reading.headers import FILE, LINE, SHEET, has_column
from ..settings.aliases import Aliases
from ..settings.size_classes import LENGTH
from ..settings.sources import SourceSettings, has_calendar_seasons, has_role, has_windows, needs_date, sources_of
from ..settings.study import Study
from ..tables.text_table import DROPPED, LEFT_OUT, TextTable, with_columns
from .column_uses import columns_to_judge, uses_of
from .filters import Filters
from .recaptures import has_recapture, of_recaptures, yes_or_no
from .renamed_columns import RenamedColumns, unmapped_columns
from .windows import seasons_of_occasions, window_labels

MAX_CODES = {
    "season": 1_000,
    "site": 1_000,
    "subgroup": 1_000,
    "occasion": 100_000,
    "stratum": 100_000,
    "mark": 100_000,
}
# Roles with a meaning that is worked out here. A kind's others are handed on as they were typed.
_WORKED_OUT = (*MAX_CODES, "date", "time", "count", "covariates", LENGTH)
Columns = dict[str, pa.Array]


class RecordMapper:
    """Maps raw records in two passes. The first settles the spelling of codes and the form of dates."""

    def __init__(
        self,
        study: Study,
        kind: RecordKind,
        tables: Sequence[TextTable],
        corrections: Sequence[Correction],
        calendar: Sequence[Survey],
    ) -> None:
        self._study, self._kind, self._calendar = study, kind, calendar
        self.corrected = CorrectedRows(study, tables, corrections)
        self.column_uses = {
            (table.name, column): use for table in tables for column, use in uses_of(table, study).items()
        }
        self._judged = {table: columns_to_judge(table, self.column_uses, study) for table in tables}
        self._plain_roles = [role for role in kind.roles if role not in _WORKED_OUT]
        self._sources = sources_of(study)
        self._roles = {role for role in kind.roles if has_role(study, role)}
        self._aliases, self.filters, self._renamed = Aliases(study), Filters(), RenamedColumns()
        self._spellings: dict[tuple[str, int], Spelling] = {}
        self._cells: dict[tuple[TextTable, str], SourceCells] = {}

    def batches(self) -> Iterator[pa.Table]:
        """Rows with `file`, `line`, `season`, `excluded` and a column for each role."""
        for raw, number, cells in self._of_each_source(self._observed_columns):
            self._observe(
                raw, self._source(raw, number), cells.filter(pc.is_in(cells[LEFT_OUT], pa.array(["", DROPPED])))
            )
        self._renamed.refuse()
        for raw, number, cells in self._of_each_source(self._mapped_columns):
            source = self._source(raw, number)
            rows = with_corrections(self._kind.mapped(self._map(raw, source, cells), self._study, source), cells)
            yield with_columns(rows, {"source": pa.repeat(number, len(rows))}) if len(self._sources) > 1 else rows

    def _source(self, raw: TextTable, number: int) -> SourceSettings:
        """Without the rules of `keep` on columns that its kind let the file lack."""
        source = self._sources[number]
        keep = {column: rule for column, rule in source.keep.items() if has_column(column, [*raw.columns, FILE, SHEET])}
        return source if len(keep) == len(source.keep) else replace(source, keep=keep)

    def _of_each_source(
        self, columns: Callable[[TextTable, SourceSettings], list[str]]
    ) -> Iterator[tuple[TextTable, int, pa.Table]]:
        def of_all_sources(raw: TextTable) -> list[str]:
            return [name for at in raw.sources for name in columns(raw, self._source(raw, at))]

        for raw, cells in self.corrected.batches(of_all_sources):
            for number in raw.sources:
                source = self._sources[number]
                own = cells.filter(has_recapture(source, cells)) if source.is_of_recaptures else cells
                if len(own):
                    yield raw, number, own

    def _observed_columns(self, raw: TextTable, source: SourceSettings) -> list[str]:
        coded = [column for role in MAX_CODES for column in source.columns_of(role)]
        aliased = [column for _, column in self._aliased_columns(source)]
        listed = [column for column, rule in source.keep.items() if isinstance(rule, list)]
        renamed = RenamedColumns.candidates(raw, source)
        return [*coded, *aliased, *listed, *source.lost, *_dated_columns(source), *renamed, *source.recaptured_in]

    def _mapped_columns(self, raw: TextTable, source: SourceSettings) -> list[str]:
        columns = [*source.all_columns, *_remark_columns(raw, source), *self._judged[raw]]
        return [*columns, SHEET] if SHEET in raw.columns else columns

    def _observe(self, raw: TextTable, source: SourceSettings, cells: pa.Table) -> None:
        rows = _with_file_label(cells, raw)
        for role, part, codes in self._coded_cells(source, rows):
            spelling = self._spelling(role, part)
            spelling.observe(codes)
            if len(spelling.seen) > MAX_CODES[role]:
                raise InputError(
                    f"{raw.name}: the column {source.columns_of(role)[part]} has more than {MAX_CODES[role]:,} "
                    f"different values, too many for a {role}. Map another column, or see season_start, occasion_by "
                    "and stratum_by."
                )
        for role, column in self._aliased_columns(source):
            self._aliases.observe(role, column, rows[column])
        self.filters.observe(source, rows)
        self._renamed.observe(raw, source, rows)
        for column in _dated_columns(source):
            self._cells_of(raw, source).observe_dates(rows, column)

    def _map(self, raw: TextTable, source: SourceSettings, cells: pa.Table) -> pa.Table:
        """One row for each row read. `excluded` gives the `keep` rule that a row fails."""
        reader = self._cells_of(raw, source)
        source, rows = self._aliases.applied(source, _with_file_label(cells, raw), self._aliased_columns(source))
        blank = pa.repeat("", len(rows))
        mapped = {"file": cells[FILE], "line": rows[LINE], "season": pa.repeat(ALL, len(rows))}
        if SHEET in rows.column_names and (source.read.sheet or SHEET in source.all_columns):
            mapped["sheet"] = rows[SHEET]
        mapped |= self.filters.losses(source, rows) | self.filters.exclusions(source, rows, reader)
        mapped |= {role: blank for role in (*MAX_CODES, *self._plain_roles) if role in self._roles and role != "season"}
        mapped |= {role: _role_cells(source, rows, role) for role in self._plain_roles if source.has(role)}
        mapped |= self._codes(source, rows, mapped["unreadable"])
        if source.columns.length:
            mapped[COVARIATE + LENGTH] = self._covariate(source, rows[source.columns.length])
        mapped |= {COVARIATE + name: self._covariate(source, rows[name]) for name in source.columns.covariates}
        mapped |= {UNEXPLAINED_PREFIX + column: rows[column] for column in self._judged[raw]}
        if "count" in self._roles:
            mapped |= _counts(source, rows, reader) | _remarks(raw, source, rows)
        if "date" in self._roles:
            mapped |= self._dates(source, rows, reader, mapped.get("site"))
        if has_calendar_seasons(self._study, source) and source.has("occasion") and not source.has("date"):
            mapped["season"] = seasons_of_occasions(mapped["occasion"], self._calendar)
        if source.has("recapture"):
            mapped["recapture"] = yes_or_no(mapped, pc.equal(rows[LEFT_OUT], ""))
        mapped |= self._marks(mapped) if "mark" in self._roles else self._tags(mapped, raw)
        return pa.table(mapped | of_recaptures(source, rows, mapped))

    def _spelling(self, role: str, part: int) -> Spelling:
        """A batch mark may name a stratum, so the two share their spelling."""
        key = ("stratum" if role == "mark" else role, part)
        if key not in self._spellings:
            aliases = self._aliases.of_strata if key[0] == "stratum" else None
            self._spellings[key] = Spelling(self._declared_codes(*key), aliases)
        return self._spellings[key]

    def _declared_codes(self, role: str, part: int) -> list[str]:
        """The codes of a role's column as `keep`, the calendar and the study spell them."""
        study, calendar, kept = self._study, self._calendar, []
        for source in self._sources:
            columns = source.columns_of(role)
            rule = source.keep.get(columns[part]) if part < len(columns) else None
            if isinstance(rule, list):
                kept += rule
        listed = {
            "season": [survey.season for survey in calendar if survey.season],
            "site": [survey.site for survey in calendar if survey.site],
            "occasion": [*(survey.occasion for survey in calendar), *(study.occasions or ())],
            "stratum": study.strata or [],
        }
        return [*kept, *listed.get(role, ())]

    @staticmethod
    def _coded_cells(source: SourceSettings, rows: pa.Table) -> Iterator[tuple[str, int, pa.Array]]:
        for role in MAX_CODES:
            if role in source.constants:
                yield role, 0, pa.repeat(source.constants[role], len(rows))
            for part, column in enumerate(source.columns_of(role)):
                yield role, part, rows[column]

    def _aliased_columns(self, source: SourceSettings) -> list[tuple[str, str]]:
        return _columns_of_codes(source) if self._study.aliases else []

    def _codes(self, source: SourceSettings, rows: pa.Table, unreadable: pa.Array) -> Columns:
        """Each role in one spelling. `unreadable` names the role whose cell is an error or stands for nothing."""
        parts: dict[str, list[pa.Array]] = {}
        for role, part, cells in self._coded_cells(source, rows):
            spelling = self._spelling(role, part)
            codes = spelling.apply(cells)
            seen = pa.array(list(spelling.seen), pa.string())
            faulty = set(seen.filter(is_unreadable(seen)).to_pylist())
            # A subgroup of animals whose sex is not known is a subgroup, and the rules judge a mark such as NA.
            if role not in ("subgroup", "mark"):
                faulty |= placeholders(spelling.seen)
            if role == "site":
                faulty -= names_among(spelling.seen)
            faulty = {code for code in faulty - set(self._no_tag) if not spelling.declares(code)}
            if faulty and role == "season":
                codes = pc.if_else(is_among(codes, faulty), "", codes)
            elif faulty and (role != "stratum" or self._study.uses_strata or self._study.between_seasons):
                unreadable = pc.if_else(is_among(codes, faulty), role, unreadable)
            parts.setdefault(role, []).append(codes)
        return {role: joined(codes) for role, codes in parts.items()} | {"unreadable": unreadable}

    def _covariate(self, source: SourceSettings, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        """Covariates become numbers once a season is whole, so a source's own decimal mark becomes the study's."""
        own, shared = source.read.decimal, self._study.read.decimal or "."
        return pc.replace_substring_regex(cells, rf"^(-?\d*)[{own}](\d+)$", rf"\1{shared}\2") if own else cells

    def _dates(self, source: SourceSettings, rows: pa.Table, reader: SourceCells, sites: pa.Array | None) -> Columns:
        """The date, and whatever comes from it."""
        study, column = self._study, source.columns.date
        if not column:
            column = "date"
            rows = pa.table({column: pa.repeat(source.constants.get("date", ""), len(rows))})
        typed, moments = date_text(rows, column), reader.dates(rows, column)
        wants_times = study.day_starts or any(survey.timed for survey in self._calendar)
        timed = reader.are_timed(rows, column, moments) if wants_times else pa.repeat(False, len(rows))
        if source.columns.time and source.columns.date:
            clock = reader.clock_times(rows, source.columns.time)
            moments = pc.coalesce(pc.add(pc.floor_temporal(moments, unit="day"), clock), moments)
            timed = pc.or_(timed, clock.is_valid())
        days = sampling_days(moments, timed, study)
        found = {"date_text": typed, "date": moments}
        if not needs_date(study, source) and any(needs_date(study, other) for other in self._sources):
            found["undated"] = pa.repeat("yes", len(rows))
        if study.season_start and not source.has("season"):
            found["season"] = season_labels(days, study.season_start)
        if has_windows(study, source) or (has_calendar_seasons(study, source) and source.has("date")):
            seasons, occasions = window_labels(moments, days, timed, sites, self._calendar)
            if has_calendar_seasons(study, source):
                found["season"] = seasons
            if has_windows(study, source):
                found["occasion"] = occasions
        if study.occasion_by and not source.has("occasion"):
            found["occasion"] = period_labels(days, study.occasion_by)
        if study.stratum_by and not source.has("stratum"):
            found["stratum"] = self._spelling("stratum", 0).apply(period_labels(days, study.stratum_by))
        return found

    def _marks(self, mapped: Columns) -> Columns:
        spelling = self._spelling("mark", 0)
        words = [code for code in spelling.seen if re.search(UNMARKED, code) and not spelling.declares(code)]
        unmarked = is_among(mapped["mark"], ["", *self._no_tag, *words])
        marks = {"mark": pc.if_else(unmarked, "", mapped["mark"]), "untagged": pa.repeat(True, len(unmarked))}
        return marks | self._unknown_tags(mapped, unmarked, "mark")

    @property
    def _no_tag(self) -> list[str]:
        return [*self._study.untagged, *self._study.tag_unknown]

    def _unknown_tags(self, mapped: Columns, has_none: pa.Array, *roles: str) -> Columns:
        """Marks the animals with no tag to read that had one, as its cell or the crew's own column says."""
        signs = [is_among(mapped[role], self._study.tag_unknown) for role in roles if self._study.tag_unknown]
        signs += [pc.equal(mapped["recapture"], "yes")] if "recapture" in mapped else []
        return {"tag_unknown": pc.if_else(pc.and_(has_none, reduce(pc.or_, signs)), USUAL_ORIGIN, "")} if signs else {}

    def _tags(self, mapped: Columns, raw: TextTable) -> Columns:
        """Where only the second tag is there, it is the tag."""
        tag, unreadable = mapped["tag"], mapped["unreadable"]
        untagged = is_among(tag, self._no_tag)
        unreadable = pc.if_else(pc.and_not(is_unreadable(tag), untagged), "tag", unreadable)
        if "second_tag" not in mapped:
            return {"untagged": untagged, "unreadable": unreadable} | self._unknown_tags(mapped, untagged, "tag")
        second = mapped["second_tag"]
        no_second = is_among(second, ["", *self._no_tag])
        second_unreadable = pc.and_not(is_unreadable(second), no_second)
        unreadable = pc.if_else(pc.and_(second_unreadable, pc.equal(unreadable, "")), "second_tag", unreadable)
        # Beside a real tag, a word such as NA can only mean that there is no other.
        no_second = pc.or_(no_second, _says_no_tag(second, pc.or_(no_second, second_unreadable), raw))
        has_second = pc.and_(pc.invert(no_second), pc.equal(unreadable, ""))
        only_second = pc.and_(has_second, pc.or_(untagged, _says_no_tag(tag, pc.or_(untagged, no_second), raw)))
        return {
            "tag": pc.if_else(only_second, second, tag),
            "second_tag": pc.if_else(pc.or_(no_second, only_second), "", second),
            "only_second_tag": only_second,
            "untagged": pc.and_(untagged, no_second),
            "unreadable": unreadable,
        } | self._unknown_tags(mapped, pc.and_(untagged, no_second), "tag", "second_tag")

    def _cells_of(self, raw: TextTable, source: SourceSettings) -> SourceCells:
        return self._cells.setdefault((raw, source.read.model_dump_json()), SourceCells(raw.name, source.read))


def _says_no_tag(tags: pa.Array, settled: pa.Array, raw: TextTable) -> pa.Array:
    found = pc.and_not(by_distinct(tags, lambda cells: pc.match_substring_regex(cells, NO_TAG)), settled)
    for word in pc.unique(tags.filter(found)).to_pylist():
        notify(f"{raw.name}: beside another tag, {shown(word)} is read as no tag. `untagged` can list it.")
    return found


def _with_file_label(cells: pa.Table, raw: TextTable) -> pa.Table:
    return with_columns(cells, {FILE: raw.label})


def _role_cells(source: SourceSettings, rows: pa.Table, role: str) -> pa.Array | None:
    if role in source.constants:
        return pa.repeat(source.constants[role], len(rows))
    return rows[source.columns_of(role)[0]].combine_chunks() if source.has(role) else None


def _counts(source: SourceSettings, rows: pa.Table, reader: SourceCells) -> Columns:
    """In a source with no count, each row is one animal."""
    typed = _role_cells(source, rows, "count")
    if typed is None:
        return {"count_text": pa.repeat("", len(rows)), "count": pa.repeat(1.0, len(rows))}
    column = (source.columns_of("count") or ["count"])[0]
    counts = reader.numbers(pa.table({column: typed}), column, animals=True)
    if source.counts_by_mark:
        counts = pc.if_else(is_among(typed, ["", "-", "–", "NA"]), 0.0, counts)
    return {"count_text": typed, "count": counts}


def _remark_columns(raw: TextTable, source: SourceSettings) -> list[str]:
    return unmapped_columns(raw, source) if source.columns.count else []


def _remarks(raw: TextTable, source: SourceSettings, rows: pa.Table) -> Columns:
    """A subtotal's label is often in a column that the study has no use for, such as that of the pots."""
    says_total = pa.repeat("", len(rows))
    for column in _remark_columns(raw, source):
        found = by_distinct(rows[column], lambda cells: pc.match_substring_regex(cells, TOTAL_LABEL))
        says_total = pc.if_else(found, "yes", says_total)
    return {"remark_says_total": says_total}


def _dated_columns(source: SourceSettings) -> list[str]:
    ranged = [column for column, rule in source.keep.items() if is_date_range(rule)]
    return [*ranged, source.columns.date] if source.columns.date and isinstance(source.columns.date, str) else ranged


def _columns_of_codes(source: SourceSettings) -> list[tuple[str, str]]:
    """Each column that may have aliases, with its role or else its own name."""
    roles = {column: column.lower() for column in (*source.columns.covariates, *source.lost)}
    roles |= {column: column.lower() for column, rule in source.keep.items() if isinstance(rule, list)}
    for role in ("sex", "species", "event", "marked_as", "recapture", *MAX_CODES):
        roles |= dict.fromkeys(source.columns_of(role), role)
    return [(role, column) for column, role in roles.items()]

"""Takes ready-made tables through their corrections, aliases and `keep`, and has their kind give the columns roles."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.codes import Spelling
from ..corrections.applying import CorrectedRows, with_corrections
from ..corrections.file import Correction
from ..interface.source_cells import SourceCells
from ..interface.suspicion import COVARIATE_USE, IGNORED, UNEXPLAINED, UNEXPLAINED_PREFIX, use_without_a_role
from ..interface.table_kind import GROUP_ROLES, TableKind, TableRows
from ..notices import notify, shown
from ..read_settings import OTHER_NAMES, ReadSettings
from ..reading.headers import FILE, LINE, find_column, has_column
from ..settings.aliases import Aliases, renamed
from ..settings.sources import SourceSettings, sources_of
from ..settings.study import Study
from ..tables.hints import fitting
from ..tables.named_columns import NamedColumns
from ..tables.table_file import with_what_was_found
from ..tables.text_table import CONFIRMED, CORRECTED_BY, EMPTY, LEFT_OUT, ROW, TextTable, in_one_table, with_columns
from .filters import Filters
from .table_rows import with_every_row, with_seasons_of_others


class TableMapper:
    """A file that names no season is one: named after the file, or else `unnamed_season`."""

    def __init__(
        self,
        study: Study,
        kind: TableKind,
        tables: Sequence[TextTable],
        corrections: Sequence[Correction],
        unnamed_season: str | None = None,
    ) -> None:
        self._study, self._kind, self._sources = study, kind, sources_of(study)
        self._unnamed_season = unnamed_season
        self.column_uses: dict[tuple[str, str], str] = {}
        self.corrected = CorrectedRows(study, tables, corrections, may_defer=kind.is_corrected_as_read)
        self._aliases, self.filters = Aliases(study, of_records=False), Filters()

    def batches(self) -> Iterator[pa.Table]:
        """For each file and source: rows with `file`, `line`, `season`, `excluded` and the kind's own columns."""
        parts = defaultdict(list)
        for table, batch in self.corrected.batches(lambda _: None):
            parts[table].append(batch)
        cells = {
            table: in_one_table(own).replace_schema_metadata(table.schema.metadata) for table, own in parts.items()
        }
        readings = [(table, number) for table in cells for number in table.sources]
        for table, number in readings:
            source = self._as_spelt(self._sources[number], table)
            self.filters.observe(source, with_columns(cells[table], {FILE: table.label}))
            for role, column in self._coded_columns(source, table):
                self._aliases.observe(role, column, cells[table][column])
        mapped = {}
        for table, number in (reading for reading in readings if not reading[0].companion):
            own = [table, *(other for other, its in readings if other.companion and its == number)]
            mapped[table, number] = self._mapped(self._sources[number], {part: cells[part] for part in own})
        names = self._season_names([table for (table, _), rows in mapped.items() if "season" not in rows.column_names])
        tables = [
            with_columns(rows, {"source": pa.repeat(number, len(rows))} if len(self._sources) > 1 else {})
            for (_, number), rows in mapped.items()
        ]
        tables = [
            rows if "season" in rows.column_names else with_columns(rows, {"season": names[table.name]})
            for (table, _), rows in zip(mapped, tables, strict=True)
        ]
        yield from self._corrected_as_read(_in_one_spelling(tables))

    def _as_spelt(self, source: SourceSettings, table: TextTable) -> SourceSettings:
        """With the columns of `keep` as the file spells them. A companion is judged by those that it has."""
        columns = [*table.columns, FILE]
        rules = {
            column: rule for column, rule in source.keep.items() if not table.companion or has_column(column, columns)
        }
        return replace(source, keep={find_column(column, columns, table.name): rule for column, rule in rules.items()})

    def _coded_columns(self, source: SourceSettings, table: TextTable) -> list[tuple[str, str]]:
        """Each column that may have aliases, with its role or else its own name."""
        if not self._study.aliases:
            return []
        settings = self._kind.read_request(self._study, source).settings
        roles = {
            column: column.lower() for column, rule in source.keep.items() if isinstance(rule, list) and column != FILE
        }
        coded = [role for role in (*GROUP_ROLES, "fate") if role in self._kind.roles]
        for scope in filter(None, dict.fromkeys([*self._study.alias_tables, *coded])):
            role = OTHER_NAMES.get(scope, scope)
            hinted = fitting(table.columns, *self._kind.hints.get(role, ()))[:1]
            named = [column for column in table.columns if has_column(column, settings.mapped(role) or [scope])]
            roles |= dict.fromkeys(named or hinted, scope)
        return [(role, column) for column, role in roles.items()]

    def _kept(self, source: SourceSettings, table: TextTable, cells: pa.Table) -> pa.Table:
        """The cells with their aliases and constants. `_left_out` also names the rule of `keep` that a row fails."""
        source = self._as_spelt(source, table)
        source, cells = self._aliases.applied(source, cells, self._coded_columns(source, table))
        is_record = pc.equal(cells[LEFT_OUT], "")
        reader = SourceCells(table.name, with_what_was_found(source.read, cells.schema))
        judged = self.filters.exclusions(source, with_columns(cells, {FILE: table.label}), reader)
        for at in np.flatnonzero(
            pc.and_(is_record, pc.and_(pc.equal(judged["excluded"], ""), pc.not_equal(judged["unfilterable"], "")))
        ):
            column, _, cell = judged["unfilterable"][at].as_py().partition("=")
            raise InputError(
                f"{cells[FILE][at]}, line {cells[LINE][at]}: {column} is {shown(cell)}, which `keep` cannot compare. "
                "Correct it."
            )
        for near in pc.unique(judged["near_keep"].filter(is_record)).to_pylist():
            if "≈" in near or near.endswith("="):
                notify(f"{table.name}: `keep` leaves out the rows with {shown(near.partition('≈')[0])}. Check it.")
        constants = {
            _constant_column(role): value for role, value in source.constants.items() if role not in GROUP_ROLES
        }
        return with_columns(cells, {**constants, LEFT_OUT: pc.if_else(is_record, judged["excluded"], cells[LEFT_OUT])})

    def _mapped(self, source: SourceSettings, texts: Mapping[TextTable, pa.Table]) -> pa.Table:
        """One file's rows, with those of its companions. Each row of text is there, in use or with a reason."""
        settings = self._kind.read_request(self._study, source).settings
        roles = {role: (_constant_column(role),) for role in source.constants if role not in GROUP_ROLES}
        settings = settings.model_copy(update={"roles": {**(settings.roles or {}), **roles}})
        kept, start = {}, 0
        for table, cells in texts.items():
            kept[table] = with_columns(self._kept(source, table, cells), {ROW: start + np.arange(len(cells))})
            start += len(cells)
        own, *companions = (_named_columns(table, kept, settings, self._kind) for table in kept)
        for named in own, *companions:
            named.claim([column for column in named.free if has_column(column, source.ignore)], IGNORED)
        own.constants, own.companions = (
            source.constants,
            dict(zip([t.companion for t in kept][1:], companions, strict=True)),
        )
        every_row = in_one_table(
            [cells.select([FILE, LINE, LEFT_OUT, CONFIRMED, CORRECTED_BY]) for cells in kept.values()]
        )
        read = self._kind.read_rows(own) if len(own) else TableRows(own.group_frame({}))
        rows = with_every_row(
            read, every_row, {row: cause for table in (own, *companions) for row, cause in table.left_out.items()}
        )
        rows = with_columns(rows, self._unexplained(source, [own, *companions], list(kept.values()), rows[ROW]))
        groups: dict[str, object] = {role: code for role, code in source.constants.items() if role in GROUP_ROLES}
        table = next(iter(kept))
        aliased = [column for _, column in self._coded_columns(self._as_spelt(source, table), table)]
        for role in GROUP_ROLES:
            columns = own.groups.get(role, [])
            if (role in groups or columns) and not (len(columns) == 1 and columns[0] in aliased):
                codes = pa.repeat(groups[role], len(rows)) if role in groups else rows[role]
                groups[role] = renamed(codes, self._study.alias_tables[""] | self._study.alias_tables.get(role, {}))
        rows = with_columns(rows, groups)
        if "season" in own.groups:
            rows = with_seasons_of_others(rows, kept[table], own.groups["season"])
        return rows.drop_columns(ROW)

    def _unexplained(
        self, source: SourceSettings, tables: Sequence[NamedColumns], texts: Sequence[pa.Table], rows: pa.ChunkedArray
    ) -> dict[str, pa.Array]:
        """Note the use of every column, and give the cells of those that have none for these rows."""
        found = {}
        for table, cells in zip(tables, texts, strict=True):
            for column in (column for column in table.names if column not in map(_constant_column, source.constants)):
                is_covariate = column in table.covariates and column in table.free
                use = table.uses.get(column) or (COVARIATE_USE if is_covariate else use_without_a_role(column, source))
                self.column_uses[table.name, column] = use
                if use == UNEXPLAINED and table is tables[0] and len(table):
                    position = pc.index_in(rows, cells[ROW].combine_chunks())
                    found[UNEXPLAINED_PREFIX + column] = cells[column].take(position).fill_null("")
        return found

    def _season_names(self, tables: Sequence[TextTable]) -> dict[str, str]:
        labels = {table.name: table.label for table in tables}
        if self._unnamed_season:
            return dict.fromkeys(labels, self._unnamed_season)
        if len(set(labels.values())) < len(labels):
            labels = {name: str(PurePosixPath(name).with_name(label)) for name, label in labels.items()}
        for label, files in Counter(labels.values()).items():
            if files > 1:
                raise InputError(f"{files} files would each be the season '{label}'. Rename one, or narrow `source`.")
        return labels

    def _corrected_as_read(self, tables: Sequence[pa.Table]) -> Iterator[pa.Table]:
        """Apply the corrections that name no cell, but a value as it was read, such as a history from many columns."""
        deferred = self.corrected.deferred
        if not deferred:
            yield from tables
            return
        as_text = [
            TextTable.in_memory(
                rows["file"][0].as_py(),
                (),
                rows.rename_columns({"file": FILE, "line": LINE, "confirmed": CONFIRMED}).replace_schema_metadata(
                    rows.schema.metadata
                ),
            )
            for rows in tables
        ]
        known = [OTHER_NAMES.get(column, column) for table in as_text for column in [*table.columns, FILE]]
        for correction, error in deferred.items():
            named = [*correction.pairs(correction.match), *filter(None, [correction.column])]
            if not all(has_column(OTHER_NAMES.get(column.lower(), column), known) for column in named):
                raise error
        again = CorrectedRows(self._study, as_text, sorted(deferred, key=lambda correction: correction.line))
        self.corrected.unmatched |= again.unmatched
        for table, cells in again.batches(lambda _: None):
            rows = cells.drop_columns([LEFT_OUT, CONFIRMED]).rename_columns({FILE: "file", LINE: "line"})
            yield with_corrections(rows, cells).replace_schema_metadata(table.schema.metadata)


def _constant_column(role: str) -> str:
    return f"the constant {role}"


def _named_columns(
    table: TextTable, kept: Mapping[TextTable, pa.Table], settings: ReadSettings, kind: TableKind
) -> NamedColumns:
    """Where a source has a companion, a role that is mapped belongs to the table that has its column."""
    cells = kept[table]
    elsewhere = [
        column for other in kept.values() for column in other.column_names if not has_column(column, cells.column_names)
    ]
    roles = {
        role: mapped
        for role, mapped in (settings.roles or {}).items()
        if role == "covariates" or not any(has_column(column, elsewhere) for column in settings.mapped(role) or ())
    }
    if table.companion:
        settings = ReadSettings(decimal=settings.decimal, date_order=settings.date_order)
    is_kept = pc.equal(cells[LEFT_OUT], "")
    named = NamedColumns(table.name, cells.filter(is_kept), settings.model_copy(update={"roles": roles}), kind.hints)
    named.removed = cells.filter(pc.and_not(pc.not_equal(cells[LEFT_OUT], EMPTY), is_kept))
    return named


def _in_one_spelling(tables: Sequence[pa.Table]) -> list[pa.Table]:
    """Give each season, site and subgroup one spelling in all the files."""
    spellings = {role: Spelling() for role in GROUP_ROLES}
    for rows in tables:
        for role in spellings.keys() & set(rows.column_names):
            spellings[role].observe(rows[role])
    return [
        with_columns(
            rows, {role: own.apply(rows[role]) for role, own in spellings.items() if role in rows.column_names}
        )
        for rows in tables
    ]

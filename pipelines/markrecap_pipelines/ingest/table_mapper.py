"""Takes ready-made tables through their corrections, aliases and `keep`, and has their kind give the columns roles."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..cells.codes import Spelling
from ..corrections.applying import CorrectedRows, with_corrections
from ..corrections.file import Correction
from ..interface.suspicion import COVARIATE_USE, IGNORED, UNEXPLAINED, UNEXPLAINED_PREFIX, use_without_a_role
from ..interface.table_kind import GROUP_ROLES, TableKind, TableRows
from ..read_settings import OTHER_NAMES, ReadSettings
from ..reading.headers import FILE, LINE, has_column
from ..settings.aliases import renamed
from ..settings.sources import SourceSettings, sources_of
from ..settings.study import Study
from ..tables.named_columns import NamedColumns
from ..tables.text_table import CONFIRMED, CORRECTED_BY, EMPTY, LEFT_OUT, ROW, TextTable, in_one_table, with_columns
from .table_choices import TableChoices, constant_columns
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
        self._choices = TableChoices(study, kind)
        self.filters = self._choices.filters

    def batches(self) -> Iterator[pa.Table]:
        """For each file and source: rows with `file`, `line`, `season`, `excluded` and the kind's own columns."""
        cells = self._corrected_cells()
        readings = [(table, number) for table in cells for number in table.sources]
        for table, number in readings:
            self._choices.observe(self._sources[number], table, cells[table])
        mapped = []
        for table, number in readings:
            if not table.companion:
                companions = [other for other, its in readings if other.companion and its == number]
                rows = self._mapped(self._sources[number], {own: cells[own] for own in (table, *companions)})
                source = {"source": pa.repeat(number, len(rows))} if len(self._sources) > 1 else {}
                mapped.append((table, with_columns(rows, source)))
        names = self._season_names([table for table, rows in mapped if "season" not in rows.column_names])
        tables = [
            rows if "season" in rows.column_names else with_columns(rows, {"season": names[table.name]})
            for table, rows in mapped
        ]
        yield from self._corrected_as_read(_in_one_spelling(tables))

    def _corrected_cells(self) -> dict[TextTable, pa.Table]:
        batches = defaultdict(list)
        for table, batch in self.corrected.batches(lambda _: None):
            batches[table].append(batch)
        return {
            table: in_one_table(own).replace_schema_metadata(table.schema.metadata) for table, own in batches.items()
        }

    def _mapped(self, source: SourceSettings, texts: Mapping[TextTable, pa.Table]) -> pa.Table:
        """One file's rows, with those of its companions. Each row of text is there, in use or with a reason."""
        chosen, start = {}, 0
        for table, cells in texts.items():
            row_numbers = start + np.arange(len(cells))
            chosen[table] = with_columns(self._choices.applied(source, table, cells), {ROW: row_numbers})
            start += len(cells)
        named = self._named(source, chosen)
        own, (table, cells) = named[0], next(iter(chosen.items()))
        read = self._kind.read_rows(own) if len(own) else TableRows(own.group_frame({}))
        places = [text.select([FILE, LINE, LEFT_OUT, CONFIRMED, CORRECTED_BY]) for text in chosen.values()]
        left_out = {row: cause for columns in named for row, cause in columns.left_out.items()}
        rows = with_every_row(read, in_one_table(places), left_out)
        rows = with_columns(rows, self._unexplained(source, named, list(chosen.values()), rows[ROW]))
        rows = with_columns(rows, self._groups(source, table, own, rows))
        if "season" in own.groups:
            rows = with_seasons_of_others(rows, cells, own.groups["season"])
        return rows.drop_columns(ROW)

    def _named(self, source: SourceSettings, chosen: Mapping[TextTable, pa.Table]) -> list[NamedColumns]:
        """The source's table, and then its companions, as the kind reads them."""
        settings = self._kind.read_request(self._study, source).settings
        constants = {role: (column,) for role, column in constant_columns(source).items()}
        settings = settings.model_copy(update={"roles": {**(settings.roles or {}), **constants}})
        named = [_named_columns(table, chosen, settings, self._kind) for table in chosen]
        for columns in named:
            columns.claim([column for column in columns.free if has_column(column, source.ignore)], IGNORED)
        named[0].constants = source.constants
        named[0].companions = {
            table.companion: own for table, own in zip(chosen, named, strict=True) if table.companion
        }
        return named

    def _groups(
        self, source: SourceSettings, table: TextTable, own: NamedColumns, rows: pa.Table
    ) -> dict[str, pa.Array]:
        """The season, site and subgroup where aliases have not yet reached: constants, and those of several columns."""
        aliased = [[column] for _, column in self._choices.coded_columns(source, table)]
        aliases, groups = self._study.alias_tables, {}
        for role in GROUP_ROLES:
            if role in source.constants:
                codes = pa.repeat(source.constants[role], len(rows))
            elif own.groups.get(role) and list(own.groups[role]) not in aliased:
                codes = rows[role]
            else:
                continue
            groups[role] = renamed(codes, aliases[""] | aliases.get(role, {}))
        return groups

    def _unexplained(
        self, source: SourceSettings, tables: Sequence[NamedColumns], texts: Sequence[pa.Table], rows: pa.ChunkedArray
    ) -> dict[str, pa.Array]:
        """Note the use of every column, and give the cells of those that have none for these rows."""
        found = {}
        for table, cells in zip(tables, texts, strict=True):
            for column in (column for column in table.names if column not in constant_columns(source).values()):
                is_covariate = column in table.covariates and column in table.free
                use = table.uses.get(column) or (COVARIATE_USE if is_covariate else use_without_a_role(column, source))
                use = IGNORED if use == UNEXPLAINED and column in table.passed_over else use
                self.column_uses[table.name, column] = use
                if (use == UNEXPLAINED or column in table.doubtful_labels) and table is tables[0] and len(table):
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

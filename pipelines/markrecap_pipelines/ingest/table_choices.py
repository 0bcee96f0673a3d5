"""Applies a source's aliases, `keep` and constants to the cells of a ready-made table."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.errors import InputError

from ..interface.source_cells import SourceCells
from ..interface.table_kind import GROUP_ROLES, TableKind
from ..notices import notify, shown
from ..read_settings import OTHER_NAMES
from ..reading.headers import FILE, LINE, find_column, has_column
from ..settings.aliases import Aliases
from ..settings.sources import SourceSettings
from ..settings.study import Study
from ..tables.hints import fitting
from ..tables.table_file import with_what_was_found
from ..tables.text_table import LEFT_OUT, TextTable, with_columns
from .filters import Filters


class TableChoices:
    """Every table is observed before any is chosen from, so that a code that none of them has can be reported."""

    def __init__(self, study: Study, kind: TableKind) -> None:
        self._study, self._kind = study, kind
        self._aliases, self.filters = Aliases(study, of_records=False), Filters()

    def observe(self, source: SourceSettings, table: TextTable, cells: pa.Table) -> None:
        self.filters.observe(_as_spelt(source, table), with_columns(cells, {FILE: table.label}))
        for role, column in self.coded_columns(source, table):
            self._aliases.observe(role, column, cells[column])

    def coded_columns(self, source: SourceSettings, table: TextTable) -> list[tuple[str, str]]:
        """Each column that may have aliases, after its role or else its own name."""
        if not self._study.aliases:
            return []
        settings, keep = self._kind.read_request(self._study, source).settings, _as_spelt(source, table).keep
        roles = {column: column.lower() for column, rule in keep.items() if isinstance(rule, list) and column != FILE}
        coded = [role for role in (*GROUP_ROLES, "fate") if role in self._kind.roles]
        for scope in filter(None, dict.fromkeys([*self._study.alias_tables, *coded])):
            role = OTHER_NAMES.get(scope, scope)
            hinted = fitting(table.columns, *self._kind.hints.get(role, ()))[:1]
            named = [column for column in table.columns if has_column(column, settings.mapped(role) or [scope])]
            roles |= dict.fromkeys(named or hinted, scope)
        return [(role, column) for column, role in roles.items()]

    def applied(self, source: SourceSettings, table: TextTable, cells: pa.Table) -> pa.Table:
        """The cells with their aliases and constants. `_left_out` also names the rule of `keep` that a row fails."""
        source, cells = self._aliases.applied(_as_spelt(source, table), cells, self.coded_columns(source, table))
        is_record = pc.equal(cells[LEFT_OUT], "")
        reader = SourceCells(table.name, with_what_was_found(source.read, cells.schema))
        judged = self.filters.exclusions(source, with_columns(cells, {FILE: table.label}), reader)
        is_kept = pc.and_(is_record, pc.equal(judged["excluded"], ""))
        at = pc.index(pc.and_(is_kept, pc.not_equal(judged["unfilterable"], "")), True).as_py()
        if at >= 0:
            column, _, cell = judged["unfilterable"][at].as_py().partition("=")
            place = f"{cells[FILE][at]}, line {cells[LINE][at]}"
            raise InputError(f"{place}: {column} is {shown(cell)}, which `keep` cannot compare. Correct it.")
        for near in pc.unique(judged["near_keep"].filter(is_record)).to_pylist():
            if "≈" in near or near.endswith("="):
                notify(f"{table.name}: `keep` leaves out the rows with {shown(near.partition('≈')[0])}. Check it.")
        constants = {column: source.constants[role] for role, column in constant_columns(source).items()}
        return with_columns(cells, {**constants, LEFT_OUT: pc.if_else(is_record, judged["excluded"], cells[LEFT_OUT])})


def constant_columns(source: SourceSettings) -> dict[str, str]:
    """By role, the column that is added to hold a constant. A constant season, site or subgroup needs none."""
    return {role: f"the constant {role}" for role in source.constants if role not in GROUP_ROLES}


def _as_spelt(source: SourceSettings, table: TextTable) -> SourceSettings:
    """With the columns of `keep` as the file spells them. A companion is judged by those that it has."""
    columns = [*table.columns, FILE]
    rules = {column: rule for column, rule in source.keep.items() if not table.companion or has_column(column, columns)}
    return replace(source, keep={find_column(column, columns, table.name): rule for column, rule in rules.items()})

"""Proposes a study of ready-made tables. All that it knows of a layout comes from the layout's kind."""

from collections.abc import Sequence
from contextlib import suppress

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import AnyData, find_method

from ..ingest.layouts import chosen_kind
from ..interface.draft import Draft, add_design
from ..interface.field_tables import FieldTable, commonest_first
from ..interface.table_kind import GROUP_ROLES, TableKind, TableRows
from ..kinds.registry import table_kinds
from ..notices import quietly
from ..read_settings import ReadSettings
from ..samples import read_samples
from ..tables.table_file import Likeness, open_table


def likeliest_layouts(tables: Sequence[FieldTable]) -> tuple[list[str], Likeness]:
    """The layouts that fit best, first the one that fits the most tables."""
    best = max((likeness for table in tables for likeness in table.likeness.values()), default=Likeness.NONE)
    fits = [layout for table in tables for layout, likeness in table.likeness.items() if likeness == best]
    return (sorted(dict.fromkeys(fits), key=fits.count, reverse=True) if best else []), best


def propose_tables(draft: Draft, tables: Sequence[FieldTable], layouts: Sequence[str], doubt: str = "") -> None:
    """`layouts` fit equally well by their looks. The first that can read the files is taken, with any `doubt`."""
    kinds = table_kinds()
    readable = [layout for layout in layouts if len(layouts) > 1 and _rows(tables[0], layout)]
    layout, *rivals = readable or layouts
    kind = kinds[layout]
    reason = f"Read as {kind.title}, with a row for each {kind.row}."
    reason += "".join(f' It may also be {kinds[rival].title}, "{rival}".' for rival in rivals)
    draft.add("layout", layout, f"{reason} {doubt}".strip(), edit=bool(rivals or doubt))
    draft.sources = [table.source for table in tables]
    samples: list[AnyData] = []
    read: list[TableRows] = []
    for table in tables:
        if rows := _rows(table, layout):
            read.append(rows)
            _propose_groups(table, kind, rows)
            with suppress(InputError), quietly():
                samples += read_samples(table.file, layout, _settings(table)).values()
        if len(tables) > 1 and not (rows and "season" in rows.frame):
            _propose_season(table)
    try:
        usual = kind.usual_methods(samples) if samples else []
    except InputError:
        # The data suit several methods that mean different things.
        usual = []
    _propose_design(draft, kind, usual)
    kind.propose(draft, read, samples)


def _settings(table: FieldTable) -> ReadSettings:
    return table.read.model_copy(update={"sheet": table.sheet})


def _rows(table: FieldTable, layout: str) -> TableRows | None:
    """None if the layout has a question, which the trial then asks."""
    with suppress(InputError), open_table(table.file, table.path, _settings(table)) as file:
        return chosen_kind(file, layout).peek(file)
    return None


def _propose_groups(table: FieldTable, kind: TableKind, rows: TableRows) -> None:
    """Species and places that the layout would pool."""
    labels = {
        word for role in GROUP_ROLES if role in rows.frame for word in " ".join(rows.frame[role].unique()).split()
    }
    for name, role in ("species", "subgroup"), ("place", "site"):
        column = table.first_named(name)
        if not column or role not in kind.roles or table.read.mapped(role) is not None:
            continue
        codes = commonest_first(table.codes(column))
        if not 1 < len(codes) <= len(table.rows) / 2 or set(codes[0].split()) <= labels:
            continue
        reason = f"{column} has {len(codes)} values."
        if role in rows.frame and (rows.frame[role] != "").any():
            table.source.ask(role, f"{reason} They are pooled. Add it to `{role}` to estimate each apart.", "columns")
        else:
            table.source.add(role, column, f"{reason} Each is estimated separately.", "columns", edit=True)


def _propose_season(table: FieldTable) -> None:
    if table.sheet is None:
        table.describe("Each file is a season. If the files are sites, give each its `site` as a constant.", edit=True)
    else:
        reason = "Each sheet is taken as a season. It may be a `site`."
        table.source.add("season", table.sheet, reason, "constants", edit=True)


def _propose_design(draft: Draft, kind: TableKind, usual: Sequence[str]) -> None:
    """The methods that these data usually get show which designs they allow."""
    methods = [find_method(name) for name in usual]
    designs = [design for design in kind.designs if any(design in method.designs for method in methods)]
    designs = designs or list(kind.designs)
    design = "open" if "open" in designs else designs[0]
    if len(designs) == 1:
        draft.add("design", design, "These data allow no other.")
    else:
        add_design(draft, design, f"the file does not say whether it is {' or '.join(designs)}", edit=True)
    if any(method.takes_models for method in methods):
        draft.add("methods", [method.name for method in methods if design in method.designs], "Usual for such data.")

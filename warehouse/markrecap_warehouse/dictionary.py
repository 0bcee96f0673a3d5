"""The manual's data dictionary."""

from collections.abc import Mapping

from .schema import COLUMNS, TABLES, VIEWS, Relation


def data_dictionary() -> str:
    """Every view, table and column, as Markdown."""
    columns = [f"| `{name}` | {column.type} | {column.meaning} |" for name, column in COLUMNS.items()]
    return "\n".join(
        [
            *_relations("view", VIEWS),
            *_relations("table", TABLES),
            *["### Columns", "", "| column | type | meaning |", "|---|---|---|", *columns],
        ]
    )


def _relations(kind: str, relations: Mapping[str, Relation]) -> list[str]:
    rows = [
        f"| `{name}` | {relation.meaning} | {', '.join(f'`{column}`' for column in relation.columns)} |"
        for name, relation in relations.items()
    ]
    return [f"### {kind.capitalize()}s", "", f"| {kind} | holds | columns |", "|---|---|---|", *rows, ""]

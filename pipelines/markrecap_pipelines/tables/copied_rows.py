"""Rows that were pasted twice, in tables where no tag or label would show it."""

from markrecap_estimators.errors import InputError

from .named_columns import NamedColumns

# Fewer kinds of row than this may come twice in the same order by design.
_TELLING_ROWS = 5


def refuse_second_copy(table: NamedColumns, way_out: str) -> None:
    """Stop if the second half of a table repeats the first, row for row."""
    rows = table.cells(table.names)
    half = len(rows) // 2
    if rows[:half].equals(rows[half:].reset_index(drop=True)) and table.distinct_rows(table.names) >= _TELLING_ROWS:
        raise InputError(
            f"{table.name}: from line {table.lines[half]} on, the rows repeat those above. Remove them. {way_out}"
        )


def copied_tally(table: NamedColumns, count: str) -> tuple[int, int] | None:
    """The lines of a tally of several animals and of its copy, where the table otherwise has each tally once."""
    is_tally = table.figures(count) > 1
    tallies = table.cells(table.names)[is_tally]
    copies = tallies[tallies.duplicated()]
    if copies.empty:
        return None
    if table.distinct_rows(table.names) > table.distinct_rows([name for name in table.names if name != count]):
        # Rows that differ only in their counts show that a tally may come in parts.
        return None
    first, second, *_ = table.lines[is_tally][(tallies == copies.iloc[0]).all(axis=1)]
    return int(first), int(second)

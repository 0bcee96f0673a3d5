"""A model's predictions along each covariate."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from markrecap_estimators.parameters import summarised

from . import wording
from .content import Detail, any_value, grouped
from .numbers import EstimateRow
from .series import Series, Slot

# The supporting table that says what each predicted category stands for.
PREDICTIONS = "Predictions"


class _Meaning(NamedTuple):
    covariate: str
    value: str | float
    of_class: str | None


def prediction_curves(table: Detail, estimates: Sequence[EstimateRow]) -> Iterator[Series]:
    """A curve for each parameter and covariate: of its mean where it has one, or else on its first occasion."""
    meanings = {category: _Meaning(*meaning) for category, *meaning in table.rows}

    def curve_of(row: EstimateRow) -> tuple[str | None, ...]:
        meaning = meanings[row.category]
        return row.parameter, row.from_stratum, row.to_stratum, meaning.covariate, meaning.of_class

    predicted = [row for row in estimates if row.is_predicted]
    averaged = {summarised(row.parameter) for row in predicted if row.occasion is None}
    drawn = [row for row in predicted if row.occasion is None or summarised(row.parameter) not in averaged]
    for rows in grouped(drawn, curve_of).values():
        occasions = [points for points in grouped(rows, lambda row: row.occasion).values() if any_value(points)]
        if occasions:
            yield _curve(occasions[0], meanings)


def _curve(rows: Sequence[EstimateRow], meanings: Mapping[str | None, _Meaning]) -> Series:
    covariate, first_value, of_class = meanings[rows[0].category]
    if isinstance(first_value, str):
        values, slots = [], [Slot(str(meanings[row.category].value), row) for row in rows]
    else:
        rising = sorted(rows, key=lambda row: meanings[row.category].value)
        values = [float(meanings[row.category].value) for row in rising]
        slots = [Slot(f"{value:g}", row) for value, row in zip(values, rising, strict=True)]
    title = wording.quantity(rows, category=False) + (f" ({of_class})" if of_class else "")
    return Series(title, covariate, wording.axis_label(rows), slots, wording.method_title(rows[0].method), values)

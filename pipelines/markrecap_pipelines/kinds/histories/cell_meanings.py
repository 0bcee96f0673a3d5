"""`read.cells`: what the user says that the cells of a table of histories mean."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markrecap_estimators.errors import InputError
from markrecap_pipelines.cells.codes import by_distinct, folded
from markrecap_pipelines.read_settings import ReadSettings
from markrecap_pipelines.tables.named_columns import NamedColumns

CELLS_HINT = 'Or say what the cells mean, as in cells = { "" = "not_caught", "2" = "lost", "*" = "caught" }.'
# Stands in a history for a capture on which the animal was not released, until that is noted beside it.
_LOST = "†"
_SIGNS = {"caught": "1", "not_caught": "0", "lost": _LOST, "not_sampled": "."}


def stated_sign(cell: str, settings: ReadSettings) -> str | None:
    """The sign for a cell in a history, or None if the settings do not say."""
    meanings = {folded(code): meaning for code, meaning in (settings.cells or {}).items()}
    is_count = re.fullmatch(r"0*[1-9]\d*", folded(cell))
    meaning = meanings.get(folded(cell)) or (meanings.get("*") if is_count else None)
    return _SIGNS[meaning] if meaning else None


def with_meanings(table: NamedColumns, histories: pa.Array) -> tuple[pa.Array, NDArray[np.bool_]]:
    """As `without_losses`, of histories that were typed whole, with a sign for each occasion."""
    if table.settings.cells:
        typed = set("".join(pc.unique(histories).to_pylist()))
        signs = {ord(sign): stated_sign(sign, table.settings) or sign for sign in typed}
        histories = by_distinct(histories, lambda own: pa.array([text.translate(signs) for text in own.to_pylist()]))
    return without_losses(table, histories)


def without_losses(table: NamedColumns, histories: pa.Array) -> tuple[pa.Array, NDArray[np.bool_]]:
    """The histories with a plain capture for each loss, and which of them end in one."""
    is_lost = np.asarray(pc.match_substring(histories, _LOST))
    if is_lost.any():
        refuse_strata(table.name, histories)
        for at in np.flatnonzero(pc.match_substring_regex(histories, f"{_LOST}.*[^0.]")):
            raise InputError(
                f"{table.place(int(at))}: the animal is seen after the cell that `cells` reads as lost. Correct it."
            )
    return pc.replace_substring(histories, _LOST, "1"), is_lost


def refuse_strata(name: str, histories: pa.Array) -> None:
    """An animal that was lost is in no known stratum."""
    if other := re.search(r"[2-9A-Za-z]", "".join(pc.unique(histories).to_pylist())):
        raise InputError(
            f"{name} has animals that were lost in no stated stratum, and also the sign '{other[0]}'. Say in `cells` "
            "what that means; or, if it is a stratum, give losses a negative frequency instead."
        )

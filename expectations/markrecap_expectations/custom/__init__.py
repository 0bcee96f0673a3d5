"""Custom expectations for capture data. Importing them registers them with Great Expectations."""

from . import (
    animals,
    copies,
    dates,
    occasions,
    placeholders,
    recaptures,
    rings,
    settings,
    spellings,
    spells,
    tables,
    tags,
    tallies,
    traps,
    values,
)
from .base import RowExpectation, faults

__all__ = [
    "RowExpectation",
    "animals",
    "copies",
    "dates",
    "faults",
    "occasions",
    "placeholders",
    "recaptures",
    "rings",
    "settings",
    "spellings",
    "spells",
    "tables",
    "tags",
    "tallies",
    "traps",
    "values",
]

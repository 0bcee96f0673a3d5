"""Custom expectations for capture data. Importing them registers them with Great Expectations."""

from . import animals, copies, dates, occasions, placeholders, settings, spellings, tables, tags, tallies, values
from .base import RowExpectation, faults

__all__ = [
    "RowExpectation",
    "animals",
    "copies",
    "dates",
    "faults",
    "occasions",
    "placeholders",
    "settings",
    "spellings",
    "tables",
    "tags",
    "tallies",
    "values",
]

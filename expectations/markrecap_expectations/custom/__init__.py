"""Custom expectations for capture data. Importing them registers them with Great Expectations."""

from . import animals, copies, summaries, tags, values
from .base import RowExpectation, faults

__all__ = ["RowExpectation", "animals", "copies", "faults", "summaries", "tags", "values"]

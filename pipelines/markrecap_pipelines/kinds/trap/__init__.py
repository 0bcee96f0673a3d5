"""A trap's counts by week or day."""

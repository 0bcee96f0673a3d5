"""Whole two-sample studies, a row for each."""

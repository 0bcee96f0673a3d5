"""Counts by occasion."""

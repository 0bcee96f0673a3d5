"""Histories of live and dead signs, and counts of known fates."""

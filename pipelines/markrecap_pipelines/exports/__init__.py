"""Writes capture histories for other programs."""

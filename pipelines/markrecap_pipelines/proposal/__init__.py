"""Proposes a project file from a look at the user's data."""

"""Proposes a study of raw records."""

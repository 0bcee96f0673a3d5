"""Reads files as people save them. What is truly ambiguous is refused, with the setting that settles it."""

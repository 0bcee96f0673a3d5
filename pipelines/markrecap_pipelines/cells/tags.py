"""Which spellings of a tag are certainly the same tag. The rules point out those that only may be."""

import pandas as pd

from markrecap_expectations.patterns import pit_number

from .codes import NEEDLESS_POINT


def plain_tags(typed: pd.Index, *, case_sensitive: bool) -> pd.Index:
    """Distinct tags, each in the one spelling that it shares with its other forms."""
    tags = typed if case_sensitive else typed.str.upper()
    tags = tags.str.replace(NEEDLESS_POINT, r"\1", regex=True)
    if tags.str.startswith("'").any():
        # The apostrophe with which a spreadsheet is told to keep a number as text.
        tags = tags.str.removeprefix("'")
    if tags.str.contains(" ", regex=False).any():
        # A space between two numbers may tell one toe clip from another.
        tags = tags.str.replace(r"^([A-Za-z]+) +(\d+)$", r"\1\2", regex=True)
        # The 15 digits of a PIT tag are written in groups of any length.
        unspaced = tags.str.replace(" ", "", regex=False)
        tags = tags.where(~unspaced.str.fullmatch(r"\d{15}"), unspaced)
    lengths = tags.str.len()
    if ((lengths == 15) | (lengths == 16)).any() and lengths.nunique() > 1:
        tags = pd.Index([pit_number(tag) or tag for tag in tags.tolist()], dtype="str")
    return tags

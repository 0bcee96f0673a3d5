"""The one error for bad input, and help in wording it."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Malformed input. The message gives the place, the cause and what to do."""


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """Name the nearest valid name, or list the names when none is near."""
    names = list(valid)
    by_folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(wrong.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    if not names:
        return "There are none to choose from."
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    return f"Choose from: {', '.join(names[:40])}{more}."

"""What removal and depletion share: the catches, and the table of the line along which they fall."""

from collections.abc import Sequence

import numpy as np

from ..data import UNSAMPLED, CatchSummary, Floats, Histories
from ..errors import InputError
from ..results import Detail

CATCH_LINE = "Depletion line"


def first_captures(data: CatchSummary | Histories) -> tuple[Floats, Sequence[str], str | None]:
    """The animals first caught on each occasion, the occasions, and a note if that left recaptures out."""
    if not isinstance(data, CatchSummary | Histories):
        raise InputError("A removal needs the catch of each occasion, such as CatchSummary([69, 43, 23]).")
    if isinstance(data, CatchSummary):
        catch, new = data.catch, np.maximum(data.catch - data.recaptures, 0)
    else:
        if (data.captures[data.frequency > 0] == UNSAMPLED).any():
            raise InputError("Some histories have a dot. For a removal, give only the passes that were made.")
        catch, new = data.frequency @ data.caught, data.frequency @ (data.caught & (data.caught.cumsum(axis=1) == 1))
    note = "Marking counts as removal: recaptures are not used." if (catch > new).any() else None
    return new, data.occasions, note


def catch_line(occasions: Sequence[str], x_name: str, x: Floats, y_name: str, y: Floats, fitted: Floats) -> Detail:
    rows = tuple(zip(occasions, x.tolist(), y.tolist(), fitted.tolist(), strict=True))
    return Detail(title=CATCH_LINE, columns=("occasion", x_name, y_name, "fitted"), rows=rows)

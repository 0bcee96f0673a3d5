"""The time for which gear fished: the names of its columns, and its share of a trap's stratum."""

from collections.abc import Iterable

from markrecap_estimators.errors import InputError
from markrecap_pipelines.notices import notify

# A trap that is checked late carries a few hours over into the next stratum.
OVERRUN = 1.25
# A day is a seventh of a week, and a week under a quarter of a month.
_TOO_LITTLE = 0.25
_MOST_OF_IT = 0.75


def check_full_effort(efforts: Iterable[float], full_effort: float, place: str, stratum: str, way_out: str) -> None:
    """A `full_effort` of a longer stratum, or in a smaller unit, would multiply the run."""
    fished = [effort for effort in efforts if effort > 0]
    if len(fished) < 3 or max(fished) >= _MOST_OF_IT * full_effort:
        return
    found = (
        f"{place}: no {stratum} has an effort over {max(fished):g}, and `full_effort` is {full_effort:g}, so every "
        f"catch is multiplied by {full_effort / max(fished):.2g} or more."
    )
    remedy = f"`full_effort` must be that of one whole {stratum}, in the unit of the effort."
    if max(fished) <= _TOO_LITTLE * full_effort:
        raise InputError(f"{found} {remedy} If the trap did fish so little, {way_out}.")
    notify(f"{found} {remedy}")

"""The penalties of `popan_mixed`: what it takes to be usual before it sees the data."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

Shape: TypeAlias = Literal["normal", "two_classes"]
SHAPES: tuple[Shape, ...] = ("normal", "two_classes")


class Penalty(NamedTuple):
    """A coefficient x costs the log-likelihood (x − centre)²/(2 sd²)."""

    centre: float
    sd: float


Penalties: TypeAlias = Mapping[str, Penalty]

_USUAL = {
    "logit_capture": Penalty(0, 1.75),
    "just_caught": Penalty(0, 1),
    "log_spread": Penalty(math.log(0.8), 0.7),
    "logit_low_share": Penalty(0, 1),
    "logit_survival": Penalty(1, 1.75),
    "logit_transient_share": Penalty(-2, 1.25),
    # Residents have piled up before the study, so the first occasion has more entrants, and fewer are transients.
    "first_transients": Penalty(-1, 1),
    "first_entries": Penalty(1.5, 1.25),
}
# Where each set of occasion effects starts, and what its own sd is drawn towards.
OCCASION_SDS = {"capture": 0.5, "survival": 0.35, "entry": 0.6}

_WORDS = {
    "logit_capture": "the logit of capture",
    "just_caught": "the trap response",
    "log_spread": "the log of the spread in catchability",
    "logit_low_share": "the logit of the less catchable class's share",
    "logit_survival": "the logit of survival",
    "logit_transient_share": "the logit of the share of transients",
    "first_transients": "its change on the first occasion",
    "first_entries": "the log of the first occasion's animals over a later one's entries",
}
IN_WORDS = (
    "Unless a baseline replaces them, normal penalties have these centres and standard deviations: "
    + "; ".join(f"{_WORDS[name]}, {centre:.2g} and {sd:g}" for name, (centre, sd) in _USUAL.items())
    + ". The standard deviations of the occasions' effects are drawn towards "
    + ", ".join(f"{sd:g} for {name}" for name, sd in OCCASION_SDS.items())
    + "."
)


def usual_penalties(shape: Shape) -> dict[str, Penalty]:
    """The normal shape has no classes whose shares could be estimated."""
    return {name: each for name, each in _USUAL.items() if shape == "two_classes" or name != "logit_low_share"}

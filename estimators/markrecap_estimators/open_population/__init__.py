"""Classical estimators for open populations."""

from ..data import CatchSummary, Histories
from ..method import Method
from ..telemetry import Telemetry
from .jolly_seber_darroch import darroch_death, darroch_immigration, darroch_open, jolly_seber
from .staggered_entry import kaplan_meier

__all__ = ["darroch_death", "darroch_immigration", "darroch_open", "jolly_seber", "kaplan_meier"]

_DARROCH = (
    "Darroch, J. N. (1959). The multiple-recapture census. II. Estimation when there is immigration or death. "
    "Biometrika 46, 336–351."
)
_JOLLY = (
    "Jolly, G. M. (1965). Explicit estimates from capture-recapture data with both death and immigration: "
    "stochastic model. Biometrika 52, 225–247."
)
_SEBER = "Seber, G. A. F. (1965). A note on the multiple-recapture census. Biometrika 52, 249–259."
_ALWAYS = (
    "On each occasion, every animal present has the same chance of capture, marked or not. "
    "Marks are neither lost nor overlooked, and each occasion is brief."
)
_DEATHS = "In each interval, every animal has the same chance of surviving, and those that leave do not come back."
_NO_DEATH = {
    "no_death": "Tests that no animal died or left. A small p-value points to losses from the population, "
    "though a trap response or unequal catchability can look the same."
}
_NO_IMMIGRATION = {
    "no_immigration": "Tests that no animal was born or moved in. A small p-value points to new arrivals, "
    "though a trap response or unequal catchability can look the same."
}
_CATCHABILITY = {
    "constant_catchability": "Tests that a unit of effort was equally effective on every occasion. "
    "A small p-value means that it was not: estimate without the effort."
}

METHODS = (
    Method(
        name="jolly_seber",
        function=jolly_seber,
        version=2,
        assumes=("animals_alike",),
        suits=("open", "deaths", "entries"),
        first_choice=True,
        designs=("open",),
        title="Jolly–Seber estimator",
        assumptions=f"Animals may join and leave between occasions. {_DEATHS} {_ALWAYS}",
        citation=f"{_JOLLY} {_SEBER}",
        tests=_NO_DEATH | _NO_IMMIGRATION,
    ),
    Method(
        name="darroch_open",
        function=darroch_open,
        version=2,
        assumes=("animals_alike",),
        suits=("open", "deaths", "entries"),
        designs=("open",),
        title="Darroch's estimator with immigration and death",
        assumptions=f"Animals may join and leave between occasions. {_DEATHS} {_ALWAYS}",
        citation=f"{_DARROCH} {_JOLLY}",
        tests=_NO_DEATH | _NO_IMMIGRATION | _CATCHABILITY,
    ),
    Method(
        name="darroch_immigration",
        function=darroch_immigration,
        version=2,
        assumes=("animals_alike", "no_deaths"),
        suits=("entries",),
        first_choice=True,
        designs=("open", "closed"),
        accepts=(Histories, CatchSummary),
        title="Darroch's estimator with immigration only",
        assumptions=f"Animals may join between occasions, but none dies or leaves. {_ALWAYS}",
        citation=_DARROCH,
        tests=_NO_IMMIGRATION | _CATCHABILITY,
    ),
    Method(
        name="darroch_death",
        function=darroch_death,
        version=2,
        assumes=("animals_alike", "no_entries"),
        suits=("deaths",),
        first_choice=True,
        designs=("open", "closed"),
        title="Darroch's estimator with death only",
        assumptions=f"Animals may die or leave between occasions, but none joins. {_DEATHS} {_ALWAYS}",
        citation=_DARROCH,
        tests=_NO_DEATH | _CATCHABILITY,
    ),
    Method(
        name="kaplan_meier",
        function=kaplan_meier,
        version=2,
        accepts=(Telemetry,),
        designs=("open",),
        title="Kaplan–Meier estimator with staggered entry",
        assumptions="Every death of a watched animal is known and dated, collars do no harm, and fates are "
        "independent. Animals that enter late, or are lost from watch, survive as the others do.",
        citation="Pollock, Winterstein, Bunck and Curtis (1989)",
    ),
)

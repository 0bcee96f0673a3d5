"""What each built-in parameter is. The registry's `find_parameter` adds those that installed methods declare."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

from .errors import InputError, suggest

Asset: TypeAlias = Literal["abundance", "migration", "survival"]
Scale: TypeAlias = Literal["count", "probability", "other"]


@dataclass(frozen=True)
class Parameter:
    """A quantity that methods estimate, by its `name` in results and its `label` in reports.

    `asset` is the Dagster asset that holds it, and `scale` says whether it is a count or a probability. `unit` follows
    a value in a sentence. One that is `per_time` holds for the `time_unit` of each of its rows. A figure draws a line
    at its `reference` value.
    """

    name: str
    label: str
    asset: Asset = "abundance"
    scale: Scale = "other"
    unit: str = ""
    per_time: bool = False
    reference: float | None = None

    def __post_init__(self) -> None:
        for key, value, valid in (("asset", self.asset, get_args(Asset)), ("scale", self.scale, get_args(Scale))):
            if value not in valid:
                raise InputError(
                    f"The parameter '{self.name}' cannot have the {key} {value!r}. {suggest(value, valid)}"
                )


_BUILT_IN = (
    Parameter("abundance", "Abundance", "abundance", "count", "animals"),
    Parameter("mean_abundance", "Mean abundance", "abundance", "count", "animals"),
    Parameter("resident_abundance", "Resident abundance", "abundance", "count", "animals"),
    Parameter("mean_resident_abundance", "Mean resident abundance", "abundance", "count", "animals"),
    Parameter("transient_share", "Share of entrants that are transients", "abundance", "probability"),
    Parameter("capture_spread", "Spread in catchability", unit="on the logit scale"),
    Parameter("unmarked_abundance", "Unmarked abundance", "abundance", "count", "animals"),
    Parameter("class_abundance", "Class abundance", "abundance", "count", "animals"),
    Parameter("superpopulation", "Superpopulation", "abundance", "count", "animals"),
    Parameter("gross_superpopulation", "Gross superpopulation", "abundance", "count", "animals"),
    Parameter("recruitment", "Recruitment", "abundance", "count", "animals"),
    Parameter("inverse_abundance", "Inverse abundance"),
    Parameter("bias", "Bias", unit="animals"),
    Parameter("catchability", "Catchability", unit="per unit of effort"),
    Parameter("capture_probability", "Capture probability", "abundance", "probability"),
    Parameter("recapture_probability", "Recapture probability", "abundance", "probability"),
    Parameter("season_capture_probability", "Season capture probability", "abundance", "probability"),
    Parameter("entry_probability", "Entry probability", "abundance", "probability"),
    Parameter("temporary_emigration", "Temporary emigration", "abundance", "probability"),
    Parameter("staying_away", "Staying away", "abundance", "probability"),
    Parameter("migration", "Migration", "migration", "count", "animals"),
    Parameter("movement_probability", "Movement probability", "migration", "probability"),
    Parameter("survival", "Survival", "survival", "probability"),
    Parameter("unit_survival", "Unit survival", "survival", "probability", per_time=True),
    Parameter("mean_survival", "Mean survival", "survival", "probability", per_time=True),
    Parameter("relative_survival", "Relative survival", "survival"),
    Parameter("apparent_survival", "Apparent survival", "survival", "probability"),
    Parameter("cumulative_survival", "Cumulative survival", "survival", "probability"),
    Parameter("overall_survival", "Survival over the whole study", "survival", "probability"),
    Parameter("recovery_rate", "Recovery rate", "survival", "probability"),
    Parameter("reporting_probability", "Reporting probability", "survival", "probability"),
    Parameter("harvest_rate", "Harvest rate", "survival", "probability"),
    Parameter("fidelity", "Fidelity", "survival", "probability"),
    Parameter("tag_loss", "Tag loss", "survival", "probability"),
    Parameter("population_growth", "Population growth", reference=1),
    Parameter("unit_growth", "Population growth", per_time=True, reference=1),
    Parameter("mean_growth", "Mean population growth", per_time=True, reference=1),
    Parameter("recruitment_rate", "Recruitment rate", unit="for each animal present"),
    Parameter("seniority", "Seniority", "abundance", "probability"),
    Parameter("class_share", "Class share", "abundance", "probability"),
    # The rows of a trend over seasons, whose category names the parameter that they are of.
    Parameter("trend", "Trend", unit="a year", reference=0),
    Parameter("underlying_trend", "Underlying trend", unit="a year", reference=0),
    Parameter("smoothed", "Smoothed level"),
    Parameter("process_sd", "Spread of the seasons about the trend"),
    Parameter("persistence", "Persistence from year to year"),
    Parameter("effect", "Effect of a covariate", reference=0),
)
# The name of each probability's value at a chosen covariate, and the probability's own.
PREDICTED = {f"predicted_{each.name}": each.name for each in _BUILT_IN if each.scale == "probability"}
PARAMETERS = {parameter.name: parameter for parameter in _BUILT_IN}
PARAMETERS |= {
    name: replace(PARAMETERS[own], name=name, label=f"Predicted {PARAMETERS[own].label.lower()}")
    for name, own in PREDICTED.items()
}
PER_TIME = {name for name, parameter in PARAMETERS.items() if parameter.per_time}
_SUMMARIES = {
    "mean_abundance": "abundance",
    "mean_resident_abundance": "resident_abundance",
    "mean_survival": "survival",
    "unit_survival": "survival",
    "mean_growth": "population_growth",
    "unit_growth": "population_growth",
    "gross_superpopulation": "superpopulation",
}


def summarised(name: str) -> str:
    """The parameter of which this is a mean, a rate or a prediction; otherwise itself."""
    name = PREDICTED.get(name, name)
    return _SUMMARIES.get(name, name)


def undeclared(name: str) -> Parameter:
    """The parameter that a name suggests. A plugin need not declare its parameters, and may rely on this."""
    asset: Asset = "abundance"
    if "survival" in name:
        asset = "survival"
    elif "migration" in name or "movement" in name:
        asset = "migration"
    words = name.replace("_", " ")
    scale: Scale = "probability" if "survival" in name or "probability" in name else "other"
    return Parameter(name, words[:1].upper() + words[1:], asset, scale)

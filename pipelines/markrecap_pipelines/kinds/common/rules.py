"""The rules that are judged as the data are read, and so in `estimate` too. They have no expectation."""

from markrecap_expectations import Rule

_DESCRIPTIONS = {
    "rival_column": "No column without a role could be a rival for one, or a part of it.",
    "effort_column": "No column without a role could be an effort, or a share fished.",
    "splitting_column": "No column without a role has a value with no recapture, no release, or dates of its own.",
    "two_spellings": "No animal, site or subgroup of a table, of rings or of collars is spelt in two ways.",
    "site_or_nothing": "A site that is named NA, Null or Same shares no animals with the others.",
    "fraction_of_an_animal": (
        "In a table, releases and recaptures are whole, and no catch seems to have a point for thousands."
    ),
    "counted_twice": "No row of a table repeats another, or is the sum of two others.",
    "running_total": "A catch does not rise from each stratum or occasion to the next throughout.",
    "zeros_in_the_run": "No stratum that was fished has a catch of 0 between two large ones.",
    "run_cut_short": "The catch has fallen well below its peak by the last stratum that has any.",
    "batch_never_recaptured": "No release is so large that it should have had recaptures, and has none.",
    "effort_changes_unit": (
        "No strata in a row were fished for a twentieth of the time, beside others fished throughout."
    ),
    "mostly_not_fished": "Over half of a run's total is of the time that was fished.",
    "pass_missing": "No pass caught nothing between two that caught many, and no blank last pass may well be a 0.",
    "stray_spell": "No collar's start or end is years from every other date.",
    "fate_after_end": "No fate in a table of fates is later than the end of its deployment.",
    "files_as_seasons": "Files of collars that each became a season do not cover the same dates.",
    "ringed_before_season": "No ringing season is cut in two by `season_start`.",
}

RULES = tuple(
    Rule(
        name=name,
        level="reading",
        severity="warning",
        casts_doubt=True,
        description=description,
        advice=f'If the data are right as they are, set confirm = ["{name}"].',
        expectation=lambda facts: None,
    )
    for name, description in _DESCRIPTIONS.items()
)

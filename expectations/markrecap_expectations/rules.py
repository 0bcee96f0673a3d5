"""The rules by name. Built-in and third-party ones register alike, in the entry point group `markrecap.rules`."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from .rule import Rule, RuleError, expect

# Those that every kind of data shares. A kind has its own in its folder.
RULES = (
    Rule(
        name="kept_animal_filtered",
        casts_doubt=True,
        once=True,
        level="filtered",
        severity="warning",
        description="`keep` removes no record of a kept animal, and none whose code is nearly one that it lists.",
        advice="If they belong in the study, correct the cells, or add their value to `keep`.",
        expectation=lambda facts: expect("filtered_rows_to_be_of_other_animals"),
    ),
    Rule(
        name="unmatched_code",
        level="settings",
        severity="warning",
        description="Some row has each code of `keep` and `lost`, and each new tag of a `same_animal` correction; and "
        "some season has each stratum that an option names.",
        advice="Correct it, if it is misspelt.",
        expectation=lambda facts: expect("codes_to_match_some_row"),
    ),
    Rule(
        name="recaptures_within_releases",
        level="table",
        severity="blocked",
        description="No more animals are recaptured from a release than were in it.",
        advice="Look for missing releases, recaptures entered twice, and marks given to the wrong stratum.",
        expectation=lambda facts: expect("recaptures_to_be_within_releases"),
    ),
    Rule(
        name="totals_reconcile",
        level="totals",
        severity="blocked",
        description="The totals of the histories or the table agree with the records.",
        advice="Animals were lost or gained on the way from the records. Report this as a fault in markrecap.",
        expectation=lambda facts: expect("totals_to_reconcile"),
    ),
)


def _is_built_in(entry: EntryPoint) -> bool:
    return entry.dist is not None and entry.dist.name == "markrecap"


@cache
def rules() -> tuple[Rule, ...]:
    """Every installed rule, the built-in ones first. An entry point names a sequence of `Rule`."""
    found = {rule.name: rule for rule in RULES}
    entries = entry_points(group="markrecap.rules")
    for entry in sorted(entries, key=lambda entry: (not _is_built_in(entry), entry.name, entry.value)):
        try:
            provided = {rule: rule.name for rule in entry.load()}
        except Exception as error:
            raise RuleError(f"The rules in {entry.value} could not be loaded: {error}") from error
        for rule, name in provided.items():
            if found.setdefault(name, rule) is not rule:
                raise RuleError(f"Two installed rules are named '{name}'. Rename the one in {entry.value}.")
    return tuple(found.values())

"""The rules by name. Built-in and third-party ones register alike, in the entry point group `markrecap.rules`."""

from functools import cache
from importlib.metadata import entry_points

from .death_rules import DEATH_RULES
from .patterns import MANGLED_TAG
from .rule import AFTER_CELLS, DATES, RELEASES, REPEATS, Rule, RuleError, StudyFacts, expect
from .trap_rules import TRAP_RULES
from .warning_rules import WARNINGS


def _required(facts: StudyFacts) -> list[str]:
    roles: list[str] = [role for role in ("season", "site", "occasion", "subgroup") if role in facts.mapped]
    return [*roles, "stratum"] if facts.needs_stratum else roles


_RECORDS = (
    Rule(
        name="unreadable_cell",
        casts_doubt=True,
        description="No cell in use is a spreadsheet's error, a ditto mark, or a word such as NA in place of a code.",
        advice="Write out its value. If it does mean an animal with no tag, list it in `untagged`.",
        expectation=lambda facts: expect("cells_to_be_readable"),
    ),
    Rule(
        name="required_date",
        casts_doubt=True,
        description="A record has a readable date, where the study depends on dates.",
        advice="Enter the date of this record.",
        expectation=lambda facts: expect("dates_to_be_readable", required=True) if facts.needs_date else None,
    ),
    Rule(
        name="required_value",
        casts_doubt=True,
        description="A record has its season, site, occasion, subgroup, stratum and tag, where the study uses them.",
        advice="Fill in the empty cell, or drop the record.",
        expectation=lambda facts: expect(
            "required_values_to_be_present", columns=_required(facts), two_sample=facts.two_sample
        ),
    ),
    Rule(
        name="comparable_with_keep",
        casts_doubt=True,
        description="A cell that `keep` compares with a range holds a number or a date.",
        advice="It cannot be told whether to keep this record. Correct the cell.",
        expectation=lambda facts: (
            expect("column_values_to_be_in_set", column="unfilterable", value_set=[""])
            if "keep" in facts.mapped
            else None
        ),
    ),
    Rule(
        name="valid_occasion",
        casts_doubt=True,
        description="The occasion is one that the study or its calendar lists.",
        advice="Correct the occasion, or add it to the study's `occasions` or its calendar.",
        expectation=lambda facts: expect("occasions_to_be_listed"),
    ),
    Rule(
        name="valid_stratum",
        casts_doubt=True,
        description="The stratum is one of the study's `strata`.",
        advice="Correct the stratum, add it to `strata`, or declare it an alias.",
        expectation=lambda facts: (
            expect("codes_to_be_strata", column="stratum", strata=facts.strata) if facts.strata else None
        ),
    ),
    Rule(
        name="valid_mark",
        casts_doubt=True,
        description="A batch mark names one of the study's `strata`.",
        advice="Correct the mark, add it to `strata`, or declare it an alias.",
        expectation=lambda facts: (
            expect("codes_to_be_strata", column="mark", strata=facts.strata)
            if facts.strata and "mark" in facts.mapped
            else None
        ),
    ),
    Rule(
        name="valid_count",
        version=2,
        casts_doubt=True,
        description="A count is a whole number, 0 or more, and a row with a tag is one animal.",
        advice="Enter the number of animals as a whole number.",
        expectation=lambda facts: expect("counts_to_be_whole_animals") if "count" in facts.mapped else None,
    ),
    Rule(
        name="mangled_tag",
        casts_doubt=True,
        description="No tag is in a spreadsheet's scientific notation, such as 8.00E+43.",
        advice="A spreadsheet turned this tag into a number. Restore it from the field sheet, in a column of text.",
        expectation=lambda facts: expect("column_values_to_not_match_regex", column="tag", regex=MANGLED_TAG),
    ),
    Rule(
        name="record_after_loss",
        casts_doubt=True,
        stage=AFTER_CELLS,
        description="An animal has no record on an occasion after it died or was removed.",
        advice="Check both tags, and whether the animal was really lost. Give a reused tag a name of its own.",
        expectation=lambda facts: expect("no_record_after_loss"),
    ),
    Rule(
        name="dates_in_order",
        casts_doubt=True,
        stage=DATES,
        description="An animal's dates follow the order of its occasions.",
        advice="Check the date, occasion and tag of both records, and the order of the study's `occasions`.",
        expectation=lambda facts: expect("dates_to_follow_occasions") if "date" in facts.mapped else None,
    ),
    Rule(
        name="never_released",
        casts_doubt=True,
        stage=RELEASES,
        description="In a stratified study, a recovered tag or batch mark was released in that season.",
        advice="Correct the tag or mark, or add its release. If it is another study's, record the animal as untagged.",
        expectation=lambda facts: expect("recoveries_to_have_releases") if facts.design == "stratified" else None,
    ),
    Rule(
        name="repeat",
        severity="repeat",
        stage=REPEATS,
        description="An animal counts once on an occasion: its earliest record stands for the others.",
        advice="Nothing to do.",
        expectation=lambda facts: expect("one_record_per_occasion"),
    ),
)

_TABLES = (
    Rule(
        name="history_length",
        casts_doubt=True,
        level="histories",
        description="A history has one sign for each occasion.",
        advice="Give one sign for each occasion, in a column of text.",
        expectation=lambda facts: expect("histories_to_cover_the_occasions"),
    ),
    Rule(
        name="history_alphabet",
        casts_doubt=True,
        level="histories",
        description="A history holds only 0, dots and the signs of the study's strata.",
        advice="Correct the sign, or add it to the study's `strata`.",
        expectation=lambda facts: expect("histories_to_use_the_alphabet"),
    ),
    Rule(
        name="history_frequency",
        casts_doubt=True,
        level="histories",
        description="A history's frequency is a number.",
        advice="Enter the number of animals with this history, negative if they were lost on capture.",
        expectation=lambda facts: expect("frequencies_to_be_numbers"),
    ),
    Rule(
        name="empty_history",
        level="histories",
        description="A history has at least one capture, unless its frequency is 0.",
        advice="An animal that was never caught cannot be in the data. Enter its capture, or drop the row.",
        expectation=lambda facts: expect("histories_to_have_a_capture"),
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

RULES = (*_RECORDS, *WARNINGS, *TRAP_RULES, *_TABLES, *DEATH_RULES)


@cache
def rules() -> tuple[Rule, ...]:
    """Every installed rule, the built-in ones first. An entry point names a sequence of `Rule`."""
    found = {rule.name: rule for rule in RULES}
    for entry in sorted(entry_points(group="markrecap.rules"), key=lambda entry: (entry.name, entry.value)):
        try:
            provided = {rule: rule.name for rule in entry.load()}
        except Exception as error:
            raise RuleError(f"The rules in {entry.value} could not be loaded: {error}") from error
        for rule, name in provided.items():
            if found.setdefault(name, rule) is not rule:
                raise RuleError(f"Two installed rules are named '{name}'. Rename the one in {entry.value}.")
    return tuple(found.values())

"""The rules for capture records: first those that set a record aside, and then the warnings."""

from markrecap_expectations import Rule, StudyFacts, expect
from markrecap_expectations.patterns import MANGLED_TAG
from markrecap_expectations.rule import AFTER_CELLS, DATES, RELEASES, REPEATS

from .recapture_rules import RECAPTURE_RULES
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
            if facts.strata and "mark" in facts.mapped and "foreign_tags" not in facts.mapped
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
        advice='Correct the tag or mark, or add its release. If it is another study\'s, set foreign_tags = "unmarked".',
        expectation=lambda facts: (
            expect("recoveries_to_have_releases")
            if facts.design == "stratified" and "foreign_tags" not in facts.mapped
            else None
        ),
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

RULES = (*_RECORDS, *WARNINGS, *TRAP_RULES, *RECAPTURE_RULES)

"""The rules by name. Built-in and third-party ones register alike, in the entry point group `markrecap.rules`."""

from functools import cache
from importlib.metadata import entry_points

from .rule import Rule, RuleError, StudyFacts, expect

# Without a signed exponent the mantissa must look like 9.85, since 4719E5 and 384.3515E12345 are hexadecimal tags.
MANGLED_TAG = r"^(?:\d+(?:[.,]\d+)?[Ee]\+|\d(?:[.,]\d+)?[Ee]-|\d[.,]\d+[Ee])\d{1,3}$"
TOTAL_LABEL = r"(?i)\b(?:sub)?totals?\b|^sum$"

# Stages after the rules for single rows. Each of these can set aside a record that the next would rely on.
_LOSSES, _DATES, _RELEASES, _REPEATS = 1, 2, 3, 4


def _required(facts: StudyFacts) -> list[str]:
    roles: list[str] = [role for role in ("season", "occasion", "subgroup") if role in facts.mapped]
    return [*roles, "stratum"] if facts.needs_stratum else roles


_RECORDS = (
    Rule(
        name="required_date",
        description="A record has a readable date, where the study depends on dates.",
        advice="Enter the date of this record.",
        expectation=lambda facts: expect("dates_to_be_readable", required=True) if facts.needs_date else None,
    ),
    Rule(
        name="required_value",
        description="A record has its season, occasion, subgroup, stratum and tag, where the study uses them.",
        advice="Fill in the empty cell, or drop the record.",
        expectation=lambda facts: expect(
            "required_values_to_be_present", columns=_required(facts), two_sample=facts.two_sample
        ),
    ),
    Rule(
        name="comparable_with_keep",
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
        description="The occasion is one that the study or its calendar lists.",
        advice="Correct the occasion, or add it to the study's `occasions` or its calendar.",
        expectation=lambda facts: expect("occasions_to_be_listed"),
    ),
    Rule(
        name="valid_stratum",
        description="The stratum is one of the study's `strata`.",
        advice="Correct the stratum, add it to `strata`, or declare it an alias.",
        expectation=lambda facts: (
            expect("codes_to_be_strata", column="stratum", strata=facts.strata) if facts.strata else None
        ),
    ),
    Rule(
        name="valid_mark",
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
        description="A count is a whole number, 0 or more, and a row with a tag is one animal.",
        advice="Enter the number of animals as a whole number.",
        expectation=lambda facts: expect("counts_to_be_whole_animals") if "count" in facts.mapped else None,
    ),
    Rule(
        name="mangled_tag",
        description="No tag is in a spreadsheet's scientific notation, such as 8.00E+43.",
        advice="A spreadsheet turned this tag into a number. Restore it from the field sheet, in a column of text.",
        expectation=lambda facts: expect("column_values_to_not_match_regex", column="tag", regex=MANGLED_TAG),
    ),
    Rule(
        name="record_after_loss",
        stage=_LOSSES,
        description="An animal has no record on an occasion after it died or was removed.",
        advice="Check both tags, and whether the animal was really lost. Give a reused tag a name of its own.",
        expectation=lambda facts: expect("no_record_after_loss"),
    ),
    Rule(
        name="dates_in_order",
        stage=_DATES,
        description="An animal's dates follow the order of its occasions.",
        advice="Check the date, occasion and tag of both records, and the order of the study's `occasions`.",
        expectation=lambda facts: expect("dates_to_follow_occasions") if "date" in facts.mapped else None,
    ),
    Rule(
        name="never_released",
        stage=_RELEASES,
        description="In a stratified study, a recovered tag or batch mark was released in that season.",
        advice="Correct the tag or mark, or add its release. If it is another study's, record the animal as untagged.",
        expectation=lambda facts: expect("recoveries_to_have_releases") if facts.design == "stratified" else None,
    ),
    Rule(
        name="repeat",
        severity="repeat",
        stage=_REPEATS,
        description="An animal counts once on an occasion: its earliest record stands for the others.",
        advice="Nothing to do.",
        expectation=lambda facts: expect("one_record_per_occasion"),
    ),
)

_WARNINGS = (
    Rule(
        name="loaded_twice",
        severity="warning",
        description="No file or census is there twice.",
        advice="Remove the copy from the source. Tagged copies collapse as repeats, but untagged ones count twice.",
        expectation=lambda facts: expect("no_block_loaded_twice", two_sample=facts.two_sample),
    ),
    Rule(
        name="subtotal_row",
        severity="warning",
        description="No row is a total of other rows.",
        advice="Drop the row, or its animals may count twice.",
        expectation=lambda facts: expect("no_subtotal_rows"),
    ),
    Rule(
        name="no_tag_as_tag",
        severity="warning",
        description="No tag is a word for having none, such as 'no tag' or 'N/A'.",
        advice="All records with this tag count as one animal. Add it to the study's `untagged`, or empty the cell.",
        expectation=lambda facts: expect("tags_to_not_mean_untagged"),
    ),
    Rule(
        name="unreadable_date",
        severity="warning",
        description="A date can be read and exists, where the study does not depend on dates.",
        advice="Correct the date. The record is used without it.",
        expectation=lambda facts: (
            expect("dates_to_be_readable") if "date" in facts.mapped and not facts.needs_date else None
        ),
    ),
    Rule(
        name="letter_o_for_zero",
        severity="warning",
        stage=_LOSSES,
        description="No tag has the letter O where the season's other tags have a digit.",
        advice="Change the letter to a zero, or one animal may count as two.",
        expectation=lambda facts: expect("tags_to_not_have_o_for_zero"),
    ),
    Rule(
        name="lost_leading_zeros",
        severity="warning",
        stage=_LOSSES,
        description="No tag lacks the leading zeros that it has elsewhere, or that the season's other tags have.",
        advice="Restore the zeros, or one animal may count as two.",
        expectation=lambda facts: expect("tags_to_keep_leading_zeros"),
    ),
    Rule(
        name="tag_case",
        severity="warning",
        stage=_LOSSES,
        description="An animal's tag is always in the same letter case.",
        advice="The two count as one animal. If they are two, set `case_sensitive_tags`.",
        expectation=lambda facts: expect("tags_to_keep_their_case"),
    ),
    Rule(
        name="species_changed",
        severity="warning",
        stage=_LOSSES,
        description="Within a season, a tag belongs to one species and one subgroup.",
        advice="Correct the record or its tag, unless the tag was used on two animals.",
        expectation=lambda facts: (
            expect("animals_to_keep_their_species") if facts.mapped & {"species", "subgroup"} else None
        ),
    ),
    Rule(
        name="sex_changed",
        severity="warning",
        stage=_REPEATS,
        description="Within a season, an animal keeps its sex.",
        advice="Correct the sex or the tag.",
        expectation=lambda facts: expect("animals_to_keep_their_sex") if "sex" in facts.mapped else None,
    ),
    Rule(
        name="two_strata_at_once",
        severity="warning",
        stage=_REPEATS,
        description="An animal is in one stratum on an occasion or, in a two-sample study with dates, on a date.",
        advice="The first record gives the stratum. Unless the animal moved, correct a stratum or a tag.",
        expectation=lambda facts: (
            expect("one_stratum_at_a_time", by_date=facts.two_sample)
            if facts.needs_stratum or "stratum" in facts.mapped
            else None
        ),
    ),
)

_SUMMARIES = (
    Rule(
        name="history_length",
        level="histories",
        description="A history has one sign for each occasion.",
        advice="Give one sign for each occasion, in a column of text.",
        expectation=lambda facts: expect("histories_to_cover_the_occasions"),
    ),
    Rule(
        name="history_alphabet",
        level="histories",
        description="A history holds only 0, dots and the signs of the study's strata.",
        advice="Correct the sign, or add it to the study's `strata`.",
        expectation=lambda facts: expect("histories_to_use_the_alphabet"),
    ),
    Rule(
        name="history_frequency",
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

RULES = (*_RECORDS, *_WARNINGS, *_SUMMARIES)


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

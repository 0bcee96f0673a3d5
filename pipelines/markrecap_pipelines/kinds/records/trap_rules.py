"""The rules for the records of a trap."""

from markrecap_expectations.rule import AFTER_CELLS, RELEASES, Rule, StudyFacts, expect


def _has_batches(facts: StudyFacts) -> bool:
    return facts.design == "stratified" and "mark" in facts.mapped


TRAP_RULES = (
    Rule(
        name="trap_was_fishing",
        description="No animal is caught in a stratum in which the calendar has the trap shut.",
        advice="Correct the date, or the calendar.",
        casts_doubt=True,
        expectation=lambda facts: expect("catches_while_the_trap_fished") if "trap_log" in facts.mapped else None,
    ),
    Rule(
        name="same_day_record",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="At one trap, no tag has a second record on the day of tagging, unless times tell them apart.",
        advice="A second record on the day of tagging counts as a repeat. If these are recaptures, set "
        '`same_day = "recapture"`, or map a `time`; if not, set `same_day = "repeat"`.',
        expectation=lambda facts: (
            expect("no_second_record_on_the_day_of_tagging") if "same_day" in facts.mapped else None
        ),
    ),
    Rule(
        name="recapture_before_release",
        severity="warning",
        stage=RELEASES,
        description="No batch mark is recaptured on a day before its first release.",
        advice="Correct the mark or one of the dates.",
        expectation=lambda facts: (
            expect("recaptures_to_follow_their_release") if _has_batches(facts) and "date" in facts.mapped else None
        ),
    ),
    Rule(
        name="release_too_small",
        severity="warning",
        stage=RELEASES,
        description="A batch mark's release is no smaller than its recaptures. This gives the line of one that is.",
        advice="Correct the number released, or look for recaptures entered twice or under the wrong mark.",
        expectation=lambda facts: expect("releases_to_cover_their_recaptures") if _has_batches(facts) else None,
    ),
)

"""The rules for recaptures that no tag of the study vouches for."""

from markrecap_expectations import Rule, expect
from markrecap_expectations.rule import RELEASES, REPEATS

RECAPTURE_RULES = (
    Rule(
        name="lost_tag_as_untagged",
        casts_doubt=True,
        once=True,
        severity="warning",
        description="No value in `untagged` says that a tag was lost or could not be read.",
        advice="Such an animal was marked, and is a recapture. Move the value from `untagged` to `tag_unknown`.",
        expectation=lambda facts: (
            expect("untagged_animals_never_to_have_had_a_tag")
            if "tag" in facts.mapped and "tag_loss" not in facts.mapped
            else None
        ),
    ),
    Rule(
        name="unknown_tag",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=REPEATS,
        description="Every recapture has its tag, where it matters when or where the animal was marked.",
        advice="These count as recaptures, taken to have been marked when and where the other recaptures of their "
        "occasion and stratum were. If that is likely, `confirm` one of them.",
        expectation=lambda facts: (
            expect("recaptures_to_have_their_tags", stratified=facts.design == "stratified")
            if "tag_unknown" in facts.mapped and (facts.design == "stratified" or "tag" in facts.mapped)
            else None
        ),
    ),
    Rule(
        name="recapture_disagrees",
        casts_doubt=True,
        severity="warning",
        stage=REPEATS,
        description="The crew's own column says yes for each animal that was seen before, and no for each that is new.",
        advice="The tag decides. Check it; and if it replaces a lost one, join the two with `same_animal`.",
        expectation=lambda facts: (
            expect("crew_to_agree_with_the_tags") if {"recapture", "tag"} <= facts.mapped else None
        ),
    ),
    Rule(
        name="foreign_tag",
        once=True,
        severity="warning",
        stage=RELEASES,
        description="With `foreign_tags`, this lists the recovered tags and marks that were never released.",
        advice="It counts as unmarked catch, as `foreign_tags` says. If it is one of the study's, misread, correct it.",
        expectation=lambda facts: (
            expect("recoveries_to_have_releases")
            if facts.design == "stratified" and "foreign_tags" in facts.mapped
            else None
        ),
    ),
)

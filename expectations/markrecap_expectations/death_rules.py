"""The rules for data with deaths: ringings with their recoveries, collar deployments, and MARK's live-dead pairs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from .rule import Rule, StudyFacts, expect

if TYPE_CHECKING:
    from great_expectations.expectations.expectation import Expectation

# Among the facts of histories, this role says that every second sign is a death.
DEATHS = "deaths"


def _of_pairs(regex: str) -> Callable[[StudyFacts], "Expectation | None"]:
    return lambda facts: (
        expect("column_values_to_match_regex", column="ch", regex=regex) if DEATHS in facts.mapped else None
    )


_PAIRS = (
    Rule(
        name="pair_signs",
        casts_doubt=True,
        level="histories",
        stage=1,
        description="In live-dead pairs, the sign for a death is 0 or 1.",
        advice="Write 0 where no death was reported. Only the first sign of a pair may be a dot.",
        expectation=_of_pairs("^(?:.[01])*$"),
    ),
    Rule(
        name="pair_before_marking",
        casts_doubt=True,
        level="histories",
        stage=1,
        description="In live-dead pairs, no death comes before the marking.",
        advice="Correct the history. An animal that died in the interval after its marking has 11.",
        expectation=_of_pairs("^(?:[0.]0)*(?:1.*)?$"),
    ),
    Rule(
        name="pair_after_death",
        casts_doubt=True,
        level="histories",
        stage=1,
        description="In live-dead pairs, no capture and no second death follows a death.",
        advice="Correct the history, and check that the mark was read rightly each time.",
        expectation=_of_pairs("^(?:.0)*(?:.1(?:[0.]0)*)?$"),
    ),
)

_RINGING = (
    Rule(
        name="ringing_cells",
        casts_doubt=True,
        level="ringing",
        description="A record has a readable ring, year and event, and a ringing any age and subgroup in use.",
        advice="Correct the cell, or list the code under `aliases`.",
        expectation=lambda facts: expect("ringing_cells_to_be_readable", mapped=sorted(facts.mapped)),
    ),
    Rule(
        name="marked_twice",
        level="ringing",
        stage=1,
        description="A ring is put on once.",
        advice="Correct the ring. If the animal was only caught again, its event is alive.",
        expectation=lambda facts: expect("rings_to_be_put_on_once"),
    ),
    Rule(
        name="never_marked",
        casts_doubt=True,
        level="ringing",
        stage=2,
        description="A ring that is recovered or seen was put on.",
        advice="Correct the ring, or add its ringing. If it is another study's, drop the record.",
        expectation=lambda facts: expect("rings_to_have_been_put_on"),
    ),
    Rule(
        name="before_marking",
        casts_doubt=True,
        level="ringing",
        stage=2,
        description="No ring is recovered or seen before it was put on.",
        advice="Check the ring and the date of both records.",
        expectation=lambda facts: expect("records_to_follow_marking"),
    ),
    Rule(
        name="two_deaths",
        casts_doubt=True,
        level="ringing",
        stage=3,
        description="An animal dies once: its earliest recovery stands.",
        advice="Check both rings. If one death was reported twice, drop a record.",
        expectation=lambda facts: expect("animals_to_die_once"),
    ),
    Rule(
        name="after_death",
        casts_doubt=True,
        level="ringing",
        stage=4,
        description="No animal is seen after its death, or met again after it was lost on capture.",
        advice="Check the ring and the date of both records.",
        expectation=lambda facts: expect("no_record_after_death"),
    ),
    Rule(
        name="seen_again_in_year",
        level="ringing",
        severity="repeat",
        stage=5,
        description="An animal counts as alive once in a year.",
        advice="Nothing to do.",
        expectation=lambda facts: expect("one_live_record_per_year"),
    ),
    Rule(
        name="partial_year",
        casts_doubt=True,
        once=True,
        level="ringing",
        severity="warning",
        stage=5,
        description="The last year's recoveries run as far into the year as those of the others.",
        advice="A year still coming in looks like one of few deaths. List the finished years in `occasions`.",
        expectation=lambda facts: expect("last_year_to_be_whole"),
    ),
    Rule(
        name="stray_year",
        casts_doubt=True,
        level="ringing",
        severity="warning",
        stage=5,
        description="No few records lie years apart from all others, which would add empty years to the study.",
        advice="Check the year. To end the study earlier, list its years in `occasions`.",
        expectation=lambda facts: expect("years_to_adjoin"),
    ),
    Rule(
        name="late_in_year",
        level="ringing",
        severity="warning",
        stage=5,
        once=True,
        description="Animals are ringed or seen alive in the first half of their year, from whose start survival runs.",
        advice="Survival and recovery in that year are biased. Set `season_start` to the start of the ringing season, "
        "or leave out the other seasons with `keep`.",
        expectation=lambda facts: expect("live_records_to_be_early") if facts.needs_date else None,
    ),
)

_TELEMETRY = (
    Rule(
        name="spell_cells",
        casts_doubt=True,
        level="telemetry",
        description="A spell has an animal, a readable start and end, and a fate that is dead or censored.",
        advice="Correct it, or list a word under `aliases.fate`. An animal still watched is censored on its last day.",
        expectation=lambda facts: expect("spell_cells_to_be_readable"),
    ),
    Rule(
        name="spell_length",
        casts_doubt=True,
        level="telemetry",
        stage=1,
        description="A spell ends after it starts.",
        advice="Check both dates. Drop an animal that died of its capture.",
        expectation=lambda facts: expect("spells_to_end_after_starting"),
    ),
    Rule(
        name="overlapping_spells",
        casts_doubt=True,
        level="telemetry",
        stage=2,
        description="An animal's spells do not overlap.",
        advice="When a collar is replaced, end the old spell on the day that the new one starts.",
        expectation=lambda facts: expect("spells_not_to_overlap"),
    ),
    Rule(
        name="spell_after_death",
        casts_doubt=True,
        level="telemetry",
        stage=3,
        description="An animal has no spell, and no second death, after its death.",
        advice="Check the fate. If the collar was used again, give the next animal a name of its own.",
        expectation=lambda facts: expect("no_spell_after_death"),
    ),
)

DEATH_RULES = (*_PAIRS, *_RINGING, *_TELEMETRY)

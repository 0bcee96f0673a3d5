"""The rules whose findings set no row aside."""

from markrecap_expectations.rule import AFTER_CELLS, REPEATS, Rule, expect

_OF_ANIMALS = (
    Rule(
        name="loaded_twice",
        casts_doubt=True,
        severity="warning",
        description="No file is there twice, and no occasion has each of its records twice.",
        advice="Remove the copy from the source. Tagged copies collapse as repeats, but untagged ones count twice.",
        expectation=lambda facts: expect("no_block_loaded_twice", two_sample=facts.two_sample),
    ),
    Rule(
        name="subtotal_row",
        version=2,
        casts_doubt=True,
        severity="warning",
        description="No row is a total of other rows.",
        advice="Drop the row, or its animals may count twice.",
        expectation=lambda facts: expect("no_subtotal_rows"),
    ),
    Rule(
        name="tally_twice",
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No large count is there twice, in a table that otherwise has one row for each day and batch.",
        advice="An earlier row has the same day, batch and count. If it was entered twice, drop this one.",
        expectation=lambda facts: expect("no_tally_to_be_entered_twice") if "count" in facts.mapped else None,
    ),
    Rule(
        name="placeholder_count",
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No count is 999, 9999 or the like, and far larger than the rest.",
        advice="It counts as so many animals. If it means that they were not counted, correct or drop the row.",
        expectation=lambda facts: expect("counts_to_not_mean_uncounted") if "count" in facts.mapped else None,
    ),
    Rule(
        name="blank_mark",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="Where the unmarked catch has a source of its own, a table of recaptures names every row's mark.",
        advice="Rows with no mark count as unmarked. If they have the mark above, list the column in `fill_down`.",
        expectation=lambda facts: expect("each_recapture_to_have_its_mark") if "mark" in facts.mapped else None,
    ),
    Rule(
        name="no_tag_as_tag",
        version=3,
        casts_doubt=True,
        severity="warning",
        description="No tag or batch mark is a word for having none, such as 'no tag' or 'N/A'.",
        advice="It counts as a real one. List it in the study's `untagged` if the animal was never marked, or in "
        "`tag_unknown` if its tag is gone or unread.",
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
        version=2,
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No tag has the letter O where the season's other tags have a digit.",
        advice="Change the letter to a zero, or one animal may count as two.",
        expectation=lambda facts: expect("tags_to_not_have_o_for_zero"),
    ),
    Rule(
        name="lost_leading_zeros",
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No tag lacks the leading zeros that it has elsewhere, or that the season's other tags have.",
        advice="Restore the zeros, or one animal may count as two.",
        expectation=lambda facts: expect("tags_to_keep_leading_zeros"),
    ),
    Rule(
        name="tag_case",
        severity="warning",
        stage=AFTER_CELLS,
        description="An animal's tag is always in the same letter case.",
        advice="The two count as one animal. If they are two, set `case_sensitive_tags`.",
        expectation=lambda facts: expect("tags_to_keep_their_case"),
    ),
    Rule(
        name="species_changed",
        version=2,
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="Within a season, a tag belongs to one species and one subgroup.",
        advice="Correct the record or its tag, unless the tag was used on two animals.",
        expectation=lambda facts: (
            expect("animals_to_keep_their_species") if facts.mapped & {"species", "subgroup"} else None
        ),
    ),
    Rule(
        name="sex_changed",
        version=2,
        severity="warning",
        stage=REPEATS,
        description="Within a season, an animal keeps its sex.",
        advice="Correct the sex or the tag.",
        expectation=lambda facts: expect("animals_to_keep_their_sex") if "sex" in facts.mapped else None,
    ),
    Rule(
        name="two_strata_at_once",
        severity="warning",
        stage=REPEATS,
        description="An animal is in one stratum on an occasion or, in a two-sample study with dates, on a date.",
        advice="The first record gives the stratum. Unless the animal moved, correct a stratum or a tag.",
        expectation=lambda facts: (
            expect("one_stratum_at_a_time", by_date=facts.two_sample)
            if facts.needs_stratum or "stratum" in facts.mapped
            else None
        ),
    ),
    Rule(
        name="placeholder_tag",
        casts_doubt=True,
        severity="warning",
        description="No tag behaves as a stand-in: a recurring word, far commoner than the rest, or beside many.",
        advice="All its records count as one animal. List it in the study's `untagged` if it means no mark at "
        "all, or in `tag_unknown` if it means a marked animal whose tag is gone or unread.",
        expectation=lambda facts: expect("tags_to_be_of_one_animal") if "tag" in facts.mapped else None,
    ),
    Rule(
        name="mark_never_released",
        casts_doubt=True,
        severity="warning",
        description="In a closed study, the batch marks on recaptures are ones that were released.",
        advice="These animals count as recaptures. If it means no mark, add it to the study's `untagged`.",
        expectation=lambda facts: (
            expect("marks_to_have_been_released") if "mark" in facts.mapped and facts.design == "closed" else None
        ),
    ),
    Rule(
        name="tag_spelling",
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No two tags differ only in signs, zeros, look-alike letters, a prefix or a PIT tag's number base.",
        advice="If they are one tag, make them agree.",
        expectation=lambda facts: expect("tags_to_have_one_spelling") if "tag" in facts.mapped else None,
    ),
    Rule(
        name="unlisted_loss",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No code that `lost` leaves out says that an animal died, or ends every history that has it.",
        advice="These animals count as released. If they were not, add the code to `lost`.",
        expectation=lambda facts: expect("losses_to_be_listed") if "lost" in facts.mapped else None,
    ),
    Rule(
        name="untagged_losses",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="The untagged animals that are lost, and so left out, are under 10, or under 5% of the tagged.",
        advice="Animals that were lost with no tag, such as carcasses chopped at first sight, are left out. To count "
        'each as a new animal, set `untagged_losses = "count"`; if they are no part of the population, "omit".',
        expectation=lambda facts: (
            expect("few_untagged_losses", in_a_total="superpopulation" in facts.mapped)
            if "untagged_losses" in facts.mapped
            else None
        ),
    ),
)

_OF_OCCASIONS = (
    Rule(
        name="stray_date",
        casts_doubt=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No lone date lies far from the season's others.",
        advice="Check its year and month. It may make an occasion, and an interval, of its own.",
        expectation=lambda facts: expect("no_stray_dates") if "date" in facts.mapped and facts.one_season else None,
    ),
    Rule(
        name="night_split",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="Where each day is an occasion, sampling does not run through midnight.",
        advice='To make each night one occasion, set `day_starts = "12:00"`; to keep calendar days, "00:00".',
        expectation=lambda facts: expect("days_to_end_in_a_pause") if facts.days_end_at_midnight else None,
    ),
    Rule(
        name="samples_overlap",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="The two samples of a closed study are not the first captures and recaptures of the same days.",
        advice='The column says what kind of capture a row is. Use `occasion_by = "day"` in its place.',
        expectation=lambda facts: (
            expect("samples_to_follow_each_other")
            if facts.design == "closed" and facts.two_sample and facts.mapped >= {"date", "tag"}
            else None
        ),
    ),
    Rule(
        name="partial_occasion",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="The last catch is not a small part of every other, unless a calendar gives the effort.",
        advice="If it is only partly entered, enter the rest, or leave it out with `keep`.",
        expectation=lambda facts: (
            expect("last_occasion_to_be_whole")
            if facts.one_season and not facts.two_sample and "effort" not in facts.mapped
            else None
        ),
    ),
    Rule(
        name="copied_occasion",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No occasion has just the animals of an earlier one, unless nearly all are caught every time.",
        advice="If one occasion's records were entered for both, replace the copy with the right ones.",
        expectation=lambda facts: (
            expect("no_occasion_to_be_copied") if "tag" in facts.mapped and not facts.two_sample else None
        ),
    ),
    Rule(
        name="unequal_intervals",
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="Where the intervals are taken as equal, the occasions' numbers have no gap, and none has a date.",
        advice="Map a `date` for every occasion, or list all of them in `occasions`, those not sampled too.",
        expectation=lambda facts: expect("occasions_to_be_evenly_numbered") if facts.equal_intervals else None,
    ),
    Rule(
        name="subgroups_apart",
        casts_doubt=True,
        once=True,
        severity="warning",
        stage=AFTER_CELLS,
        description="No subgroup is absent whenever another is present.",
        advice="Each has the other's occasions as surveys that caught nothing. If they are places, map them as `site`.",
        expectation=lambda facts: (
            expect("subgroups_to_share_occasions") if "subgroup" in facts.mapped and not facts.two_sample else None
        ),
    ),
)

_OF_SETTINGS = ()

WARNINGS = (*_OF_ANIMALS, *_OF_OCCASIONS, *_OF_SETTINGS)

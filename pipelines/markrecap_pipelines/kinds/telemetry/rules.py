"""The rules for the spells of collared animals."""

from markrecap_expectations import Rule, expect

RULES = (
    Rule(
        name="spell_cells",
        casts_doubt=True,
        level="telemetry",
        description="A spell has an animal, a readable start and end, and a fate that is dead or censored.",
        advice="Correct it, or list a word under `aliases.fate`. For animals still watched, set `closing_date`.",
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

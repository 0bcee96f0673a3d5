"""The rules for capture histories, whether read from a file or built from records."""

from markrecap_expectations import Rule, expect

RULES = (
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
        advice="Correct the sign, or add it to the study's `strata`. `read.cells` can say what a cell means.",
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
)

from markrecap_expectations import Rule, expect

RULES = [
    Rule(
        name="test_tag",
        description="The tags that test the antenna are not animals.",
        advice="Drop the row, or correct its tag.",
        expectation=lambda facts: expect("column_values_to_not_match_regex", column="tag", regex="^TEST"),
    )
]

"""Raw records: a row for each capture, or for each tally of animals caught together."""

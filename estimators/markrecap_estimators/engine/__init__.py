"""The likelihood engine: formulas, the search, ranking, intervals and statuses, for any model that it is given."""

"""The likelihoods, tests and rows that several models share, or that an option of one adds."""

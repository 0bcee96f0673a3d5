"""From source files to an index of seasons: the mapped records of each, with its fingerprint."""

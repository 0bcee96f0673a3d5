"""From source files to a plan: each season's mapped records, with its fingerprint."""

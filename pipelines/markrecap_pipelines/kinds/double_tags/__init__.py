"""The fates of double-tagged animals."""

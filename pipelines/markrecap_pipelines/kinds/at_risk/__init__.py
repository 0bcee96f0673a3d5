"""Collared animals as counts at risk and deaths."""

"""The catches of removal passes."""

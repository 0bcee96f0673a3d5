"""The trend of a parameter over seasons, from each season's own estimate."""

from .series import SeasonValue
from .trend_rows import trend, trend_direction

__all__ = ["SeasonValue", "trend", "trend_direction"]

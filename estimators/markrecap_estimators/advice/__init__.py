"""Which estimate the tests support, and how precise it is. Advice never changes a result."""

from .headlines import headline, precision_grade
from .meanings import TEST_MEANINGS
from .recommendation import Advice, advise

__all__ = ["TEST_MEANINGS", "Advice", "advise", "headline", "precision_grade"]

"""The likelihood engine: the search, ranking, intervals and statuses, for any model that it is given.

A model subclasses `model.Model`. Its method declares its options with the types here, and calls `analyse`.
"""

from .analysis import analyse
from .candidates import Models
from .categories import Predict
from .covariates import Missing
from .fixed import Fixed
from .options import Calendar, Options, Overdispersion

__all__ = ["Calendar", "Fixed", "Missing", "Models", "Options", "Overdispersion", "Predict", "analyse"]

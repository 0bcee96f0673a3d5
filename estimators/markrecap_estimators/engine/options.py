"""The options that every likelihood method takes, and the checks on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self, TypeAlias

from ..bootstrap import check_bootstrap
from ..errors import InputError
from ..option_checks import check_choice
from .candidates import Models
from .categories import Predict
from .covariates import Missing
from .fixed import Fixed

Calendar: TypeAlias = Mapping[str, Sequence[float] | Sequence[str]]
Overdispersion: TypeAlias = float | Literal["estimate"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """What every likelihood method takes besides its formulas. A method need not offer those with a default."""

    models: Models
    fixed: Fixed
    effort: Sequence[float] | bool = False
    occasion_covariates: Calendar | None
    missing: Missing = "refuse"
    predict: Predict | None = None
    c_hat: Overdispersion
    fit_tests: bool
    starts: int
    bootstrap: int
    seed: int

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick these options by name from a method's `arguments`, as `locals()` gives them."""
        return cls(**{option.name: arguments[option.name] for option in fields(cls) if option.name in arguments})

    def __post_init__(self) -> None:
        starts, seed, c_hat = self.starts, self.seed, self.c_hat
        if not 1 <= starts <= 100 or seed < 0:
            raise InputError(f"starts must be from 1 to 100, and seed not negative; they are {starts} and {seed}.")
        check_bootstrap(self.bootstrap, seed)
        if c_hat != "estimate" and not (isinstance(c_hat, int | float) and 1 <= c_hat < math.inf):
            raise InputError(f'c_hat must be a number of at least 1, or "estimate", not {c_hat!r}.')
        if self.bootstrap and c_hat != 1:
            raise InputError("bootstrap and c_hat are two ways to widen the errors. Choose one.")
        if not isinstance(self.fit_tests, bool):
            raise InputError(f"fit_tests must be true or false, not {self.fit_tests!r}.")
        if c_hat == "estimate" and not self.fit_tests:
            raise InputError('c_hat = "estimate" needs the tests of fit. Give a number, or leave out fit_tests.')
        check_choice("missing", self.missing, Missing)

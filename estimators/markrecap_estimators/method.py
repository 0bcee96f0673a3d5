"""`Method`: what an estimator declares of itself."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

from .assumptions import Assumption, Situation
from .data import Histories
from .parameters import Parameter
from .results import Result

Design: TypeAlias = Literal["closed", "open", "stratified"]

# The group of entry points in which built-in and third-party methods register alike.
ENTRY_POINTS = "markrecap.methods"


@dataclass(frozen=True, kw_only=True)
class Method:
    """An estimator: a `function` of the data, whose keyword-only arguments are its options, under a `name`.

    It serves these `designs`, of which the first is its own, and `accepts` these classes of data. Raise `version`
    whenever its results change, so that stored seasons are recomputed. `title`, `assumptions`, `citation` and the
    meanings of its `tests` are quoted in reports. `parameters` declares those of its rows that are not built in.

    `joint` methods fit all subgroups together; the others are run on each. One that `uses_strata` gets histories with
    strata, as does one whose options have the values in `uses_strata_with`. One that `uses_seasons` gets the
    occasions of all seasons at once.

    `assumes` lists the assumptions that the data can test. `suits` lists the findings for which the advice may support
    it, and a `first_choice` is recommended before others. Without `needs_order`, the order of the occasions does not
    change its estimates. One that `takes_models` has the option `models = "auto"`.

    One that `uses_periods` takes the strata of a table as spans of time, one that `uses_removals` needs no marks, and
    one that `allows_tag_loss` measures it. `headline` names the parameter to report first, if not the usual one.
    """

    name: str
    function: Callable[..., Result]
    designs: tuple[Design, ...]
    accepts: tuple[type, ...] = (Histories,)
    version: int = 1
    joint: bool = False
    uses_strata: bool = False
    uses_strata_with: Mapping[str, object] = field(default_factory=dict)
    uses_seasons: bool = False
    title: str = ""
    assumptions: str = ""
    citation: str = ""
    tests: Mapping[str, str] = field(default_factory=dict)
    parameters: tuple[Parameter, ...] = ()
    assumes: tuple[Assumption, ...] = ()
    suits: tuple[Situation, ...] = ()
    first_choice: bool = False
    needs_order: bool = True
    takes_models: bool = False
    uses_periods: bool = False
    uses_removals: bool = False
    allows_tag_loss: bool = False
    headline: str | None = None

    def reads_strata(self, options: Mapping[str, Any]) -> bool:
        return self.uses_strata or any(options.get(name) == value for name, value in self.uses_strata_with.items())

    @cached_property
    def options(self) -> dict[str, inspect.Parameter]:
        parameters = inspect.signature(self.function, eval_str=True).parameters
        return {name: option for name, option in parameters.items() if option.kind is option.KEYWORD_ONLY}

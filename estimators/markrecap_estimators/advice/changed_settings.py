"""A study's headline method with its options, and what a remedy makes of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..own_terms import is_formula, with_options
from ..registry import find_method
from ..remedies import Change

# These options state facts of the study. A method that cannot be told them would estimate something else.
_FACTS = (
    *("intervals", "retention", "reporting", "handling_survival", "available", "dependent_catching", "tags"),
    *("fixed", "ignore_releases", "ignore_catch", "mean_survival", "season_lengths"),
)
# These belong to one model, or mean something else in another.
_OF_ONE_MODEL = ("classes", "share", "heterogeneity", "spread", "interval", "effort", "estimator", "baseline", "models")


class Settings(NamedTuple):
    method: str
    options: Mapping[str, Any]

    def beyond(self, options: Mapping[str, Mapping[str, Any]], headline: str) -> Change:
        """What must be written in a study that has these `options`, by method, and this `headline`."""
        own = options.get(self.method, {})
        differing = {name: value for name, value in self.options.items() if name not in own or own[name] != value}
        return Change(None if self.method == headline else self.method, differing)


def changed(settings: Settings, change: Change, options: Mapping[str, Mapping[str, Any]]) -> Settings:
    """Another method takes the options that suit it, and any that the study's `options` give it already."""
    if change.method in (None, settings.method):
        return Settings(settings.method, with_options(settings.options, change.options))
    old, new = find_method(settings.method), find_method(change.method)
    carried = {}
    for name, value in settings.options.items():
        is_fact = name in _FACTS and value != old.options[name].default and not is_formula(value)
        if is_fact and name not in new.options:
            raise InputError(f"{new.name} has no option {name}, which the study needs.")
        if name in new.options and name not in _OF_ONE_MODEL:
            carried[name] = value
    return Settings(new.name, with_options({**carried, **options.get(new.name, {})}, change.options))

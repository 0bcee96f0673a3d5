"""The study's keys `length_breaks` and `columns.length`, as options of its methods."""

from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import find_method, methods

from .study import Options, Study

# The column of the role `length` becomes the covariate of this name, whatever each source calls it.
LENGTH = "length"
_BREAKS = "length_breaks"


def with_size_classes(study: Study, options: Options, *, has_length: bool) -> Options:
    """`options` has every method, the headline's first. A method's own option overrides the study's key."""
    headline = next(iter(options))
    if study.length_breaks is not None and _BREAKS not in find_method(headline).options:
        able = [name for name, method in methods().items() if _BREAKS in method.options]
        raise InputError(
            f"`length_breaks` cannot cut the headline's method, {headline}, into size classes. Remove the key, or put "
            f"one of these first in `methods`: {', '.join(able)}."
        )
    completed = {}
    for name, own in options.items():
        if study.length_breaks is not None and _BREAKS in find_method(name).options:
            own = {_BREAKS: study.length_breaks, **own}
        completed[name] = {"length": LENGTH, **own} if has_length and _BREAKS in own else own
    return completed

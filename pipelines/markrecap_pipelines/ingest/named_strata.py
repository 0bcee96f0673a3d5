"""The dated strata that a method's options name, and that no season has."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from markrecap_estimators.fisheries.trap import full_label

from ..interface.season import UnmatchedCode

_OPTIONS = ("jump_after", "ignore_releases", "ignore_catch")


def named_strata(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each with its option. The method itself refuses an unknown stratum that has no date."""
    lists = {option: options[option] for option in _OPTIONS if isinstance(options.get(option), list | tuple)}
    labels = [(option, full_label(label)) for option, strata in lists.items() for label in strata]
    return [(option, label) for option, label in labels if label[:4].isdecimal() and label[4:5] == "-"]


def stray_strata(options: Mapping[str, Any], seasons: Iterable[Collection[str]]) -> Iterator[UnmatchedCode]:
    """`seasons` has the strata of each. One season alone cannot tell a slip from a stratum of another."""
    spans = [(min(strata), max(strata)) for strata in seasons if strata]
    for option, label in named_strata(options):
        if not any(first <= label <= last for first, last in spans):
            cause = f"`{option}` names the stratum {label}, which is in no season, and so has no effect."
            yield UnmatchedCode(code=label, cause=cause)

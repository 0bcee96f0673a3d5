"""The help on options that several methods share, which is added to the help of each."""

import inspect
import textwrap
from collections.abc import Callable

_OPTIONS = {
    "interval": 'The kind of 95% interval: "exact", "inversion" (Darroch 1958) or "log-normal". "auto" chooses as said '
    "above.",
    "dependent_catching": "Where marked animals are caught in groups, the factor by which that multiplies the variance "
    "of the recaptures. The interval is then log-normal.",
    "retention": "The share of tags kept, as [estimate, error] from another study. It multiplies the abundance, and "
    "the interval is then log-normal.",
    "reporting": "The share of recaptured tags that were reported, as [estimate, error]. It multiplies the abundance. "
    "The catch must include the animals whose tags went unreported.",
    "handling_survival": "The share of marked animals that survived their handling, as [estimate, error]. It "
    "multiplies the abundance.",
    "pool_tagging": "The pool of each tagging stratum, as a list such as [1, 1, 2], or as a mapping from a stratum's "
    "label. The counts of a pool are added up.",
    "pool_recovery": "The pool of each recovery stratum, given in the same way.",
    "pool": '"auto" goes on to merge neighbouring strata until the method can use the table. The result lists each '
    "merge.",
    "min_releases": 'With pool = "auto", the fewest tags that a tagging stratum may have.',
    "min_recaptures": 'With pool = "auto", the fewest recaptures that any stratum may have.',
    "adjacent_tagging": 'With pool = "auto", the pairs of tagging strata that may be merged, such as [[1, 2], [1, 3]]. '
    "By default, those that follow each other.",
    "adjacent_recovery": "The same for the recovery strata.",
    "bootstrap": "A number of replicates, 50 or more, to take errors and percentile intervals from. 0 is none.",
    "seed": "Fixes the random draws, so that a result can be repeated.",
}


def full_help(function: Callable[..., object]) -> str:
    """The function's docstring, and a line for each shared option that it has and does not explain."""
    own = inspect.getdoc(function) or ""
    shared = [name for name in inspect.signature(function).parameters if name in _OPTIONS and f"`{name}`" not in own]
    lines = [textwrap.fill(f"`{name}`: {_OPTIONS[name]}", 116, subsequent_indent="    ") for name in shared]
    return "\n\n".join([own, "\n".join(lines)]).strip()

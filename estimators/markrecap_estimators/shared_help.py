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
    "available": "Allows for marked fish that fall back: [40, 66] says that 40 of 66 tracked fish came within reach of "
    "the second sample. The numbers are then of such fish, and gain the error of that share.",
    "length_breaks": "Lengths at which to cut the animals into size classes, such as [400], which are estimated apart "
    'and summed. A class is in `category`, and holds its lower break. With two samples, "auto" cuts until no class is '
    "selected by both, and widens the interval for that choice. An animal stays in the class of its first capture.",
    "length": "The covariate that length_breaks cuts, if it is not the only one named for a length.",
    "growth_correction": "With length_breaks and two samples, true takes the lengths of the second sample back to the "
    "time of the first, by the growth of the recaptures.",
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
    "changing_groups": "Groups that an animal may pass through, as the `category` of their rows. It names a "
    'covariate of the spells, or is a rule. {"labels": ["untreated", "treated"], "since": "treated_on"} changes at '
    'the time in a covariate, or never if that is blank. With "after": [365, 730], the second and third labels begin '
    'so long after it, as from a birth; "since": "start" counts from collaring. {"labels": ["calf", "adult"], '
    '"first": "age_class", "on": "06-01"} starts each spell in the group that a covariate gives, and moves it up one '
    "on that day each year.",
    "bootstrap": "A number of replicates, 50 or more, to take errors and percentile intervals from. 0 is none.",
    "seed": "Fixes the random draws, so that a result can be repeated.",
}
# These are for the methods that take formulas. To other methods, the same names mean other things.
_FORMULA_OPTIONS = {
    "survival": 'The formula for the logit of survival, such as "~time + weight". "~subgroup" is one constant for each '
    'subgroup, and "~1" shares one.',
    "capture": "The formula for the logit of the chance of capture.",
    "classes": "The number of hidden classes of animals, from 1 to 5, each with its own catchability for life. "
    "They are numbered by rising catchability. The capture formula must then use the factor class, and is by default "
    '"~class".',
    "share": "The formula for the hidden classes' shares. By default each subgroup has its own.",
    "heterogeneity": '"normal" adds a normal term for life to each animal\'s logit of capture. Its standard '
    "deviation is capture_spread, and the chances of capture are those of the median animal.",
    "spread": "The formula for the log of that standard deviation. By default each subgroup has its own.",
    "models": 'Candidates to rank by AICc and average, such as [{"survival": "~1"}, {"survival": "~time"}]. "auto" '
    "tries the usual terms, and those that the tests of fit call for.",
    "fixed": 'Parameters held at a value, such as [{"parameter": "capture", "occasion": "1987", "value": 1}]. The '
    "parameter is the name of a formula. An entry holds everywhere unless it names an occasion, season, subgroup, "
    "stratum, to_stratum, cohort or age.",
    "intervals": "The length of each interval, by default from the data's times. With lengths, the formula models "
    "survival per unit of time.",
    "effort": 'The effort of each occasion, or True for the data\'s own, for a formula such as "~log(effort)". An '
    "occasion with none counts as not sampled.",
    "occasion_covariates": 'More variables for the formulas, with a value for each occasion: {"rain": [3, 9, 5]}.',
    "missing": '"refuse" stops at an animal that lacks a covariate of a formula. "mean" gives it its subgroup\'s mean '
    "or commonest level.",
    "predict": 'Values of a covariate at which to report the probabilities too, such as {"weight": [10, 20]}. The '
    "other covariates are held at typical values.",
    "c_hat": "The overdispersion, a number of at least 1 that multiplies the variances.",
    "fit_tests": "False skips the tests of fit, to save time in a simulation. No row is then `poor_fit`.",
    "starts": "The number of points, from 1 to 100, from which the likelihood is climbed. More of them guard better "
    "against a false maximum.",
}
_ESTIMATED_C_HAT = '"estimate" takes it from the tests of fit.'


def full_help(function: Callable[..., object]) -> str:
    """The function's docstring, and a line for each shared option that it has and does not explain."""
    own = inspect.getdoc(function) or ""
    parameters = inspect.signature(function).parameters
    texts = dict(_OPTIONS)
    if "fit_tests" in parameters:
        texts |= _FORMULA_OPTIONS
        if parameters["c_hat"].annotation is not float:
            texts["c_hat"] += f" {_ESTIMATED_C_HAT}"
    shared = [name for name in parameters if name in texts and f"`{name}`" not in own]
    lines = [textwrap.fill(f"`{name}`: {texts[name]}", 116, subsequent_indent="    ") for name in shared]
    return "\n\n".join([own, "\n".join(lines)]).strip()

"""What the data of a fishery show against methods that do not allow for it: selection, lost tags, a shut trap."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..animal_classes import classes_of
from ..data import Data, Histories, StratifiedTable
from ..faults import HIGH, Fault, counting
from ..likelihood.formula import Formula
from ..registry import Method, of_subgroup, subgroups
from ..results import HypothesisTest, Result
from ..verdict import TELLING_SHIFT, Doubt, with_doubts, with_faults
from .class_selection import class_fault, selecting_samples
from .selectivity import selections
from .shut_strata import with_shut_strata
from .tag_fates import count_fates, has_fates
from .tag_retention import tag_loss
from .trap import named


def with_field_checks(method: Method, data: Data, options: Mapping[str, Any], result: Result) -> Result:
    if isinstance(data, StratifiedTable) and data.uncounted.any() and not method.uses_periods:
        text = f"The catch of {named(data.periods, data.uncounted)} is blank, and counts as 0 here. Use run_size"
        return with_doubts(result, [Doubt("blank_catch", text, None, None)])
    if isinstance(data, StratifiedTable) and not method.uses_periods:
        return with_shut_strata(data, result)
    is_closed_model = method.takes_models and method.designs[0] == "closed" and options.get("fit_tests", True)
    pools = bool({"equal_catchability", "even_strata"} & set(method.assumes))
    if not (isinstance(data, Histories) and len(data.occasions) == 2 and (pools or is_closed_model)):
        return result
    modelled = Formula.parse("capture", options.get("capture") or "~1").names
    tests: list[HypothesisTest] = []
    faults: list[Fault] = []
    for subgroup, part in subgroups(data).items():
        own = [] if method.allows_tag_loss or options.get("retention") else list(_lost_tags(part, result, subgroup))
        tests += [replace(fault.tests[0], subgroup=subgroup) for fault in own]
        for selection in selections(part):
            tests += [replace(test, subgroup=subgroup) for test in selection.tests]
            # A set of models has tried the covariates that it was given.
            if selection.in_both and selection.covariate not in modelled and not options.get("models"):
                own.append(selection.fault())
        if is_closed_model and options.get("by"):
            own += _selected_classes(part, options, modelled)
        faults += [replace(fault, subgroup=subgroup) for fault in own]
    return with_faults(replace(result, tests=(*result.tests, *tests)), faults)


def _selected_classes(data: object, options: Mapping[str, Any], modelled: set[str]) -> Iterator[Fault]:
    """A model's classes rest on both samples, so selection in either one distorts them unless it is modelled."""
    if not isinstance(data, Histories) or options["by"] == "subgroup":
        return
    classes = classes_of(data, options["by"])
    modelled = modelled | set(re.findall(r"[^\W\d][\w.]*", str(options.get("models") or "")))
    if classes.covariate in modelled:
        return
    name = classes.covariate if classes.covariate.isidentifier() else f"`{classes.covariate}`"
    for sample, test in selecting_samples(data, classes.of_history, modelled).items():
        yield class_fault(sample, test, f'Set capture = "~time*{name}", or use composition.', None)


def _lost_tags(data: object, result: Result, subgroup: str | None) -> Iterator[Fault]:
    """A fault if allowing for the losses that were seen moves the abundance by half its error."""
    if not (isinstance(data, Histories) and has_fates(data)):
        return
    fates = count_fates(data)
    losses = sum(fates.get(("ab", seen), 0) for seen in ("a", "b", "one"))
    totals = [row for row in of_subgroup(result, subgroup).estimates if row.parameter == "abundance" and row.se]
    if not (losses and totals):
        return
    tells_apart = not fates.get(("ab", "one"))
    allowing = tag_loss(data, retention_model="separate" if tells_apart else "equal").get("abundance").estimate
    (marked, caught), recaptured = data.frequency @ data.caught, data.frequency @ data.caught.all(axis=1)
    if allowing is None:
        return
    shift = 1 - allowing / (marked * caught / recaptured)
    if shift * (totals[0].estimate or 0) >= TELLING_SHIFT * (totals[0].se or 0):
        test = HypothesisTest(test="no_tag_loss", statistic=losses, df=None, p_value=0)
        yield Fault("no tags were lost", (test,), counting(HIGH), 'Set methods = ["tag_loss"].')

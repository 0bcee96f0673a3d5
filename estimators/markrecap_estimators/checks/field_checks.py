"""What the data of a fishery show against methods that do not allow for it: selection, lost tags, a shut trap."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..animal_classes import classes_of
from ..data import Data, Histories, StratifiedTable
from ..faults import HIGH, Fault, counting
from ..formula import Formula
from ..method import Method
from ..remedies import by_hand, setting, use
from ..results import HypothesisTest, Result
from ..shared_fits.retention import RetentionFit, fit_retention
from ..shared_fits.trap_strata import named
from ..subgroups import of_subgroup, subgroups
from ..tag_fates import count_fates, has_fates
from ..verdict import TELLING_SHIFT, Doubt, with_doubts, with_faults
from .applicable import applicable
from .class_selection import class_fault, selecting_samples
from .selectivity import selections
from .shut_strata import with_shut_strata


def with_field_checks(method: Method, data: Data, options: Mapping[str, Any], result: Result) -> Result:
    if isinstance(data, StratifiedTable):
        return result if method.uses_periods else _with_gaps_in_trapping(data, result)
    if not isinstance(data, Histories) or len(data.occasions) != 2:
        return result
    is_closed_model = method.takes_models and method.designs[0] == "closed" and options.get("fit_tests", True)
    if not (is_closed_model or "equal_catchability" in method.assumes or "even_strata" in method.assumes):
        return result
    modelled = Formula.parse("capture", options.get("capture") or "~1").names
    tests: list[HypothesisTest] = []
    faults: list[Fault] = []
    for subgroup, part in subgroups(data).items():
        own: list[Fault] = []
        if not (method.allows_tag_loss or options.get("retention")):
            own += _lost_tags(part, result, subgroup)
        tests += [replace(fault.tests[0], subgroup=subgroup) for fault in own]
        for selection in selections(part):
            tests += [replace(test, subgroup=subgroup) for test in selection.tests]
            # A set of models has tried the covariates that it was given.
            if selection.in_both and selection.covariate not in modelled and not options.get("models"):
                own.append(selection.fault())
        if is_closed_model and options.get("by"):
            own += _selected_classes(part, options, modelled)
        faults += [replace(fault, subgroup=subgroup) for fault in own]
    return with_faults(replace(result, tests=(*result.tests, *tests)), applicable(faults, method.name, data, options))


def _with_gaps_in_trapping(table: StratifiedTable, result: Result) -> Result:
    if table.uncounted.any():
        text = f"The catch of {named(table.periods, table.uncounted)} is blank, and counts as 0 here. Use run_size"
        return with_doubts(result, [Doubt("blank_catch", text, subgroups=None, mended=None)])
    return with_shut_strata(table, result)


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
        yield class_fault(sample, test, setting(capture=f"~time*{name}") + by_hand("Use composition."), None)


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
    fit = fit_retention(fates, "separate" if tells_apart else "equal")
    if not isinstance(fit, RetentionFit):
        return
    (allowing, *_), _ = fit.estimates()
    marked, caught = data.frequency @ data.caught
    recaptured = data.frequency @ data.caught.all(axis=1)
    shift = 1 - allowing / (marked * caught / recaptured)
    if shift * (totals[0].estimate or 0) >= TELLING_SHIFT * (totals[0].se or 0):
        test = HypothesisTest(test="no_tag_loss", statistic=losses, df=None, p_value=0)
        yield Fault("no tags were lost", (test,), counting(HIGH), use("tag_loss"))

"""`tag_loss`: two samples in which some animals carry two tags, so that the loss of tags can be measured."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..assumptions import is_rejected
from ..closed_population.closed_rows import doubt_if_few
from ..closed_population.outside_corrections import Factor, corrected, stated_factors
from ..data import Histories
from ..errors import InputError
from ..faults import EITHER, Fault
from ..judging import judged_by_size
from ..option_checks import check_choice
from ..remedies import setting
from ..results import Estimate, Result, Status, chi_square_test
from ..rows import count_row, noted, probability_row
from ..shared_fits.retention import (
    LEAST_RETENTION,
    Fates,
    RetentionFit,
    RetentionModel,
    fit_retention,
    recaptured_with,
    released_with,
)
from ..tag_fates import STATES, count_fates
from ..verdict import TELLING_SHIFT, with_faults

_TOGETHER = "Two tags are taken to be lost independently. If they tend to be lost together, this is too high."


@judged_by_size
def tag_loss(
    data: Histories,
    *,
    retention_model: RetentionModel = "equal",
    retention: Factor = None,
    reporting: Factor = None,
    handling_survival: Factor = None,
) -> Result:
    """A two-sample estimate that allows for lost tags (Seber and Felton 1981; Hyun, Reynolds and Galbreath 2012).

    The rows are `abundance` and `tag_retention`. In the `retention_model`, tags a and b are kept with `"equal"` or
    `"separate"` chances, or b is `"permanent"`. For reward tags, use `"permanent"` with b as the reward: the retention
    of a is then its reporting rate. `retention` is refused, since it would correct for lost tags twice.

    >>> from markrecap_estimators import double_tags
    >>> fish = double_tags([("ab", "ab", 60), ("ab", "one", 30), ("ab", "never", 410), ("unknown", "none", 810)])
    >>> [round(row.estimate, 2) for row in tag_loss(fish).estimates]
    [4800.0, 0.8]

    Each tag is kept with chance 0.8, so 4% of the fish lost both, and Petersen's 5,000 is that much too high.
    """
    check_choice("retention_model", retention_model, RetentionModel)
    if retention is not None:
        raise InputError("tag_loss estimates the retention itself. Remove `retention`, or use chapman with it.")
    factors = stated_factors(reporting=reporting, handling_survival=handling_survival)
    fates = count_fates(data)
    if retention_model == "permanent" and fates.get(("ab", "a")):
        raise InputError(
            f"{fates['ab', 'a']:g} animals lost tag b and kept tag a, so b is not permanent. Set retention_model = "
            '"separate", or let b be the permanent mark.'
        )
    fit = fit_retention(fates, retention_model)
    if not isinstance(fit, RetentionFit):
        return _no_estimate(*fit)
    abundance, *retentions = _rows(fit, fates, retention_model)
    result = Result("tag_loss", (corrected(abundance, factors, fit.examined), *retentions))
    return _with_equal_retention_test(result, fit, fates, abundance) if retention_model == "equal" else result


def _rows(fit: RetentionFit, fates: Fates, model: RetentionModel) -> list[Estimate]:
    (size, *kept), (size_variance, *variances) = fit.estimates()
    recaptures, lowest = fit.recaptures, fit.lowest()
    telling = recaptured_with(fates, "ab")
    if model == "permanent":
        telling += recaptured_with(fates, "b")
    doubt = doubt_if_few(recaptures) or doubt_if_few(telling, "recaptures that could show a lost tag")
    # An animal that lost every tag may be in both samples unknown, so only each sample alone is certain.
    seen = max(sum(released_with(fates, tags) for tags in STATES), fit.examined)
    abundance = count_row("abundance", size, size_variance, seen=seen, doubt=doubt)
    if not fit.free.all() and abundance.ci_lower:
        # Tags may be lost though none was seen to be, and the usual error leaves that out.
        share = max(fit.still_tagged(lowest, fit.counts) / fit.still_tagged(fit.unknowns, fit.counts), LEAST_RETENTION)
        reach = math.hypot(math.log(abundance.ci_lower / size), math.log(share))
        abundance = replace(abundance, ci_lower=max(size * math.exp(-reach), seen))
    rows = [noted(abundance, _TOGETHER if released_with(fates, "ab") and model != "permanent" else None)]
    tags: Sequence[str | None] = [None] if model == "equal" else ["a", "b"][: len(kept)]
    for at, tag in enumerate(tags):
        row = probability_row(
            "tag_retention", kept[at] if fit.free[at] else 1, variances[at], doubt=doubt, category=tag
        )
        if not fit.free[at]:
            note = "No loss of this tag was seen, so the usual error does not apply."
            row = replace(row, ci_lower=lowest[at], ci_upper=1, interval="likelihood", note=note)
        rows.append(row)
    return rows


def _with_equal_retention_test(result: Result, equal: RetentionFit, fates: Fates, abundance: Estimate) -> Result:
    if not (fates.get(("ab", "a")) or fates.get(("ab", "b"))):
        return result
    separate = RetentionFit(fates, "separate")
    gain = separate.log_likelihood(separate.unknowns) - equal.log_likelihood(equal.unknowns)
    test = chi_square_test("equal_retention", max(2 * gain, 0), 1)
    result = replace(result, tests=(test,))
    if not is_rejected(test):
        return result
    moved = abs(separate.estimates()[0][0] - (abundance.estimate or 0)) >= TELLING_SHIFT * (abundance.se or 0)
    fault = Fault(
        "the two tags are kept equally well",
        (test,),
        lambda row: EITHER if moved or row.parameter == "tag_retention" else None,
        setting(retention_model="separate"),
    )
    return with_faults(result, [fault])


def _no_estimate(status: Status, reason: str) -> Result:
    rows = (Estimate(parameter=name, status=status, note=reason) for name in ("abundance", "tag_retention"))
    return Result("tag_loss", tuple(rows))

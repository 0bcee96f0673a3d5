"""`cjs`: survival and capture, of animals with one tag or two."""

from collections.abc import Sequence
from functools import partial

from ..data import Floats, Histories
from ..engine import Calendar, Fixed, Missing, Models, Options, Overdispersion, Predict, analyse
from ..engine.model import Chances, Model, Quantity
from ..engine.preparation import with_intervals, without_strata
from ..errors import InputError
from ..judging import judged
from ..option_checks import check_range
from ..results import Result
from .parts.catchability import Heterogeneity, catchability_of
from .parts.cormack_jolly_seber import Cjs
from .parts.hidden_classes import LEAST_STARTS, HiddenClasses
from .parts.hidden_doubts import with_doubts_of_open_classes
from .parts.history_chances import log_chances_of_recaptures
from .parts.two_tags import TwoTags, with_tag_states


class OneTag(Cjs):
    """Of the models that extend `Cjs`, only some can be given hidden classes."""

    takes_classes = True


class HiddenCjs(HiddenClasses, Cjs):
    plain = Cjs

    def log_chances(self, chances: Chances) -> Floats:
        return log_chances_of_recaptures(self.study, chances["survival"], chances["survival"], chances["capture"])

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        capture_rows = partial(self.capture_rows, reportable["capture"], 1)
        survival = self.survival_rows(self.study, reportable["survival"])
        return [*survival, *self.catchability.rows(self, chances, reportable, capture_rows)]


@judged
def cjs(
    data: Histories,
    *,
    survival: str = "~subgroup",
    capture: str | None = None,
    classes: int = 1,
    share: str | None = None,
    heterogeneity: Heterogeneity = "none",
    spread: str | None = None,
    tags: int = 1,
    tag_loss: str | None = None,
    models: Models = (),
    fixed: Fixed = (),
    intervals: Sequence[float] | None = None,
    effort: Sequence[float] | bool = False,
    occasion_covariates: Calendar | None = None,
    missing: Missing = "refuse",
    predict: Predict | None = None,
    c_hat: Overdispersion = 1.0,
    fit_tests: bool = True,
    starts: int = 1,
    bootstrap: int = 0,
    seed: int = 0,
) -> Result:
    """The Cormack–Jolly–Seber model, with formulas (Lebreton, Burnham, Clobert and Anderson 1992).

    Survival is apparent: an animal that leaves for good counts as dead. With `survival="~time"` and
    `capture="~time"`, the last of each is `not_identifiable`, since the data tell only their product.

    With `tags=2`, a capture is 1 (both tags), 2 (only the first) or 3 (only the second), and survival is corrected for
    animals that lose both. The formula `tag_loss` may then use the factor `tag`.

    The shares of any hidden classes are those among the newly marked. Animals that are easy to catch tend to be marked
    first, which `share="~class + class:first"` allows for, or more freely "~class*cohort".

    >>> from markrecap_estimators import Histories
    >>> seen = ["100", "010", "001", "110", "101", "011", "111"]
    >>> birds = Histories.from_strings(seen, [130, 120, 110, 56, 24, 70, 34])
    >>> round(cjs(birds).get("mean_survival").estimate, 2)
    0.64
    """
    check_range("tags", tags, 1, 2)
    if tags == 1 and tag_loss is not None:
        raise InputError("The formula tag_loss needs animals with two tags. Set tags = 2, or leave it out.")
    catchability, of_capture = catchability_of(data, capture, classes, share, heterogeneity, spread)
    kind: type[Model] = TwoTags if tags == 2 else OneTag
    formulas = {"survival": survival, **of_capture}
    if catchability.size > 1:
        if tags == 2:
            raise InputError(
                "Hidden differences in catchability cannot be fitted with tags = 2. Leave out one of them."
            )
        kind, starts = HiddenCjs.given(catchability=catchability), max(starts, LEAST_STARTS if classes > 1 else 1)
    if tags == 2:
        formulas["tag_loss"] = "~subgroup" if tag_loss is None else tag_loss
    return analyse(
        kind,
        with_intervals(with_tag_states(data) if tags == 2 else without_strata(data), intervals),
        formulas,
        Options.among(locals()),
        review=partial(with_doubts_of_open_classes, starts=starts, seed=seed),
    )

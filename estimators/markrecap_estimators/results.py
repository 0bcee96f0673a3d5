"""What estimators return."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict, Unpack

from .errors import InputError, suggest
from .remedies import Change

if TYPE_CHECKING:
    import pandas as pd

Status: TypeAlias = Literal[
    "ok", "unstable", "poor_fit", "suspect_data", "out_of_range", "boundary", "not_identifiable", "not_estimable"
]

STATUSES: dict[Status, str] = {
    "ok": "No problem was found.",
    "unstable": "It can be computed, but the data are too thin to trust it.",
    "poor_fit": "The data reject an assumption on which this number rests.",
    "suspect_data": "An unresolved finding in the records could move this number by half its error or more.",
    "out_of_range": "The value is impossible, and is given as computed.",
    "boundary": "The best fit lies on the edge of the possible values, so the usual error does not apply.",
    "not_identifiable": "No amount of data from this design could tell.",
    "not_estimable": "These data cannot tell.",
}
_TWO_SIDED = ("trap_dependence",)


class Labels(TypedDict, total=False):
    """Where and when an estimate holds."""

    subgroup: str | None
    occasion: str | None
    from_stratum: str | None
    to_stratum: str | None
    time_unit: str | None
    category: str | None


def finite_or_none(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The `estimate` of one `parameter`, with its standard error `se` and 95% limits `ci_lower` and `ci_upper`.

    `interval` names the kind of those limits. A value that is missing is None, never NaN, and `status` and `note` say
    why. The labels say where and when it holds: `subgroup`, `occasion`, `from_stratum`, `to_stratum`, and `category`,
    a class of animals such as an age class. `time_unit` is the span of time for which a rate holds.
    """

    subgroup: str | None = None
    parameter: str
    occasion: str | None = None
    from_stratum: str | None = None
    to_stratum: str | None = None
    estimate: float | None = None
    se: float | None = None
    ci_lower: float | None = None
    ci_upper: float | None = None
    status: Status = "ok"
    note: str | None = None
    interval: str | None = None
    time_unit: str | None = None
    category: str | None = None

    def __post_init__(self) -> None:
        if self.status not in STATUSES:
            raise ValueError(f"'{self.status}' is not a status. Choose from: {', '.join(STATUSES)}.")
        own = vars(self)
        for name in ("estimate", "se", "ci_lower", "ci_upper"):
            own[name] = finite_or_none(own[name])
        # The last guard, for third-party methods too: a missing number never passes as a result.
        if self.estimate is None and self.status not in ("not_estimable", "not_identifiable"):
            own["status"] = "not_estimable"
            own["note"] = self.note or "These data give no finite value. Try a simpler method."

    @property
    def key(self) -> tuple[str | None, ...]:
        """What tells this row from the others of its result."""
        return self.subgroup, self.parameter, self.occasion, self.from_stratum, self.to_stratum, self.category


@dataclass(frozen=True, kw_only=True)
class HypothesisTest:
    """The `test` of an assumption in a `subgroup`, with its `statistic`, degrees of freedom `df` and `p_value`.

    The numbers are None where the data are too thin to make it, and `df` is None for a statistic that has none.
    """

    subgroup: str | None = None
    test: str
    statistic: float | None
    df: float | None
    p_value: float | None

    def __post_init__(self) -> None:
        own = vars(self)
        for name in ("statistic", "df", "p_value"):
            own[name] = finite_or_none(own[name])

    @property
    def gain(self) -> float:
        """The fall in Akaike's criterion from allowing the departure, by which those that look alike are ranked."""
        if self.statistic is None or self.p_value is None:
            return 0
        if self.df is not None:
            return self.statistic - 2 * self.df
        # The square of a normal statistic is chi-square on one degree of freedom.
        z = self.statistic if self.test in _TWO_SIDED else max(self.statistic, 0)
        return z**2 - 2

    def rejects(self, level: float) -> bool:
        return self.p_value is not None and self.p_value < level


def _chi_square_tail(statistic: float, df: int) -> float:
    """A finite sum for whole degrees of freedom. Importing scipy.special would take longer than most fits."""
    half = statistic / 2
    if half <= 0:
        return 1.0
    log_half = math.log(half)
    terms = [math.exp(k / 2 * log_half - half - math.lgamma(k / 2 + 1)) for k in range(df % 2, df, 2)]
    if df % 2:
        terms.append(math.erfc(math.sqrt(half)))
    return min(math.fsum(terms), 1.0)


def chi_square_test(test: str, statistic: float, df: int, subgroup: str | None = None) -> HypothesisTest:
    if df <= 0 or not math.isfinite(statistic):
        return HypothesisTest(subgroup=subgroup, test=test, statistic=None, df=max(df, 0), p_value=None)
    p_value = _chi_square_tail(statistic, df)
    return HypothesisTest(subgroup=subgroup, test=test, statistic=statistic, df=df, p_value=p_value)


def unmade_test(test: str) -> HypothesisTest:
    """A chi-square test for which the data are too thin."""
    return chi_square_test(test, math.nan, 0)


def normal_test(test: str, z: float) -> HypothesisTest:
    """A signed statistic, or NaN if it cannot be made. Only an excess counts against most assumptions."""
    p_value = math.erfc(abs(z) / math.sqrt(2)) if test in _TWO_SIDED else math.erfc(z / math.sqrt(2)) / 2
    return HypothesisTest(test=test, statistic=z, df=None, p_value=p_value)


def deflated(test: HypothesisTest, c_hat: float) -> HypothesisTest:
    """The test once every variance is multiplied by `c_hat`."""
    if c_hat == 1 or test.statistic is None or test.p_value is None:
        return test
    if test.df is not None:
        return chi_square_test(test.test, test.statistic / c_hat, int(test.df), test.subgroup)
    return replace(normal_test(test.test, test.statistic / math.sqrt(c_hat)), subgroup=test.subgroup)


@dataclass(frozen=True, kw_only=True)
class Detail:
    """A table behind the result of a `subgroup`, such as a ranking of models.

    It has a `title`, the names of its `columns`, and `rows` of plain values.
    """

    subgroup: str | None = None
    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str | float | None, ...], ...]


@dataclass(frozen=True)
class Result:
    """A `method`'s `estimates`, with the `tests` of its assumptions and its supporting tables, the `details`.

    `remedies` are the changes of settings that its notes advise, as values, which `markrecap advise` tries.

    >>> from markrecap_estimators import CatchSummary, chapman
    >>> result = chapman(CatchSummary(catch=[200, 100], recaptures=[0, 20]))
    >>> round(result.get("abundance").estimate), result.to_frame()["status"].tolist()
    (966, ['ok'])
    """

    method: str
    estimates: tuple[Estimate, ...]
    tests: tuple[HypothesisTest, ...] = ()
    details: tuple[Detail, ...] = ()
    remedies: tuple[Change, ...] = field(default=(), compare=False, repr=False)

    def get(self, parameter: str, **labels: Unpack[Labels]) -> Estimate:
        """The one estimate with these labels and no others: `get("abundance")` is the total.

        `time_unit` need not be named. Where every such row has a `category` and none is named, this is the last of
        them, which for age classes is the oldest.
        """
        wanted = {**dict.fromkeys(("subgroup", "occasion", "from_stratum", "to_stratum")), **labels}
        if unknown := sorted(labels.keys() - Labels.__annotations__.keys()):
            raise InputError(f"There is no label '{unknown[0]}'. {suggest(unknown[0], Labels.__annotations__)}")
        found = [
            row
            for row in self.estimates
            if row.parameter == parameter and all(getattr(row, name) == label for name, label in wanted.items())
        ]
        if found:
            return next((row for row in found if row.category is None), found[-1])
        raise InputError(f"{self.method} has no {parameter} with the labels {labels}. See to_frame() for its rows.")

    def to_frame(self) -> pd.DataFrame:
        """The estimates, one a row."""
        import pandas as pd

        return pd.DataFrame(map(asdict, self.estimates), columns=[column.name for column in fields(Estimate)])

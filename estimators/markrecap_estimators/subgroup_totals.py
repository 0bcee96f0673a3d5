"""`sum_over`: adds to a result the totals of its numbers of animals over sites or subgroups."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from .data import Histories
from .errors import InputError, suggest
from .joint_errors import JointErrors
from .registry import find_method, find_parameter
from .results import Estimate, Result
from .rows import noted, reworded
from .shared_fits.outside_factors import shared_covariance
from .subgroups import AnyData, subgroups
from .totals import summed

# What a row is of, apart from its subgroup.
Quantity: TypeAlias = tuple[str | None, ...]


def sum_over(
    result: Result,
    data: AnyData | Mapping[str | None, AnyData],
    options: Mapping[str, Any] | None = None,
    *,
    into: Mapping[str, str | None] | None = None,
) -> Result:
    """The `result`, followed by the total of each of its numbers of animals over the subgroups.

    `data` and `options` are those of the fit, and tell which parts err together: by a correction that they share, or
    by coming from one joint model. Where sites were fitted apart and their rows then joined, `data` maps each site's
    label to its own. A part is a subgroup, or a site that has none; no two may have one label.

    `into` gives each part's label the label of its total, such as {"north, F": "F", "south, F": "F"}. By default all
    go into one, which has no label. A total that the method has given is kept.

    A total has the worst status of its parts, unless the thin ones are too small to move it. If a part has no
    estimate, nor has the total.

    >>> from markrecap_estimators import Histories, estimate
    >>> counts = [180, 80, 20, 75, 75, 75]
    >>> char = Histories.from_strings(["10", "01", "11"] * 2, counts, subgroup=["F"] * 3 + ["M"] * 3)
    >>> [round(row.estimate) for row in sum_over(estimate("chapman", char), char).estimates]
    [966, 299, 1265]
    """
    samples: Mapping[str | None, AnyData] = data if isinstance(data, Mapping) else {None: data}
    site_of = _sites_of_parts(samples)
    into = dict.fromkeys(site_of) if into is None else into
    members: dict[str | None, list[str]] = defaultdict(list)
    for part, label in into.items():
        if part not in site_of:
            raise InputError(f"into names '{part}', which is no subgroup or site. {suggest(part, site_of)}")
        if label in site_of and label != part:
            raise InputError(f"The total '{label}' would have the label of a part. Give it another.")
        members[label].append(part)
    adder = _Adder(result, samples, site_of, options or {})
    totals = [row for label, parts in members.items() for row in adder.totals(label, parts)]
    return replace(result, estimates=(*result.estimates, *totals))


def _sites_of_parts(samples: Mapping[str | None, AnyData]) -> dict[str, str | None]:
    site_of: dict[str, str | None] = {}
    for site, sample in samples.items():
        for subgroup in subgroups(sample):
            part = subgroup or site
            if part is None:
                raise InputError("These data have no sites or subgroups to sum over.")
            if site_of.setdefault(part, site) != site:
                raise InputError(f"Two sites have the subgroup '{part}'. Put the site in each subgroup's label.")
    return site_of


class _Adder:
    """A result's numbers of animals by subgroup, and what is known of how they err together."""

    def __init__(
        self,
        result: Result,
        samples: Mapping[str | None, AnyData],
        site_of: Mapping[str, str | None],
        options: Mapping[str, Any],
    ) -> None:
        self.site_of, self.options = site_of, options
        self.rows: dict[str | None, dict[Quantity, Estimate]] = defaultdict(dict)
        for row in result.estimates:
            if find_parameter(row.parameter).scale == "count":
                self.rows[row.subgroup][row.key[1:]] = row
        method = find_method(result.method)
        self.joint = {
            site: JointErrors(method, site, sample, options, result)
            for site, sample in samples.items()
            if method.joint and isinstance(sample, Histories)
        }

    def totals(self, label: str | None, parts: Sequence[str]) -> Iterator[Estimate]:
        quantities = {quantity: row for part in parts for quantity, row in self.rows[part].items()}
        for quantity, like in quantities.items():
            if quantity in self.rows[label]:
                continue
            lacking = [part for part in parts if quantity not in self.rows[part]]
            if not lacking:
                yield reworded(self._total(quantity, parts), subgroup=label)
            # Parts may each have classes of their own, which have no totals.
            elif like.category is None:
                note = f"There is no total, since {lacking[0]} has no such estimate."
                blank: dict[str, Any] = dict.fromkeys(("estimate", "se", "ci_lower", "ci_upper", "interval"))
                yield replace(like, subgroup=label, status="not_estimable", note=note, **blank)

    def _total(self, quantity: Quantity, parts: Sequence[str]) -> Estimate:
        rows: dict[str, Estimate] = {}
        covariance, unmeasured = 0.0, False
        for site in dict.fromkeys(self.site_of[part] for part in parts):
            own = {part: self.rows[part][quantity] for part in parts if self.site_of[part] == site}
            is_whole_site = len(own) == list(self.site_of.values()).count(site)
            if is_whole_site and site is not None and quantity in self.rows[site]:
                own = {site: self.rows[site][quantity]}
            elif site in self.joint and len(own) > 1 and all(row.se for row in own.values()):
                measured = self.joint[site].covariance(list(own.values()))
                errors = [row.se or 0 for row in own.values()]
                unmeasured |= measured is None
                covariance += sum(errors) ** 2 - sum(error**2 for error in errors) if measured is None else measured
            rows |= own
        total = summed(rows, covariance + shared_covariance(rows.values(), self.options))
        if unmeasured:
            return noted(total, "How the parts err together could not be measured, so their errors are added in full.")
        return total

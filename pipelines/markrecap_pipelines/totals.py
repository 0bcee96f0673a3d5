"""The study's key `sum_over`: which sites or subgroups go into which total."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc

from markrecap_estimators.advice import headline
from markrecap_estimators.errors import InputError
from markrecap_estimators.registry import find_parameter, subgroups
from markrecap_estimators.results import Estimate, Result
from markrecap_estimators.rows import noted
from markrecap_estimators.subgroup_totals import sum_over

from .interface.kind import Samples


@dataclass(frozen=True)
class Totals:
    """Results label a part by its site and then its subgroup, so it takes the season's `sites` to part the two."""

    over: Literal["site", "subgroup"]
    sites: Sequence[str]

    def parts(self, samples: Samples) -> dict[str | None, list[str]]:
        """By the label of each total, the labels of what it adds up."""
        found: dict[str | None, list[str]] = {}
        for label, sample in samples.items():
            for own in subgroups(sample):
                part = own or label or ""
                site = max((site for site in self.sites if f"{part} ".startswith(f"{site} ")), key=len, default="")
                subgroup = part.removeprefix(site).strip()
                left_out, kept = (site, subgroup) if self.over == "site" else (subgroup, site)
                if not left_out:
                    whose = f"'{part}' has" if part else "these data have"
                    raise InputError(
                        f'`sum_over` is "{self.over}", but {whose} no {self.over}. Set `columns.{self.over}`, or '
                        "remove the key."
                    )
                found.setdefault(kept or None, []).append(part)
        return found

    def added(self, result: Result, samples: Samples, options: Any) -> Result:
        """Each new row names its parts, since a site that was not sampled is in no total."""
        parts = self.parts(samples)
        summed = sum_over(result, samples, options, into={part: label for label, own in parts.items() for part in own})
        rows = summed.estimates[len(result.estimates) :]
        named = (noted(row, f"It is the total of {', '.join(parts[row.subgroup])}.") for row in rows)
        return replace(result, estimates=(*result.estimates, *named))

    def removed(self, result: Result, samples: Samples) -> Result:
        """For the advice, which is on each part's own numbers."""
        labels = self.parts(samples)
        rows = (row for row in result.estimates if not (row.subgroup in labels and _is_count(row)))
        return replace(result, estimates=tuple(rows))


def headlines_with_totals(result: Result, totals: Totals | None) -> list[Estimate]:
    """A total of all subgroups is a headline only if it was asked for, as they may be species."""
    own = list(headline(result))
    if totals is None:
        return own
    whole = tuple(row for row in result.estimates if row.subgroup is None and _is_count(row))
    return own + [row for row in headline(replace(result, estimates=whole)) if row not in own]


def sites_in(rows: pa.Table) -> list[str]:
    """Of a season's stored rows."""
    if "site" not in rows.column_names:
        return []
    return sorted(filter(None, pc.unique(rows["site"].filter(pc.equal(rows["excluded"], ""))).to_pylist()))


def _is_count(row: Estimate) -> bool:
    return find_parameter(row.parameter).scale == "count"

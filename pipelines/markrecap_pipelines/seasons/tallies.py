"""What the kinds of data share in turning rows into the estimators' input."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from markrecap_estimators.data import CatchSummary, Floats, StratifiedTable
from markrecap_estimators.registry import AnyData

from ..cells.blanks import is_unreadable, placeholders
from ..cells.codes import is_among
from ..cells.labels import natural_key
from ..cells.numbers import covariate_values
from ..kinds.kind import Captures
from ..kinds.records import COVARIATE
from ..project.study import Study
from .manifest import Occasion


def group_labels(rows: pd.DataFrame) -> "pd.Series[str]":
    """Each row's subgroup as results name it: led by its site. It is empty where either is missing."""
    present = [rows[role] for role in ("site", "subgroup") if role in rows and rows[role].ne("").any()]
    if len(present) < 2:
        return present[0] if present else pd.Series("", rows.index, dtype="str")
    site, subgroup = present
    return (site + " " + subgroup).mask((site == "") | (subgroup == ""), "")


def group_numbers(rows: pd.DataFrame) -> "pd.Series[int]":
    """A number for each row's season, site and subgroup."""
    roles = [role for role in ("season", "site", "subgroup") if role in rows]
    return rows.groupby(roles, sort=False).ngroup() if roles else pd.Series(0, rows.index)


def by_site(captures: Captures) -> Iterator[tuple[str | None, Captures]]:
    """Each site with its own rows, occasions and subgroups."""
    sites = list(dict.fromkeys(occasion.site for occasion in captures.occasions if occasion.site))
    if not sites:
        yield None, captures
        return
    longest_first = sorted(sites, key=len, reverse=True)
    site_of = {
        subgroup: next((site for site in longest_first if f"{subgroup} ".startswith(f"{site} ")), None)
        for subgroup in captures.subgroups
    }
    positions = captures.used.groupby("site").indices
    for site in sites:
        occasions = [occasion for occasion in captures.occasions if occasion.site == site]
        subgroups = [subgroup for subgroup in captures.subgroups if site_of[subgroup] == site]
        yield site, Captures(captures.study, captures.used.iloc[positions.get(site, [])], occasions, subgroups)


def by_subgroup(captures: Captures) -> Iterator[tuple[str | None, Captures]]:
    for _, site in by_site(captures):
        for subgroup in site.subgroups or [""]:
            yield subgroup or None, replace(site, used=site.used[site.used["subgroup"] == subgroup])


def animal_counts(used: pd.DataFrame) -> Floats:
    """The animals in each row: one if it has a tag, whatever its count cell holds."""
    return np.where(used["animal"].to_numpy() >= 0, 1.0, used["count"].to_numpy())


def likely_counts(kept: pd.DataFrame) -> "pd.Series[float]":
    """As `animal_counts`, where an unreadable tally is as large as the number in it, or else as the usual one."""
    sizes = kept["count"].abs().where(np.isfinite(kept["count"]))
    typed = kept["count_text"][sizes.isna()].str.extract(r"(\d+)", expand=False).astype(float)
    sizes = sizes.fillna(typed)
    return sizes.mask(sizes.isna() & kept["untagged"], sizes[kept["untagged"]].median()).fillna(1)


def strata_among(study: Study, codes: pd.Series) -> list[str]:
    return study.strata or sorted(codes.unique(), key=natural_key)


def covariate(
    name: str, texts: Sequence[str] | pd.Series, study: Study, first_of: NDArray[np.intp] | None = None
) -> NDArray[Any]:
    """The values of a covariate: one for each row or, with each row's history in `first_of`, its first known one."""
    cells = pa.array(np.asarray(texts, object), pa.string())
    if first_of is not None:
        unknown = is_among(cells, ["", *placeholders(cells.unique().to_pylist())])
        known = pd.Series(np.asarray(texts, object)).mask(np.asarray(unknown) | np.asarray(is_unreadable(cells)))
        cells = pa.array(known.groupby(first_of).first().fillna("").to_numpy(object), pa.string())
    return covariate_values(cells, study.read, f"The covariate {name.removeprefix(COVARIATE)}")


def occasion_covariates(occasions: Sequence[Occasion], study: Study) -> Mapping[str, NDArray[Any]]:
    if not study.calendar:
        return {}
    columns = study.calendar.columns
    values = {
        name: covariate(name, [occasion.covariates.get(name, "") for occasion in occasions], study)
        for name in columns.covariates
    }
    return values | ({"effort": np.array([occasion.effort for occasion in occasions], float)} if columns.effort else {})


def stored_covariates(rows: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """The covariates in the rows of a table of counts, which have their types already."""
    return {
        name.removeprefix(COVARIATE): rows[name].to_numpy(float if rows[name].dtype.kind == "f" else str)
        for name in rows.columns
        if name.startswith(COVARIATE)
    }


def totals_frame(captures: Captures, actual: Floats, labels: Sequence[str] | None = None) -> pd.DataFrame:
    """For the rule that the animals in the data on each occasion are those in the rows."""
    labels = labels or [occasion.full_label for occasion in captures.occasions]
    expected = np.bincount(captures.used["occasion_order"], animal_counts(captures.used), len(labels))
    return pd.DataFrame({"label": pd.array(labels, dtype="str"), "expected": expected, "actual": actual})


def releases_frame(
    subgroup: str | None, labels: Sequence[str], released: ArrayLike, recaptured: ArrayLike
) -> pd.DataFrame:
    """For the rule that no more are recaptured than were released."""
    named = pd.array([f"{subgroup}: {label}" if subgroup else label for label in labels], dtype="str")
    return pd.DataFrame({"label": named, "released": released, "recaptured": recaptured})


def releases_of(subgroup: str | None, data: AnyData) -> pd.DataFrame | None:
    if isinstance(data, StratifiedTable):
        return releases_frame(subgroup, data.tagging_strata, data.tags_released, data.recaptures.sum(axis=1))
    if isinstance(data, CatchSummary):
        newly_marked = data.catch - data.recaptures - data.losses
        return releases_frame(subgroup, data.occasions, newly_marked.cumsum() - newly_marked, data.recaptures)
    return None

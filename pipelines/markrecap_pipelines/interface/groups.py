"""A season's rows by site, subgroup and stratum."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from markrecap_expectations.patterns import is_also_a_name

from ..cells.codes import is_label
from ..cells.labels import natural_key
from ..settings.study import Study
from .kind import Captures


def group_labels(rows: pd.DataFrame) -> "pd.Series[str]":
    """Each row's subgroup as results name it: led by its site. It is empty where either is missing."""
    present = [rows[role] for role in ("site", "subgroup") if role in rows and rows[role].ne("").any()]
    if len(present) < 2:
        return present[0] if present else pd.Series("", rows.index, dtype="str")
    site, subgroup = present
    return (site + " " + subgroup).mask((site == "") | (subgroup == ""), "")


def sample_numbers(rows: pd.DataFrame) -> "pd.Series[int]":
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


def strata_among(study: Study, codes: pd.Series) -> list[str]:
    return study.strata or sorted(codes.unique(), key=natural_key)


def subgroups_of(kept: pd.DataFrame) -> list[str]:
    named = kept["subgroup"][kept["unreadable"] == ""] if "unreadable" in kept else kept["subgroup"]
    labels = named.unique()
    return sorted(label for label in labels if is_label(label) or (label and is_also_a_name(label, labels)))

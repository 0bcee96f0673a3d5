"""Frames as the pipeline hands them to the rules."""

import io

import numpy as np
import pandas as pd

from markrecap_expectations import StudyFacts
from markrecap_expectations.validation import validate
from tests.support import SHARED

TEXT = ["season", "subgroup", "tag", "occasion", "stratum", "mark", "date", "count", "sex", "species", "id", "file"]


def records(cells, *, occasions=None, untagged=("",)):
    """Records from a frame of text, or from CSV lines whose header names the roles."""
    if isinstance(cells, str):
        lines = "\n".join(line.strip() for line in cells.strip().splitlines())
        cells = pd.read_csv(io.StringIO(lines), dtype="str", keep_default_na=False)
    defaults = dict.fromkeys(TEXT, "") | {"season": "all", "file": "a.csv", "lost": "", "line": cells.index + 2}
    frame = cells.assign(**{name: value for name, value in defaults.items() if name not in cells})
    frame = frame.reset_index(drop=True).rename(columns={"date": "date_text", "count": "count_text"})
    occasions = occasions or sorted(set(frame["occasion"].unique()) - {""}, key=lambda name: (len(name), name))
    frame["untagged"] = frame["tag"].isin(untagged)
    frame["animal"] = np.where(frame["untagged"], -1, pd.factorize(frame["tag"])[0])
    frame["occasion_order"] = pd.Index(occasions, dtype="str").get_indexer(frame["occasion"])
    frame["date"] = pd.to_datetime(frame["date_text"], format="ISO8601", errors="coerce").astype("datetime64[s]")
    frame["count"] = pd.to_numeric(frame["count_text"], errors="coerce").astype(float) if "count" in cells else 1.0
    frame["lost"] = frame["lost"] != ""
    frame.attrs["mapped"] = frozenset(cells.columns)
    return frame


def check(cells, design="open", *, occasions=None, untagged=("",), **facts):
    frame = records(cells, occasions=occasions, untagged=untagged)
    if design == "stratified":
        facts = {"two_sample": True, "needs_stratum": "stratum" in frame.attrs["mapped"]} | facts
    return validate("records", frame, StudyFacts(design, frame.attrs.pop("mapped"), **facts)).findings


def listed(findings, *columns, rule=None):
    """The findings as tuples: the row, then its rule or else these columns."""
    chosen = findings if rule is None else findings[findings["rule"] == rule]
    return list(chosen[["row", *(columns or ["rule"])]].itertuples(index=False, name=None))


def portal(species=("DM", "PP")):
    """The cells of the Portal rodent study, by role."""
    raw = pd.read_csv(SHARED / "data/portal/rodents_2016-05-13.csv", dtype="str", keep_default_na=False)
    raw = raw[(raw["species"].isin(species) if species else True) & (raw["period"].astype(float) >= 1)]
    return pd.DataFrame(
        {
            "season": raw["yr"],
            "occasion": raw["period"],
            "subgroup": raw["species"],
            "stratum": raw["plot"],
            "tag": raw["tag"],
            "sex": raw["sex"],
            "date": raw["yr"] + "-" + raw["mo"].str.zfill(2) + "-" + raw["dy"].str.zfill(2),
            "lost": raw["note5"].where(raw["note5"].isin(["D", "R"]), ""),
        }
    )

"""Finds the codes of animals that died or were taken away, under any column's name."""

import re

import numpy as np
import pandas as pd

from markrecap_expectations.patterns import DEATH

from ..cells.codes import NO, YES
from ..cells.labels import natural_key
from .captures import Captures, Column
from .column_names import says
from .draft import Draft
from .field_tables import commonest_first

_OF_DEATH = r"mort|dead|died|death|removed|killed|euthan|sacrific|harvest|lost$|loss(es)?$"
_OF_LIFE = r"alive$|released$|survived$"
_OF_FATE = "note|fate|status|state|condition|disposition|outcome"
_NOT_A_DEATH = (
    r"(?i)\b(not|no|nearly|almost|tags?|rings?|bands?|collars?|ticks?|pit|skin|tail|toes?|tree|leaf|leaves)\b"
)
_MOST_CODES = 12
# How unlikely it must be that none of a code's animals was seen again, if they were as the others.
_BY_CHANCE = 1e-4


def propose_losses(draft: Draft, captures: Captures) -> None:
    """Words for death are used at once. Letters, and codes after which no animal is seen again, are only offered."""
    seen_again = _seen_again(captures)
    plain: dict[str, list[str]] = {}
    possible: dict[str, list[str]] = {}
    is_lost = pd.Series(False, captures.tags.index)
    for column in sorted(captures.free(), key=lambda column: column.distinct):
        codes = commonest_first(column.codes)
        # Remarks that only repeat a column of deaths would make a long list.
        news = set(column.codes[~is_lost].unique())
        worded = [code for code in codes if code in news and _says_lost(column.name, code)]
        lettered = [code for code in codes if says(_OF_FATE, column.name) and code.upper() in ("D", "R")]
        # R alone is as likely to mean released or recaptured.
        lettered = lettered if "D" in map(str.upper, lettered) else []
        for found, candidates in (plain, worded), (possible, [*lettered, *_last_codes(captures, column, seen_again)]):
            final = [code for code in dict.fromkeys(candidates) if not seen_again[column.codes == code].mean() > 0.25]
            if final := [code for code in final if code not in plain.get(column.name, ())]:
                found[column.name] = sorted(final)
        is_lost |= column.codes.isin(plain.get(column.name, ()))
    reason = "Keep only the codes that mean an animal died or was not released again."
    if plain:
        doubts = "; ".join(f"{column}: {', '.join(codes)}" for column, codes in possible.items())
        draft.add("lost", plain, reason + f" These may mean so too: {doubts}." * bool(doubts), edit=True)
    elif possible:
        draft.offer("lost", possible, f"Animals with these codes are seldom or never seen again. {reason}", edit=True)


def _says_lost(column: str, code: str) -> bool:
    if says(_OF_DEATH, column) and not re.search(_NOT_A_DEATH, column.replace("_", " ")):
        return code.lower() in (*YES, "x", "d", "m") or bool(re.fullmatch(DEATH, code))
    if says(_OF_LIFE, column) and code.lower() in NO:
        return True
    return len(code.split()) <= 8 and bool(re.search(DEATH, code)) and not re.search(_NOT_A_DEATH, code)


def _seen_again(captures: Captures) -> pd.Series:
    """1 for each tagged row whose animal has a later one, and 0 if not. NaN where no later occasion could show it."""
    when = captures.days if captures.is_dated else _rank_of_occasions(captures)
    animal = [captures.sites, captures.tags]
    could_be = captures.tags.notna() & (when < when.groupby(captures.sites).transform("max"))
    return (when < when.groupby(animal).transform("max")).astype(float).where(could_be)


def _rank_of_occasions(captures: Captures) -> pd.Series:
    labels = captures.seasons.astype("str") + " " + captures.occasions.astype("str")
    return labels.map({label: at for at, label in enumerate(sorted(labels.unique(), key=natural_key))})


def _last_codes(captures: Captures, column: Column, seen_again: pd.Series) -> list[str]:
    """Codes that animals come to have, and after which none is seen again."""
    if not 0 < column.distinct <= _MOST_CODES or not seen_again.count():
        return []
    # Animals are compared with those of the same occasion, as late ones have less chance to be seen again.
    usual = seen_again.groupby([captures.sites, captures.seasons, captures.occasions]).transform("mean")
    found = []
    for code in commonest_first(column.codes):
        has_code = column.codes == code
        is_acquired = captures.tags[has_code].dropna().isin(captures.tags[~has_code]).sum() >= 2
        if is_acquired and not seen_again[has_code].sum() and np.nanprod(1 - usual[has_code]) < _BY_CHANCE:
            found.append(code)
    return found

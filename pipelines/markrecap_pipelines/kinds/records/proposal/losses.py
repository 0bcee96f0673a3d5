"""Finds the codes of animals that died or were taken away, under any column's name."""

import re

import numpy as np
import pandas as pd

from markrecap_expectations.patterns import DEATH
from markrecap_pipelines.cells.codes import NO, YES
from markrecap_pipelines.cells.labels import natural_key
from markrecap_pipelines.interface.draft import Draft
from markrecap_pipelines.interface.field_tables import commonest_first
from markrecap_pipelines.tables.hints import RECAPTURE_CODE, says

from .combined_rows import CombinedColumn, CombinedRows

_OF_DEATH = r"mort|dead|died|death|removed|killed|euthan|sacrific|harvest|lost$|loss(es)?$"
_OF_LIFE = r"alive$|released$|survived$"
_OF_FATE = "note|fate|status|state|condition|disposition|outcome"
_OF_FATE_ALONE = "fate|disposition|outcome"
# Dead in trap, dead on road, trap death, and euthanised.
_SHORT_FOR_DEATH = "DIT", "DOR", "TD", "EUTH"
_NOT_A_DEATH = (
    r"(?i)\b(not|no|nearly|almost|tags?|rings?|bands?|collars?|ticks?|pit|skin|tail|toes?|tree|leaf|leaves)\b"
)
_MOST_CODES = 12
# How unlikely it must be that none of a code's animals was seen again, if they were as the others. A column's
# codes share this chance. Less is asked of a column that is named as fates are.
_BY_CHANCE, _BY_CHANCE_IN_FATES = 0.01, 0.2


def propose_losses(draft: Draft, captures: CombinedRows) -> None:
    """Words for death are used at once. Letters, and codes after which no animal is seen again, are only offered."""
    seen_before, seen_again = _seen_before(captures), _seen_again(captures)
    plain: dict[str, list[str]] = {}
    possible: dict[str, list[str]] = {}
    is_lost = pd.Series(False, captures.tags.index)
    for column in sorted(captures.free(), key=lambda column: column.distinct):
        codes = commonest_first(column.codes)
        # Remarks that only repeat a column of deaths would make a long list.
        of_the_living = set(column.codes[~is_lost].unique())
        worded = [code for code in codes if code in of_the_living and _says_lost(column.name, code)]
        doubtful = [*_letters_for_death(column), *_last_codes(captures, column, seen_again)]
        doubtful = [code for code in doubtful if not _marks_recaptures(column, code, seen_before)]
        if sure := _seldom_seen_again(column, worded, seen_again):
            plain[column.name] = sure
        doubtful = [code for code in doubtful if code not in sure]
        if unsure := _seldom_seen_again(column, doubtful, seen_again):
            possible[column.name] = unsure
        is_lost |= column.codes.isin(sure)
    reason = "Keep only the codes that mean an animal died or was not released again."
    if plain:
        doubts = "; ".join(f"{column}: {', '.join(codes)}" for column, codes in possible.items())
        if doubts:
            reason += f" These may mean so too: {doubts}."
        draft.add("lost", plain, reason, edit=True)
    elif possible:
        draft.offer("lost", possible, f"Animals with these codes are seldom or never seen again. {reason}", edit=True)


def _letters_for_death(column: CombinedColumn) -> list[str]:
    codes = commonest_first(column.codes)
    letters = []
    # R alone is as likely to mean released or recaptured.
    if says(_OF_FATE, column.name) and "D" in map(str.upper, codes):
        letters += ["D", "R"]
    if column.distinct <= _MOST_CODES:
        letters += _SHORT_FOR_DEATH
    return [code for code in codes if code.upper() in letters]


def _seldom_seen_again(column: CombinedColumn, codes: list[str], seen_again: pd.Series) -> list[str]:
    """A code that only the last occasion has is among them, since nothing speaks against it."""
    return sorted(code for code in set(codes) if not seen_again[column.codes == code].mean() > 0.25)


def _says_lost(column: str, code: str) -> bool:
    if says(_OF_DEATH, column) and not re.search(_NOT_A_DEATH, column.replace("_", " ")):
        return code.lower() in (*YES, "x", "d", "m") or bool(re.fullmatch(DEATH, code))
    if says(_OF_LIFE, column) and code.lower() in NO:
        return True
    return len(code.split()) <= 8 and bool(re.search(DEATH, code)) and not re.search(_NOT_A_DEATH, code)


def _marks_recaptures(column: CombinedColumn, code: str, seen_before: pd.Series) -> bool:
    """Where few animals are caught a third time, as at a migrant trap, a recapture is nearly always the last record."""
    if says("recap|retrap|resight", column.name) and code.lower() in (*YES, "x"):
        return True
    is_worded = bool(re.fullmatch(RECAPTURE_CODE, code, re.IGNORECASE))
    if says(_OF_FATE_ALONE, column.name) and not is_worded:
        return False
    has_code = column.codes == code
    return bool(seen_before[has_code].mean() >= 0.8 and (is_worded or has_code[seen_before].mean() >= 0.5))


def _seen_before(captures: CombinedRows) -> pd.Series:
    """True for each row of a tagged animal but its first."""
    in_order = _when(captures).sort_values(kind="stable").index
    animals = pd.DataFrame({"site": captures.sites, "tag": captures.tags}).loc[in_order]
    return animals.duplicated().sort_index() & captures.tags.notna()


def _seen_again(captures: CombinedRows) -> pd.Series:
    """1 for each tagged row whose animal has a later one, and 0 if not. NaN where no later occasion could show it."""
    when = _when(captures)
    animal = [captures.sites, captures.tags]
    could_be = captures.tags.notna() & (when < when.groupby(captures.sites).transform("max"))
    return (when < when.groupby(animal).transform("max")).astype(float).where(could_be)


def _when(captures: CombinedRows) -> pd.Series:
    """Each row's day, or else the rank of its occasion."""
    if captures.is_dated:
        return captures.days
    labels = captures.seasons.astype("str") + " " + captures.occasions.astype("str")
    return labels.map({label: at for at, label in enumerate(sorted(labels.unique(), key=natural_key))})


def _last_codes(captures: CombinedRows, column: CombinedColumn, seen_again: pd.Series) -> list[str]:
    """Codes that animals come to have, and after which none is seen again."""
    if not 0 < column.distinct <= _MOST_CODES or not seen_again.count():
        return []
    # Animals are compared with those of the same occasion, as late ones have less chance to be seen again.
    usual = seen_again.groupby([captures.sites, captures.seasons, captures.occasions]).transform("mean")
    most_chance = (_BY_CHANCE_IN_FATES if says(_OF_FATE, column.name) else _BY_CHANCE) / column.distinct
    found = []
    for code in commonest_first(column.codes):
        has_code = column.codes == code
        if seen_again[has_code].sum() or not seen_again[has_code].count():
            continue
        is_acquired = captures.tags[has_code].dropna().isin(captures.tags[~has_code]).sum() >= 2
        is_telling = is_acquired and np.nanprod(1 - usual[has_code]) < most_chance
        # Deaths are few, so in a column of fates any rare code may be one.
        is_rare_fate = says(_OF_FATE_ALONE, column.name) and has_code.mean() < 0.5 and seen_again[~has_code].sum() > 0
        if is_telling or is_rare_fate:
            found.append(code)
    return found

"""The role that a column's name suggests."""

import re
from collections.abc import Iterable

from ..reading.headers import column_key

_CODE = "( (id|code|no|nr|num|number|name))?"

# For each role, patterns from the surest to the least sure. A column goes to the first role that claims it.
_PATTERNS = {
    "id": [f"(record|row|rec|obs){_CODE}"],
    "tag": [
        f"(pit |floy |ear )?tag{_CODE}|tagid|pittag",
        f"(pit|ring|band|transponder|chip){_CODE}",
        f"(animal|individual|indiv|ind){_CODE}|(fish|bird) (id|no|number)",
        r"(r|right )tag|tag ?1|.* tag|id",
    ],
    "second_tag": [r"(l|left |second |other )tag|tag ?2"],
    "mark": ["(batch )?mark( code| type| colou?r)?|(fin )?clip|dye"],
    "date": ["date|datum|fecha", r"(?!.*(birth|hatch|enter|entry|edit|modif)).*\b(date|datetime|timestamp)\b.*"],
    "year": ["year|yr|yyyy|yy|jahr|année|año"],
    "month": ["month|mo|mon|mm|monat|mois|mes"],
    "day": ["day|dy|dd|jour|día"],
    "season": ["season|(study|survey|run|migration|field) (year|season)"],
    "occasion": [
        f"(capture |sampling )?(occasion|occ){_CODE}",
        f"(period|session|census|survey|visit|event|sample|pass|trip|night|round){_CODE}|event type( name)?",
    ],
    "stratum": [
        f"stratum{_CODE}|strata",
        f"(event )?(reach|section|zone|area|region|site|plot|location|station){_CODE}",
        "week|wk",
    ],
    "subgroup": [f"(species|spp?|taxon|subgroup){_CODE}"],
    "sex": ["sex|gender"],
    "count": ["count|fish|animals|n|number|quantity|qty|tally|(n|no|number of) (fish|animals)"],
}


def words(column: str) -> str:
    """TagID, tag_id and "Tag-ID #" as "tag id"."""
    return " ".join(re.findall(r"[^\W_]+", column_key(re.sub("(?<=[a-z])(?=[A-Z])", " ", column))))


def guess_roles(columns: Iterable[str]) -> dict[str, str]:
    free = {column: words(column) for column in columns}
    roles = {}
    for role, patterns in _PATTERNS.items():
        matches = (column for pattern in patterns for column in free if re.fullmatch(pattern, free[column]))
        if (column := next(matches, None)) is not None:
            roles[role] = column
            del free[column]
    return roles

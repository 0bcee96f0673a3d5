"""The roles that a column's name suggests. Its values have the last word."""

import re
from collections.abc import Iterable

from ..ingest.tally_columns import COUNT_NAME
from ..reading.headers import column_words

MEASURE = "weight|wg?t|mass|len|svl|wing|tarsus|size|age|temp|depth|lat|lon|dist|note|comment|remark|time|date|day"
RECAPTURE_CODE = r"r|re(cap|trap|cov|sight)\w*|control|old"

_CODE = "( ?(id|code|no|nr|num|number|name))?"
_TAG = "(pit ?tag|tag|pit|ring|band|transponder|chip|microchip|rfid|floy|anillo|anilla|bague|marke|toe ?clip)"
_ANIMAL = "(animal|individual|individu|individuo|indiv|ind|specimen)"
_OF_A_TAG = "type|colou?r|status|date|time|day|month|year|size|site|loc\\w*|lost|loss|by|present|position|logger|of"
_OF_CAPTURE = "((capture|cap|survey|sampling|sample|trap|trapping|event|ringing|ringed|banding|recapture|recap) )?"

# For each role, patterns from the surest to the least sure.
_PATTERNS = {
    "id": [f"(record|row|rec|obs){_CODE}|uid"],
    "tag": [
        f"((pit|floy|ear|metal|leg) ?)?{_TAG}{_CODE}",
        f"{_ANIMAL}{_CODE}|(fish|bird|bug|frog|toad|turtle|mouse|bat|butterfly) ?(id|no|nr|number)|id ?{_ANIMAL}",
        rf"(?!.*\b({_OF_A_TAG}|l|left|second|other|old|prev\w*|2)\b)(.* )?r?{_TAG}\d?( .*)?",
        "id|mark(ing)?( (id|code|no|nr|number))?|code",
    ],
    "second_tag": [rf"(?!.*\b({_OF_A_TAG})\b)(.* )?[lr]?{_TAG}\d?( .*)?"],
    "mark": [
        f"(batch|(batch )?mark( type| colou?r)?|(fin )?clip|dye|colou?r){_CODE}",
        "(is )?(marked|clipped|recap|recaptured?)",
    ],
    "date": [r"date|datum|fecha|data|dato", r".*\b(date\w*|\w+date|timestamp|datum|fecha)\b.*"],
    "time": [f"{_OF_CAPTURE}(time|hour|zeit|uhrzeit|heure|hora)( of (day|capture))?"],
    "year": [f"{_OF_CAPTURE}(year|yr|yyyy|yy|jahr|année|annee|año|ano)"],
    "month": [f"{_OF_CAPTURE}(month|mo|mon|mm|monat|mois|mes)"],
    "day": [f"{_OF_CAPTURE}(day|dy|dd|jour|día|dia)"],
    "season": ["season|(study|survey|run|migration|field|brood) (year|season)"],
    "primary": [f"primary( period| occasion| session)?{_CODE}", f"{_OF_CAPTURE}(session|trip|bout|period){_CODE}"],
    "occasion": [
        f"{_OF_CAPTURE}(occasion|occ){_CODE}|secondary( period| occasion| session)?",
        f"{_OF_CAPTURE}(night|pass|round|visit|survey|check){_CODE}",
        f"{_OF_CAPTURE}(period|session|census|sample|sampling|trip|bout|event){_CODE}|event type( name)?|primary .*",
    ],
    "week": ["((stat|statistical|julian) )?(week|wk)"],
    "place": [
        f"stratum{_CODE}|strata",
        f"{_OF_CAPTURE}(site|pond|lake|stream|river|creek|island|cave|colony|wetland|locality|population|grid){_CODE}",
        f"{_OF_CAPTURE}(plot|location|loc|area|region|zone|patch|reach|section|transect|station|standort|sitio){_CODE}",
    ],
    "species": [
        f"(species|spp?|spec|taxon|subgroup|art|espèce|espece|especie){_CODE}|(common|scientific) ?name",
        r"(species|spe|spp)\b.*",
    ],
    "sex": ["sex|gender|sexe|sexo|geschlecht"],
    "count": [COUNT_NAME, r"(.* )?(count|released|caught|recaptured|recaptures|recaps|unmarked|marked)"],
    "end": ["(end|last|to|stop)( date| day)?|date (end|to)"],
    "effort": ["(.* )?effort( .*)?|(trap|net) ?(nights|hours)|(n |no )?traps"],
    "sampled": ["sampled|surveyed|trapped|fished"],
}


def named(role: str, columns: Iterable[str]) -> list[str]:
    """The columns whose names suggest this role, the surest first."""
    words = {column: column_words(column) for column in columns if not column.startswith("_")}
    found = (column for pattern in _PATTERNS[role] for column in words if re.fullmatch(pattern, words[column]))
    return list(dict.fromkeys(found))


def says(pattern: str, name: str) -> bool:
    """Whether a word in the name of a column, file or sheet starts with this pattern."""
    return bool(re.search(rf"\b({pattern})", column_words(name)))

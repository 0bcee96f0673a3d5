"""What columns are called, for each role that several kinds of data have. A kind hints at its own in its folder.

A hint is a pattern for the words of a heading. A role's hints run from the surest to the least sure.
"""

import re
from collections.abc import Iterable

from ..reading.headers import PLACES, column_words

MEASURE = "weight|wg?t|mass|len|svl|wing|tarsus|size|age|temp|depth|lat|lon|dist|note|comment|remark|time|date|day"
RECAPTURE_CODE = r"r|re(cap|trap|cov|sight)\w*|control|old"

_CODE = "( ?(id|code|no|nr|num|number|name))?"
_NUMBER_OF = "(?:(?:total|number|number of|no|n) )?"
_SPECIES = "species|spp?|taxon"
_TAG = "(pit ?tag|tag|pit|ring|band|transponder|chip|microchip|rfid|floy|anillo|anilla|bague|marke|toe ?clip)"
_ANIMAL = "(animal|individual|individu|individuo|indiv|ind|specimen)"
_OF_A_TAG = "type|colou?r|status|date|time|day|month|year|size|site|loc\\w*|lost|loss|by|present|position|logger|of"
_OF_CAPTURE = "((capture|cap|survey|sampling|sample|trap|trapping|event|ringing|ringed|banding|recapture|recap) )?"

_UNIT = r"(days|nights|hours?|hrs?|minutes|mins?|seconds?|secs?)"
_DOING = r"(trap\w*|fish(ed|ing)|operat\w+|sampl(ed|ing)|run(ning)?|soak|shock\w*|ef|electrofishing|net|angler)"
_OF = r"((total|no|n|number|num)( of)? )?"
EFFORT_NAME = (
    rf"{_OF}(({_DOING} )?(effort|duration|{_UNIT})|{_DOING} time|time {_DOING})( (of |in )?({_DOING}|{_UNIT}|s|h))*"
)
NOT_ANIMALS = re.compile(
    r".*\b(effort|temp\w*|flow|discharge|depth|wind|rain\w*|cloud\w*|moon|turbidity|secchi|hours?|hrs|min(ute)?s?"
    r"|sec(ond)?s?|time|days?|nights?|week|month|year|date|traps?|nets?|pots?|sets?|hooks|gear|boat|crew|observers?|site|plot"
    r"|station|transect|pass|length|weight|area|level|stage|id|column|row|rate|percent|efficiency)\b.*"
)

# A name may excuse a column from suspicion, but none is needed to accuse it. Measures have units, in any language.
_EXCUSED = (
    r".*\b(flow|discharge|depth|wind|rain\w*|cloud\w*|moon|turbidity|secchi|weather|remarks?|notes?|comments?|sex"
    r"|gender|weight|wg?t|mass|length|observers?|crew|recorder|initials|efficiency|elevation|altitude|width)\b.*",
    r".*\b(cfs|cms|cumecs|m3 ?s|mm|cm|km|m2|ha|kg|ntu|rpm|ph|fl|tl|svl)\b.*",
    r".*\b(lun[ae]|mond|mean|avg|average|moy\w*|mittel\w*|medi[ao])\b.*",
    r".+ (m|g|c|f|ft)",
    r".*(temp\b|temp[eé]ra|lämpö|abfluss|d[eé]bit|caudal|pegel|vannf|tiefe|profond|profund|dybde|djup|syvyys).*",
    r".*(l[aä]nge|longueur|longitud|lengde|längd|pituus|gewicht|poids|peso|breite|largeur|leitf|conduct).*",
)
_NOT_EXCUSED = r".*\b(recap\w*|count\w*|catch|caught|marked|unmarked|unmeasured|morts?|released)\b.*"

ANIMAL_NAME = f"{_ANIMAL}{_CODE}|(fish|bird|bug|frog|toad|turtle|mouse|bat|butterfly) ?(id|no|nr|number)|id ?{_ANIMAL}"
TAG_NAME = f"((pit|floy|ear|metal|leg) ?)?{_TAG}{_CODE}"
COUNT_NAME = (
    r"(total )?(count|counts|fish|animals|n|number|quantity|qty|tally|freq|frequency|catch|unmarked|released)"
    r"|(n|no|num|number|number of|count of) (fish|animals|individuals|birds|caught|released|marked|unmarked|recap\w*)"
    r"|(fish|animals|marks) (count|caught|released|recaptured)"
)
CATCH_NAMES = (f"{_NUMBER_OF}(catch|caught|captured|captures|examined)", "n ?[it]?", "c ?[it]?")
RECAPTURE_NAME = f"{_NUMBER_OF}(recaptures?|recaptured|recaps?|recapt|recovered|recoveries)"
UNMARKED_NAME = f"{_NUMBER_OF}(unmarked|untagged|unclipped)( catch| fish| animals| caught)?"
NEW_NAMES = (UNMARKED_NAME, f"{_NUMBER_OF}new( catch| fish| animals| captures)?", "u ?[it]?")
LOSS_NAME = f"{_NUMBER_OF}(losses|lost|deaths?|dead|died|removed|removals?|morts?|mortality|mortalities|killed)"
RELEASE_NAME = f"{_NUMBER_OF}(released|releases|returned|ret(urned)? ?marks|marks returned)"
PASS_NAME = r"(pass|run|sweep|haul|shock)( (no|nr|num|number|id))?"
PERIOD_NAMES = ("stratum", r"\w*week\w*( .+)?|.+ week|wk", "date|day|.+ (date|day)|jday|doy", "period|time|month")
OCCASION_NAMES = ("occasion", "sample", "period", "date", "day", "week", "night|visit|session|pass|month|[it]", "year")
# What else a table may call its groups. These are taken only where the rows would otherwise repeat.
GROUP_NAMES = {
    "season": "(study |run |brood |survey )?(year|yr)",
    "site": "(site|lake|pond|stream|river|creek|location|reach|area|grid|waterbody)( name| id| code)?",
    "subgroup": f"{_SPECIES}|sex|group|(age|size)( class| group)?|stage|stock",
}
SPECIES_NAMES = (_SPECIES, f"({_SPECIES}|common|scientific|latin|fish) (name|code)|({_SPECIES}) id|fish ({_SPECIES})")

# The roles of raw records.
_PATTERNS = {
    "id": [f"(record|row|rec|obs){_CODE}|uid"],
    "tag": [
        TAG_NAME,
        ANIMAL_NAME,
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


def fitting(columns: Iterable[str], *patterns: str) -> list[str]:
    """The columns whose names fit, in the order of the patterns."""
    words = {column: column_words(column) for column in columns if column not in PLACES}
    return list(
        dict.fromkeys(column for pattern in patterns for column in words if re.fullmatch(pattern, words[column]))
    )


def is_excused(column: str) -> bool:
    return bool(fitting([column], *_EXCUSED)) and not fitting([column], _NOT_EXCUSED)


def names_no_animals(column: str) -> bool:
    return bool(NOT_ANIMALS.fullmatch(column_words(column))) and not fitting([column], r".*\brecap\w* (by|at|in) .*")


def named(role: str, columns: Iterable[str]) -> list[str]:
    """The columns of raw records whose names suggest this role, the surest first."""
    return fitting((column for column in columns if not column.startswith("_")), *_PATTERNS[role])


def says(pattern: str, name: str) -> bool:
    """Whether a word in the name of a column, file or sheet starts with this pattern."""
    return bool(re.search(rf"\b({pattern})", column_words(name)))

"""The forms of text that mean something else than they say. The rules and the readers share them."""

import re
from collections.abc import Collection

# Without a signed exponent the mantissa must look like 9.85, since 4719E5 and 384.3515E12345 are hexadecimal tags.
MANGLED_TAG = r"^(?:\d+(?:[.,]\d+)?[Ee]\+|\d(?:[.,]\d+)?[Ee]-|\d[.,]\d+[Ee])\d{1,3}$"
TOTAL_LABEL = (
    r"(?i)\b(?:sub|grand)?tota(?:l[st]?|ux|les?|al)\b"
    r"|^(?:sum|summe|summa|suma|somme|gesamt|insgesamt|razem|celkem|yhteensä|összesen|toplam|итого|всего|合計|合计):?$"
)
# Old recording sheets have these for "not counted".
ALL_NINES = (999, 9_999, 99_999, 999_999)

# Spreadsheets translate their errors, but keep the shape: #DIV/0!, #WERT!, #¡VALOR!, #NAME?, Err:502.
ERROR_CELL = r"^(?:#[^#\s\d][^#\d]*0?[!?]|#(?:N/?[AVDB]|I/T|SAKNAS|PUUTTUU|HIÁNYZIK|YOK|Н/Д)|#{3,}|Err:\d{3})$"
DITTO = r"(?i)^(?:-? ?(?:\"|''|“|”|„|〃|″|,,) ?-?|ditto|do\.|dito|idem|same|(?:same )?as above|↓|\^)$"

_NOTHING = r"#?n[/.]?a|nan|null|nil|none|missing|blank|<na>|\\n|-99+|[-–—?.*_]+"
NO_VALUE = rf"(?i)^(?:{_NOTHING}|n[/.]d|k\. ?a|unk|unknown)\.?$"
_BARE = r"un[ _-]?(?:tagged|marked|banded|ringed|clipped|dyed)|(?:no|not|without)[ _.-]*(?:pit[ _-]*)?"
_BARE += r"(?:tag|mark|band|ring|clip|dye)(?:s|[gp]?ed)?"
UNMARKED = rf"(?i)^(?:{_BARE}|none|no)\.?$"
NO_TAG = (
    rf"(?i)^(?:{_NOTHING}|{_BARE}|lost[ _.-]*(?:pit[ _-]*)?(?:tag|mark|band|ring)s?|tag[ _-]*lost"
    r"|un[ _-]?(?:known|readable|read)|unk|no|n/?t|lost|0+|-1|[-?.*_x]+)\.?$"
)
# "no tag 1", "no tag 2" and "UNK1" give each such record a name, but not that of its animal.
NUMBERED_NO_TAG = rf"(?i)^(?:{_BARE}|unk(?:nown)?|unread(?:able)?|lost[ _.-]*tag)[ _.#-]*\d+$"
LOST_TAG = (
    r"(?i)^(?:(?:(?:pit[ _-]*)?(?:tag|mark|band|ring)s?[ _.-]*)?(?:lost|shed|gone|torn|ripped|illegible"
    r"|un[ _-]?read(?:able)?|not[ _-]read)(?:[ _.-]*(?:pit[ _-]*)?(?:tag|mark|band|ring)s?)?"
    r"|tag[ _-]*(?:loss|scar))\.?$"
)
# The two readings of a recapture whose tag is unknown: it is like the others beside it, or is any marked animal.
USUAL_ORIGIN, ANY_ORIGIN = "usual", "any"
DEATH = (
    r"(?i)\b(?:dead|doa|died|deceased|morts?|mortality|mortalities|morte|killed|removed|harvested|sacrificed"
    r"|euthani[sz]ed|drowned|tot|muert[oa]|d[öø]d|dood)\b"
)

_HEXADECIMAL_PIT = re.compile(r"([0-3][0-9A-F]{2})[. ]?([0-3][0-9A-F]{9})")
_DECIMAL_PIT = re.compile(r"(\d{3})[. _-]?(\d{12})")


def is_also_a_name(label: str, labels: Collection[str]) -> bool:
    """Whether a label with a word for a total may name a place: Total Creek or Somme, but not Total or Alder total."""
    rest = " ".join(re.findall(r"[^\W_]+", re.sub(TOTAL_LABEL, "", label))).casefold()
    if not rest:
        return not re.search("(?i)tota|^sum$", label)
    says_of_what = re.search(r"\d|\b(all|of|for|sub|grand|catch|count|sites?|lakes?|season|year)\b", rest)
    return not says_of_what and rest not in map(str.casefold, labels)


def pit_number(tag: str) -> str | None:
    """The 15 decimal digits of an ISO 11784 tag, which readers show as 3D9.1BF2A00029 or as 985.120034689065."""
    if decimal := _DECIMAL_PIT.fullmatch(tag):
        return decimal[1] + decimal[2]
    hexadecimal = _HEXADECIMAL_PIT.fullmatch(tag.upper())
    # Thirteen plain digits are more likely a number of some other kind.
    if hexadecimal and not tag.isdecimal():
        return f"{int(hexadecimal[1], 16):03}{int(hexadecimal[2], 16):012}"
    return None

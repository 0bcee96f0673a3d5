"""Tells which code page an older file is in, from the letters that it would have in each."""

import re
from collections.abc import Sequence

_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5", "koi8_r"]
# The letters beyond ASCII of each language. Where several fit equally well, the first wins.
_ALPHABETS = (
    ("cp1252", "àâæçéèêëîïôœùûüÿ"),  # French
    ("cp1252", "äöüßé"),  # German
    ("cp1252", "áéíóúüñ"),  # Spanish
    ("cp1252", "áàâãçéêíóôõú"),  # Portuguese
    ("cp1252", "åäöæøéšž"),  # the Nordic languages
    ("cp1252", "àèéìòù"),  # Italian
    ("cp1250", "ąćęłńóśźż"),  # Polish
    ("cp1250", "áäčďéěíĺľňóôŕřšťúůýž"),  # Czech and Slovak
    ("cp1250", "áéíóöőúüű"),  # Hungarian
    ("cp1254", "çğıöşüâîûİ"),  # Turkish
    ("cp1250", "čćđšž"),  # Croatian and Slovene
    ("cp1250", "ăâîşţ"),  # Romanian
    ("cp1257", "ąčęėįšųūž"),  # Lithuanian
    ("cp1257", "āčēģīķļņšūž"),  # Latvian
    ("cp1257", "äöõüšž"),  # Estonian
    ("cp1252", "áðéíóúýþæö"),  # Icelandic
)
_SIGNS = "°µ±²³€–—‘’“”„…×·§©®«»¿¡ºª½¼¾\xa0"


def guess_code_page(sample: bytes, expected: Sequence[str] = ()) -> str:
    """`sample` holds lines with bytes beyond ASCII. A page that reveals the `expected` words is the right one."""
    accented = [word.casefold() for word in expected if not word.isascii()]
    pages = [*dict.fromkeys(page for page, _ in _ALPHABETS), "mac_roman", *_OTHER_SCRIPTS]
    found = {page: sum(word in sample.decode(page, "replace").casefold() for word in accented) for page in pages}
    pages = [page for page in pages if found[page] == max(found.values())]
    if len(pages) == 1:
        return pages[0]
    misfits = [(_foreign_signs(sample, page, letters), page) for page, letters in _ALPHABETS if page in pages]
    fewest, latin = min(misfits, key=lambda misfit: misfit[0], default=(1, pages[0]))
    # Statistical detection is erratic on a few accents, so it is kept for whole words in other scripts.
    if re.search(rb"[\x80-\xff]{4}", sample) and (fewest or not re.search(rb"[A-Za-z][\x80-\xff]", sample)):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    if "cp1252" in pages and _is_western(sample):
        return "cp1252"
    if not fewest:
        return latin
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-z][\x87-\x89\x8e\x9f]", sample) and "mac_roman" in pages:
        return "mac_roman"
    western = "".join(letters for page, letters in _ALPHABETS if page == "cp1252")
    return "cp1252" if "cp1252" in pages and _foreign_signs(sample, "cp1252", western) <= fewest else latin


def _is_western(sample: bytes) -> bool:
    """Whether each word fits some Western language, as a list of names from several does."""
    alphabets = [letters for page, letters in _ALPHABETS[:-1] if page == "cp1252"]
    # These stand where Czech has č, ě, ň and ů, or Hungarian ő, and in Western words only elsewhere.
    if re.search(rb"(^|[^A-Za-z\x80-\xff])[\xc8\xe8][a-z]|[\xec\xf2\xf9][a-z]|\xf5(?!e)", sample):
        return False
    words = set(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", sample))
    return all(any(not _foreign_signs(word, "cp1252", letters) for letters in alphabets) for word in words)


def _foreign_signs(sample: bytes, page: str, letters: str) -> int:
    """How many signs are no letter of this alphabet, or are a symbol or a capital inside a word."""
    text = sample.decode(page, "replace")
    known = re.escape(letters + letters.upper() + _SIGNS)
    capitals = re.escape("".join(letter for letter in letters.upper() if not letter.isascii()))
    return len(re.findall(rf"[^\x00-\x7f{known}]|[²³ºª¿¡½¼¾±](?=[a-z])|(?<=[a-z])[{capitals}…]", text))

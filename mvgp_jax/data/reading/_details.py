"""What the lines above a table say: the station, and the codes for a missing value."""

import re
from collections.abc import Iterator

from .._fill_values import is_code

_STATION = re.compile(
    r"(?<![a-z])(?:(?:station|site|gauge|gage|pegel|messstellen?|estaci[oó]n)"
    r"(?:[ _,.-]?(?:name|id|no|number|nr|code))?(?![a-z])|sname|sanr)\W*(?P<name>\w[^|;,\t\"]*)",
    re.IGNORECASE,
)
_ABSENCE = re.compile(
    r"missing|no[ _-]?data|null|fill[ _]?value|inval|fehl(?:wert|end|kenn)|lücke|ontbre|manquant"
    r"|faltante|mancant",
    re.IGNORECASE,
)
_TALLY = re.compile(r"number of|count|anzahl|\d ?%", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\d.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![-/:]?\d)", re.IGNORECASE)
_WORD = re.compile(
    r"""(?:[=:]|\b(?:as|by|is))\s*["']?([a-z*]{1,10})["']?[\s.,;]*$""", re.IGNORECASE
)

# Words that mean "missing" among numbers, though elsewhere they may be a name or a unit.
_USUAL_WORDS = frozenset({"mm", "m", "no data", "nodata", "lücke", *("*" * n for n in range(1, 9))})
# The U.S. Geological Survey gives the reason in place of the value: ice, equipment, season…
_SURVEY_HEADER = re.compile(r"agency_cd|site_no|\b\d+[sdn]\t\d+[sdn]\b|\bUSGS\b")
_SURVEY_WORDS = {"ice", "eqp", "ssn", "bkw", "dis", "mnt", "rat", "fld", "dry", "pr", "pmp", "tst"}


def station_line(lines: list[str]) -> re.Match[str] | None:
    """The first mention of a station, with its ``name``."""
    return next(filter(None, map(_STATION.search, lines)), None)


def missing_words(lines: list[str]) -> frozenset[str]:
    """The codes that these lines declare, and those that their format is known for."""
    known = _SURVEY_WORDS if any(map(_SURVEY_HEADER.search, lines)) else set()
    phrases = (phrase for line in lines for phrase in line[:1000].split("|"))
    return _USUAL_WORDS | known | {code.lower() for each in phrases for code in _declared(each)}


def _declared(phrase: str) -> Iterator[str]:
    if not (mention := _ABSENCE.search(phrase)) or _TALLY.search(phrase):
        return
    # "Missing: 12" may be a count, so a number has to look like a code.
    for found in _NUMBER.finditer(phrase):
        value = float(found[0])
        follows = 0 <= found.start() - mention.end() <= 30
        if (is_code(value) and abs(value) >= 9.9) or abs(value) >= 1e15 or (value < 0 and follows):
            yield found[0]
    if found_word := _WORD.search(phrase, mention.end()):
        yield found_word[1]

"""Columns of numbers that label or qualify the rows, and measure nothing."""

import functools
import re

import numpy as np
from numpy.typing import NDArray

from ..findings import DataWarning


def _names(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


YEAR_NAME = _names(r"(water[_ ]?)?(year|yr)|yyyy|jahr|ann[ée]e|año|anno|jaar")
DATE_NAME = _names(
    r"(.*[_ ])?(date|datum|fecha|date[_ /]?time|timestamp|yyyymmdd\w*|aaaammjj\w*|jjjjmmtt)",
    r"(.*_)?(datum|timestamp)_(beginn?|start|ende?)",
)
PART_NAMES = {
    "year": _names(
        r"year|yr|y{1,4}|jahr|jjjj|an|ann[ée]e|aaaa|a[ñn]n?o|agno|anio|jaar|år|rok|vuosi"
    ),
    "month": _names(r"month|mon|mnth|mth|mo|mm?|monat|mois|m[eê]se?|maand|månad|måned|kk"),
    "day": _names(r"day|dy|dd?|tag|tt|jour|jj|d[ií]a|giorno|dag|pv"),
    "day of year": _names(r"doy|[yj]day|day[_ ]?of[_ ]?year|julian([_ ]?day)?"),
    "hour": _names(r"hour|hr|hh(24|mm)?|hrmn|hour[_ ]ending|stunde|heure|h?ora|uur|time|zeit"),
    "minute": _names(r"minute|minuto|min|mm|mn|mi"),
    "second": _names(r"second|sec|ss"),
}
STATION_NAME = _names(
    r"(station|site|gauge|gage|location|monitoring[_ ]location|stn|sta|pegel|messstelle"
    r"|estaci[oó]n|estação|stazione|buoy|well)"
    r"(s?[_ .-]?(id|no|nr|num|number|name|code|reference))?",
    r"ticker|symbol|(code|num|id)_(station|poste|site)",
)
PARAMETER_NAME = _names(
    r"(param|parameter|variable|element|pollutant|datatype)([_ ]?(id|cd|code|name))?"
)
FLAG_NAME = _names(
    r"(.*[_ .])?(flags?|qc|qa|qualifiers?|status|attributes|sym|grade|approval|remarks?)"
    r"([_ ]?\d+)?",
    r"[mqs]_?flag|(.*[_ ])?qualit[yäée]t?([_ ].*)?|.*\d_cd|peak_cd|qn(_\w+)?",
)
UNIT_NAME = _names(r"units?([_ ]of[_ ]measure\w*)?|einheit|unité|unidad")
_IDENTIFIER = _names(r"(.*[_ ])?(id|code|cd)|souid")
_ROW_NAME = _names(r"month|day|hour|minute|week|doy|index|row|record|mnth|hr")
_PLACE_NAME = _names(r"(lat|latitude|lon|long|longitude)( \(.\))?")
# These may also be measurements, such as a discharge Q or the reading of a gauge.
_DOUBTFUL_NAME = _names(
    r"q_?\w+|.*_q|.*[_ ](type|time)|count|n_?obs|period.*|ga(u)?ge|pegel|well|buoy"
)
_FEW_VALUES = 8
_UNEVENNESS = 0.02  # of the steps of a time that is written with few decimals
_FEWEST_ROWS = 11


def why_not_a_series(name: str, values: NDArray, ordered: NDArray) -> str | None:
    """What the column does instead, given its values by row and its observed ones sorted."""
    if not len(ordered):
        return "is empty"
    if len(ordered) > 4:
        above_least = min(ordered.searchsorted(ordered[0], "right"), len(ordered) - 1)
        if ordered[above_least] == ordered[-1]:
            return "is a flag or a constant"
    if YEAR_NAME.fullmatch(name):
        return "holds years"
    if _is_label(name, ordered):
        return "labels the rows"
    if len(ordered) >= _FEWEST_ROWS and _counts(values):
        return "counts the rows or the time"
    return None


def label_finding(name: str, values: NDArray, ordered: NDArray) -> DataWarning | None:
    if (why := why_not_a_series(name, values, ordered)) is None:
        return None
    message = f"Column {name!r} {why}, so it has no extremes to analyse; drop it"
    return DataWarning("not-a-series", message, [name])


def names_a_key(name: str) -> bool:
    """Whether a column of this name may say which station or parameter a row is of."""
    is_key = (
        STATION_NAME.fullmatch(name)
        or PARAMETER_NAME.fullmatch(name)
        or _IDENTIFIER.fullmatch(name)
    )
    return bool(is_key) and not FLAG_NAME.fullmatch(name)


@functools.lru_cache(4096)
def _name_suggests(name: str) -> str | None:
    if name.lower() == "time" or DATE_NAME.fullmatch(name) or _PLACE_NAME.fullmatch(name):
        return "label"
    if _DOUBTFUL_NAME.fullmatch(name):
        return "label if few"
    if names_a_key(name) or FLAG_NAME.fullmatch(name) or _ROW_NAME.fullmatch(name):
        return "label if whole"
    return None


def _is_label(name: str, ordered: NDArray) -> bool:
    suggested = _name_suggests(name)
    if suggested in (None, "label"):
        return suggested is not None
    is_few = np.count_nonzero(np.diff(ordered)) < min(_FEW_VALUES, len(ordered) / 3)
    return bool(np.all(ordered % 1 == 0)) and (suggested == "label if whole" or bool(is_few))


def _counts(values: NDArray) -> bool:
    """Whether the values go by one even step, gaps aside, or rise by one now and then."""
    first, second, third = values[:3].tolist()
    steps = (second - first, third - second)
    if abs(steps[1] - steps[0]) > _UNEVENNESS * abs(steps[0]) and not set(steps) <= {0, 1}:
        return False
    rises = np.diff(values[~np.isnan(values)])
    is_even = np.isclose(rises, rises[0], _UNEVENNESS, 0).mean() >= 0.9 and np.all(
        rises * rises[0] > 0
    )
    return bool(is_even or np.all((rises == 0) | (rises == 1)))

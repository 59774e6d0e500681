"""How many rows of data a table of future covariates stands for."""

import pandas as pd

from ...covariates import years_a_row
from ...findings import AnswerWarning, warn
from ...risk import known_per_year

# Calendar months and years differ from their mean length by less than this.
_SAME_STEP = 0.02
_SHORT_LIFE = 2.0


def rows_in(over: pd.DataFrame, per_year: float | None, time_is_years: bool) -> float:
    lengths = years_a_row(over, time_is_years)
    if lengths is not None:
        rows = float(lengths.sum() * known_per_year(per_year))
        return len(over) if abs(rows / len(over) - 1) < _SAME_STEP else rows
    if per_year is not None and per_year > 1.5 and len(over) < _SHORT_LIFE * per_year:
        message = (
            f"over has no dates, so its {len(over)} rows count as rows of data, which is "
            f"{len(over) / per_year:.2g} years. If each is a year, index it by those years."
        )
        warn(AnswerWarning("short-design-life", message))
    return len(over)

"""A synthetic record."""

from typing import Any

import numpy as np
import pandas as pd

from ...numerics.arrays import check_count
from ...resampling import checked_seed
from ...risk import known_per_year
from ._context import Context

_MOST_VALUES = 10**8


def catalogue(context: Context, years: Any, seed: Any) -> pd.DataFrame:
    table, models, simulation = context.table, context.uncertainty.typical, context.simulation
    years = check_count(
        int(years) if isinstance(years, float) and years.is_integer() else years, "years"
    )
    per_year, rng = known_per_year(table.per_year), np.random.default_rng(checked_seed(seed))
    if "year" in table.columns:
        raise ValueError("a catalogue has a column 'year' of its own; rename that of the data")
    share = simulation.share(models)
    if max(years * per_year * share * table.dim, years) > _MOST_VALUES:
        raise ValueError(
            f"a catalogue of {years:,} years would hold more than {_MOST_VALUES:,} values; draw "
            "several shorter ones with different seeds"
        )
    # A table of annual maxima has one row a year. Otherwise events come at random times.
    annual = abs(per_year - 1) < 0.01 and share <= 1
    counts = rng.binomial(1, share, years) if annual else rng.poisson(per_year * share, years)
    events = simulation.events(models, int(counts.sum()), int(rng.integers(2**63)))
    frame = pd.DataFrame(events, columns=list(table.columns))
    frame.insert(0, "year", np.repeat(np.arange(1, years + 1), counts))
    return frame

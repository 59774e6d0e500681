"""Which end of each column is the extreme one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Tail = str | Mapping[Any, str]

_SIGNS = {"upper": 1.0, "lower": -1.0}


def tail_signs(tail: Tail, columns: Sequence[Any]) -> NDArray:
    """+1 for each column whose upper tail is meant, and −1 for each whose lower tail is.

    ``tail`` is ``"upper"``, ``"lower"``, or a mapping by column in which the rest are upper.
    """
    names = list(map(str, columns))
    by_column = tail if isinstance(tail, Mapping | pd.Series) else dict.fromkeys(names, tail)
    signs = dict.fromkeys(names, 1.0)
    for name, side in by_column.items():
        if str(name) not in signs:
            raise ValueError(f"tail names an unknown column {name!r}; the columns are {names}")
        if not isinstance(side, str) or side not in _SIGNS:
            raise ValueError(
                f"tail must be 'upper', 'lower' or a mapping from columns to those; got {side!r}"
            )
        signs[str(name)] = _SIGNS[side]
    return np.array(list(signs.values()))


def tail_names(signs: NDArray, columns: Sequence[Any]) -> dict[Any, str]:
    """The inverse of `tail_signs`, as tables record it in ``attrs["tail"]``."""
    return {
        name: "upper" if sign > 0 else "lower" for name, sign in zip(columns, signs, strict=True)
    }

"""Covariates that are text. They pass through the reader as numbers, and are spelled out after."""

import dataclasses
from collections.abc import Collection, Set

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cells import plain


@dataclasses.dataclass
class Categories:
    #: The columns that are covariates. None in a file of nothing else.
    names: Collection[str] | None = ()
    #: By column, the number of each word that was met, in any file.
    codes: dict[str, dict[str, int]] = dataclasses.field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return self.names is None or name in self.names

    def encode(self, name: str, cells: pd.Series, missing: Set[str]) -> NDArray:
        which, distinct = pd.factorize(cells)
        known = self.codes.setdefault(name, {})
        numbers = [
            np.nan if word.lower() in missing else known.setdefault(word, len(known))
            for word in (plain(str(cell)).strip() for cell in distinct)
        ]
        return np.append(numbers, np.nan)[which]

    def decode(self, frame: pd.DataFrame) -> pd.DataFrame:
        for name, known in self.codes.items():
            if name in frame:
                frame[name] = frame[name].map(dict(enumerate(known)))
        return frame

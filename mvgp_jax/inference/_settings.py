"""The arguments of a fit, checked before anything is compiled."""

import dataclasses
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..data import Table
from ..dependence import BY_NAME, Dependence
from ..margins import LEAST_SHAPE, FittedMargin, margin_kind
from ..parameters import Parametrisation
from ._contract import Estimator
from .margins import DEFAULT_QUANTILE
from .methods import (
    Angular,
    Censored,
    Conditional,
    Frequency,
    LedfordTawn,
    Pairwise,
    Pickands,
    Score,
)

_MARGIN_FLOORS = {"location": -np.inf, "scale": 0.0, "shape": LEAST_SHAPE}

METHODS: dict[str, type[Estimator]] = {
    method.name: method
    for method in (
        Censored,
        LedfordTawn,
        Pairwise,
        Angular,
        Conditional,
        Pickands,
        Frequency,
        Score,
    )
}


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    model: str | Dependence = "logistic"
    quantile: Any = DEFAULT_QUANTILE
    threshold: Any = None
    method: str | Estimator = "censored"
    margins: str = "gp"
    joint: bool = False
    fixed: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Dependence) and str(self.model) not in BY_NAME:
            raise ValueError(
                f"model must be one of {list(BY_NAME)}, or a family such as mvgp.Logistic(2.0, 3); "
                f"got {self.model!r}"
            )
        if not isinstance(self.method, Estimator) and str(self.method) not in METHODS:
            raise ValueError(
                f"method must be one of {list(METHODS)}, or an object from mvgp.methods; got "
                f"{self.method!r}"
            )
        margin_kind(self.margins)
        if self.joint not in (True, False):
            raise ValueError(f"joint must be True or False, got {self.joint!r}")
        if self.joint and not (self.margins == "gp" and self.method_type._censors):
            raise ValueError(
                "joint=True fits GP margins together with the dependence, so it needs margins='gp' "
                "and method 'censored', 'ledford-tawn' or 'pairwise'"
            )
        if self.fixed is not None:
            if not hasattr(self.fixed, "items"):
                raise ValueError(f"fixed must map parameter labels to values, got {self.fixed!r}")
            object.__setattr__(self, "fixed", dict(self.fixed.items()))

    @property
    def method_type(self) -> type[Estimator]:
        return METHODS[self.method] if isinstance(self.method, str) else type(self.method)

    @property
    def max_stable(self) -> bool:
        """Whether the model is an extreme-value law for the whole range of block maxima."""
        return self.method_type._max_stable and margin_kind(self.margins).needs_every_value()

    def method_for(self, rate: float, dim: int) -> Estimator:
        """The method as an object; a name takes its limits from the exceedance ``rate``."""
        method = self.method
        if isinstance(method, str):
            method = METHODS[method]._default(float(rate), dim)
        method._check(dim)
        return method

    def check_dimension(self, table: Table) -> None:
        if isinstance(self.model, Dependence) and self.model.dim != table.dim:
            raise ValueError(
                f"model is a {type(self.model).__name__} of dimension {self.model.dim}, but data "
                f"has {table.dim} columns; build it for that many, or give the model by name"
            )
        if isinstance(self.model, Dependence) and self.model._batch_shape:
            raise ValueError("model holds a batch of parameters; give one starting value for each")


def parameter_labels(
    parametrisation: Parametrisation, kind: type[FittedMargin], columns: tuple[str, ...]
) -> list[str]:
    """The family's parameters, then the margins', as every table lists them."""
    own = [f"{name}[{column}]" for name in kind.names for column in columns]
    return parametrisation.labels(columns) + own


@lru_cache(maxsize=16)
def _index(labels: tuple[str, ...]) -> pd.Index:
    return pd.Index(labels, dtype=object)


def label_index(
    parametrisation: Parametrisation, kind: type[FittedMargin], columns: tuple[str, ...]
) -> pd.Index:
    """Those labels as a view, which is quicker than a new index and can still be renamed."""
    return _index(tuple(parameter_labels(parametrisation, kind, columns))).view()


def parameter_limits(
    parametrisation: Parametrisation, kind: type[FittedMargin], dim: int
) -> tuple[NDArray, NDArray]:
    """The least and greatest value of each parameter: the family's, then the margins'."""
    low, high = parametrisation.limits()
    least = np.repeat([_MARGIN_FLOORS[name] for name in kind.names], dim)
    return np.append(low, least), np.append(high, np.full(len(least), np.inf))


def fixed_values(
    fixed: Mapping[str, float] | None, labels: list[str], low: NDArray, high: NDArray
) -> NDArray:
    """``fixed`` as a vector over ``labels``, NaN where free. A bare name covers all its entries."""
    values = np.full(len(labels), np.nan)
    for key, value in sorted((fixed or {}).items(), key=lambda item: "[" in str(item[0])):
        name = str(key)
        chosen = [i for i, label in enumerate(labels) if name in (label, label.partition("[")[0])]
        if not chosen:
            raise ValueError(f"fixed names an unknown parameter {key!r}; this fit has {labels}")
        try:
            values[chosen] = np.asarray(value, dtype=np.float64)
        except (TypeError, ValueError):
            raise ValueError(
                f"fixed[{key!r}] must be a number, or one for each of its {len(chosen)} entries; "
                f"got {value!r}"
            ) from None
        numbers, least, most = values[chosen], low[chosen], high[chosen]
        # A parameter without an upper limit, such as a scale, is strictly positive.
        above = np.where((least == 0) & (most == np.inf), numbers > 0, numbers >= least)
        if not np.all(above & (numbers <= most) & np.isfinite(numbers)):
            raise ValueError(
                f"fixed[{key!r}] must lie between {least[0]:g} and {most[0]:g}, got {value!r}"
            )
    return values

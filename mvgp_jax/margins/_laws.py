"""The parametric laws that margins are fitted with."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import gev, gp

#: Below this shape a likelihood has no maximum.
LEAST_SHAPE = -1.0


class Law(NamedTuple):
    """A parametric law. The scale is always its last parameter but one, and the shape its last."""

    names: tuple[str, ...]
    log_density: Callable[..., Any]
    log_survival: Callable[..., Any]
    inverse: Callable[..., Any]


GP = Law(("scale", "shape"), gp.log_density, gp.log_survival, gp.excess)
GEV = Law(("location", "scale", "shape"), gev.log_density, gev.log_survival, gev.level)


def shift_parameters(parameters: NDArray, offsets: NDArray) -> NDArray:
    """Move by unit-free ``offsets``: the location in scales, the scale's logarithm, the shape."""
    scale = parameters[..., -2:-1]
    moved = parameters + offsets * scale
    moved[..., -2] = (scale * np.exp(offsets[..., -2:-1]))[..., 0]
    moved[..., -1] = parameters[..., -1] + offsets[..., -1]
    return moved

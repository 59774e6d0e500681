"""Where a search or a chain may start."""

import numpy as np
from numpy.typing import NDArray

# Of the room between the bounds, or of 1 if there is more.
_START_MARGIN = 0.02


def off_bounds(x: NDArray, lower: NDArray, upper: NDArray) -> NDArray:
    """``x``, moved a little inside any bound that it is near: the likelihood may vanish there."""
    inset = _START_MARGIN * np.minimum(upper - lower, 1.0)
    return np.clip(x, lower + inset, upper - inset)

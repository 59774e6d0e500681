"""Average ranks of values that are already in order."""

import numpy as np
from numpy.typing import NDArray


def ranks_of_sorted(ordered: NDArray) -> NDArray:
    """``ranks_within(ordered, ordered)``, in one pass instead of two searches."""
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    if len(edges) > len(ordered):
        return np.arange(1.0, len(ordered) + 1)
    return np.repeat((edges[:-1] + edges[1:] + 1) / 2, np.diff(edges))

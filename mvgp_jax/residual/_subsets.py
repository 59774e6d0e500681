"""All the subsets of a few columns."""

import numpy as np
from numpy.typing import NDArray

MAX_COLUMNS = 10


def subsets(dim: int, purpose: str, most: int = MAX_COLUMNS) -> NDArray:
    """Masks of the non-empty subsets; row ``i`` has the bits of ``i + 1``."""
    if dim > most:
        raise ValueError(
            f"{purpose} runs over all subsets of the columns, so it is for at most {most} "
            f"columns, not {dim}"
        )
    return (np.arange(1, 2**dim)[:, None] >> np.arange(dim)) & 1 == 1

"""The probability of an event, from estimates for the upper orthants that make it up."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._conditional import conditional_survivor
from ._rays import Rays, Survivor

Estimator = Callable[[Rays, NDArray], Survivor]

ESTIMATORS: dict[str, Estimator] = {
    "ray": Rays.along_ray,
    "ledford-tawn": Rays.along_diagonal,
    "heffernan-tawn": conditional_survivor,
}

# Each is estimated again in every bootstrap replicate.
_MOST_ORTHANTS = 255


class Chance(NamedTuple):
    value: float
    #: If the value is zero for want of rows to count, what one row would have made it.
    one_row: float = 0.0


def check_size(dim: int, least: int) -> None:
    orthants = sum(math.comb(dim, size) for size in range(least, dim + 1))
    if orthants > _MOST_ORTHANTS:
        raise ValueError(
            f"at least {least} of {dim} columns takes {orthants} joint probabilities, and the "
            f"limit is {_MOST_ORTHANTS}; ask about fewer columns, or about event='all'"
        )


def at_least(
    least: int,
    corner: NDArray,
    rays_of: Callable[[tuple[int, ...]], Rays],
    estimator: Estimator,
) -> Chance:
    """``P(least or more of X_j > corner_j)``, by inclusion and exclusion."""

    def orthant(subset: tuple[int, ...]) -> Survivor:
        subset = tuple(j for j in subset if corner[j] > 0)
        margin = -corner[list(subset)].max(initial=0.0)
        if len(subset) < 2 or margin == -math.inf:
            return Survivor(margin)
        rays = rays_of(subset)
        estimate = estimator(rays, corner[list(subset)])
        capped = np.minimum(estimate.log_value, margin) if rays.repair else estimate.log_value
        return estimate._replace(log_value=capped)

    dim = len(corner)
    by_size = {
        size: np.exp([orthant(subset) for subset in itertools.combinations(range(dim), size)])
        for size in range(least, dim + 1)
    }
    total = sum(
        (-1) ** (size - least) * math.comb(size - 1, least - 1) * terms[:, 0].sum()
        for size, terms in by_size.items()
    )
    # The orthants are estimated one by one, so their sum can break the bounds of a union.
    values, one_row = by_size[least].T
    value = float(np.clip(total, values.max(), min(values.sum(), 1.0)))
    return Chance(value, float(one_row.sum()) if value == 0 else 0.0)

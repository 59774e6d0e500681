"""The weights with which a graph matches a variogram on its edges."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._algebra import factorise, newton_step, on_edges

_MOST_STEPS, _MOST_HALVINGS = 100, 30
# The rise in the objective that is still to come when the last step is taken.
_ARRIVED = 1e-12
# A weight this many times that of a lone edge is on its way to infinity.
_RUNAWAY = 1e8


class NoCompletion(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "the graph has no valid completion: no Hüsler–Reiss model has the data's variogram on "
            "all of its edges. That happens when a tightly knit part has more columns than there "
            "are extreme rows, or with many missing values. Use fewer edges, graph='learn', or a "
            "lower quantile"
        )


class Completion(NamedTuple):
    edges: NDArray
    weights: NDArray
    covariance: NDArray
    objective: float  # log Det Θ − Σ w Γ̂, NaN for weights that are not valid

    @classmethod
    def at(cls, variogram: NDArray, edges: NDArray, weights: NDArray) -> "Completion":
        log_determinant, covariance = factorise(edges, weights, len(variogram))
        return cls(edges, weights, covariance, log_determinant - weights @ variogram[*edges.T])


def complete(
    variogram: NDArray,
    edges: NDArray,
    start: NDArray | None = None,
    *,
    positive: bool = False,
    arrived: float = _ARRIVED,
) -> Completion:
    """Maximise the concave objective on a connected graph, by Newton's method.

    With ``positive``, no weight goes below 0.
    """
    target, dim = variogram[*edges.T], len(variogram)
    even = (dim - 1) / (len(edges) * target)
    if len(edges) == dim - 1:  # which is the answer for a tree
        return Completion.at(variogram, edges, even)
    found = Completion.at(variogram, edges, even if start is None else start)
    if np.isnan(found.objective):
        found = Completion.at(variogram, edges, even)
    for _ in range(_MOST_STEPS):
        fitted = on_edges(found.covariance, edges)
        gradient, step = fitted - target, -found.weights
        free = (found.weights + gradient / fitted**2 > 0) | (not positive)
        step[free] = newton_step(found.covariance, edges[free], gradient[free])
        rise = abs(gradient @ step)
        if not np.isfinite(rise) or np.max(found.weights * target) > _RUNAWAY:
            break
        found = _uphill(variogram, found, step, 0.0 if positive else -np.inf)
        if rise < arrived:
            return found
    raise NoCompletion


def _uphill(variogram: NDArray, start: Completion, step: NDArray, floor: float) -> Completion:
    rounding = 1e-11 * (len(variogram) + abs(start.objective))
    for halvings in range(_MOST_HALVINGS):
        weights = np.maximum(start.weights + step / 2**halvings, floor)
        found = Completion.at(variogram, start.edges, weights)
        if found.objective >= start.objective - rounding:
            return found
    raise NoCompletion

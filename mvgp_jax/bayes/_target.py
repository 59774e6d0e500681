"""What a sampler needs of a posterior, and what it gives back.

In a modular posterior the margins are drawn first, and the sampler draws the dependence given each
of those draws. Such a draw is called a condition. Other posteriors have None in its place.
"""

import dataclasses
import numbers
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..findings import Finding
from ..numerics.arrays import check_count
from ..resampling import checked_seed

WARMUP = 300
TARGET_ACCEPT = 0.85


class Target(Protocol):
    """A pytree that states a density over unconstrained coordinates."""

    def given(self, condition: Any) -> "Target":
        """The density given one draw of the margins, or itself if ``condition`` is None."""

    def potential(self, z: Array) -> Array:
        """Minus the log-density."""


class Conditions(NamedTuple):
    """Draws of the margins: one for each iteration, warm-up included, of each chain."""

    draws: Any  # a pytree of arrays, or None
    scores: NDArray  # the normal variates behind them; the target's mean is roughly linear in these


class Frame(NamedTuple):
    """A normal approximation to the target: ``z = centre + scores @ slope + root @ w``.

    Samplers move in ``w``, which is roughly standard normal whatever the condition's ``scores``.
    """

    centre: Any
    slope: Any
    root: Any

    def centres(self, scores: Any) -> Any:
        return self.centre + scores @ self.slope


class Run(NamedTuple):
    """The kept draws, as chains × draws × …."""

    z: NDArray
    stats: dict[str, NDArray]  # under ArviZ's names
    findings: tuple[Finding, ...] = ()


@dataclasses.dataclass(frozen=True)
class Options:
    algorithm: str
    chains: int
    draws: int
    warmup: int
    target_accept: float
    seed: int
    progress: bool

    def __post_init__(self) -> None:
        if self.algorithm not in ("nuts", "svi"):
            raise ValueError(f"algorithm must be 'nuts' or 'svi', got {self.algorithm!r}")
        check_count(self.chains, "chains")
        check_count(self.draws, "draws", least=10)
        check_count(self.warmup, "warmup", least=10)
        checked_seed(self.seed)
        accept = self.target_accept
        if not isinstance(accept, numbers.Real) or not 0 < accept < 1:
            raise ValueError(f"target_accept must be between 0 and 1, such as 0.95; got {accept!r}")
        if self.algorithm == "svi" and accept != TARGET_ACCEPT:
            raise ValueError("target_accept tunes NUTS, and has no meaning for algorithm='svi'")

    @property
    def iterations(self) -> int:
        return self.chains * (self.warmup + self.draws)

    def by_chain(self, array: NDArray) -> NDArray:
        """One row for each of the `iterations`, as chains × iterations × …."""
        return array.reshape(self.chains, self.warmup + self.draws, *array.shape[1:])

    def kept(self, array: NDArray) -> NDArray:
        """Those of the rows that come after the warm-up."""
        return np.concatenate(self.by_chain(array)[:, self.warmup :])

    def no_conditions(self) -> Conditions:
        return Conditions(None, np.zeros((self.iterations, 0)))


def no_density() -> ValueError:
    return ValueError(
        "the posterior is zero or undefined at the starting values: the model cannot produce some "
        "row, or the priors exclude them. Free what is fixed, widen the priors, or use a family "
        "that lets any columns exceed together, such as 'logistic'"
    )

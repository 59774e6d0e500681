"""Simulating from a fitted model, in the data's units."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..dependence import Dependence
from ..margins import Margins
from ..numerics.arrays import check_count, power_of_two
from ..numerics.program import Program

_BLOCK_ELEMENTS = 2**18


def checked_seed(seed: Any) -> np.int64:
    return np.int64(check_count(seed, "seed", least=0) % 2**63)


@Program
def _draw(
    dependence: Dependence, log_rate: Array | None, seed: Array, block: Array, size: int
) -> Array:
    key = jax.random.fold_in(jax.random.key(seed), block)
    if log_rate is None:
        return dependence._log_max_stable(key, size)
    return dependence._log_exceedances(key, size, log_rate)


def _in_blocks(dependence: Dependence, log_rate: NDArray | None, n: int, seed: int) -> NDArray:
    """``n`` draws in blocks of a few sizes, so that little is compiled."""
    largest = max(power_of_two(_BLOCK_ELEMENTS / dependence.dim), 64)
    size = min(largest, 1024 if n <= 4096 else 16384 if n <= 2**18 else largest)
    blocks = range(max(-(-n // size), 1))
    draws = [_draw(dependence, log_rate, checked_seed(seed), np.uint32(b), size) for b in blocks]
    return np.concatenate(draws)[:n]


def simulate_log_tails(dependence: Dependence, rates: NDArray, n: int, seed: int) -> NDArray:
    """``log(p / rate)`` for ``n`` events, each with an exceedance."""
    return _in_blocks(dependence, np.log(rates), n, seed)


def simulate_max_stable(dependence: Dependence, n: int, seed: int) -> NDArray:
    """Uniform tail probabilities for ``n`` rows of the extreme-value law."""
    return -np.expm1(-np.exp(_in_blocks(dependence, None, n, seed)))


def to_levels(margins: Margins, relative: NDArray, parameters: NDArray | None = None) -> NDArray:
    """Draws of ``log(p / rate)`` in the data's units; ``parameters`` may vary by draw.

    Above its rate a drawn ``p`` is not a probability, and may pass 1. It is bent to stay below.
    """
    levels = np.empty(relative.shape)
    for j, rate in enumerate(margins.rates):
        overshoot = rate * np.expm1(np.clip(relative[:, j], 0.0, 50.0)) / (1 - rate)
        bent = np.log1p(-(1 - rate) * np.exp(-np.minimum(overshoot, 25.0)))
        log_p = np.where(relative[:, j] < 0, np.log(rate) + relative[:, j], bent)
        levels[:, j] = margins.level(j, log_p, None if parameters is None else parameters[:, j])
    return levels

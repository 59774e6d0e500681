"""Choosing the sampler, and warning of what it found."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..findings import Finding, warn
from ..numerics.program import Program
from ._nuts import run_nuts
from ._target import Conditions, Frame, Options, Run, Target, no_density
from ._variational import run_svi


@Program
def _has_density(target: Target, condition: Any, z: Array) -> Array:
    return jnp.isfinite(target.given(condition).potential(z))


def draw(
    target: Target,
    start: NDArray,
    n_rows: int,
    conditions: Conditions,
    options: Options,
    rng: np.random.Generator,
) -> Run:
    """Run the chosen sampler from ``start``, for a likelihood of ``n_rows`` rows."""
    if not len(start):  # the dependence is fixed, and only the margins vary
        first = jax.tree.map(lambda part: part[0], conditions.draws)
        if not _has_density(target, first, start):
            raise no_density()
        return Run(np.zeros((options.chains, options.draws, 0)), {})
    spread = np.eye(len(start)) * (2 / np.sqrt(n_rows))  # a guess, which the sampler refines
    frame = Frame(start, np.zeros((conditions.scores.shape[1], len(start))), spread)
    sampler = run_svi if options.algorithm == "svi" else run_nuts
    return sampler(target, frame, conditions, options, rng)


def with_warnings(posterior: Any, findings: Iterable[Finding]) -> Any:
    """Warn of ``findings`` and of bad chains, and return ``posterior`` with them as its own."""
    every = (*posterior._sampling_findings(), *findings)
    warn(*every)
    return dataclasses.replace(posterior, _findings=every)

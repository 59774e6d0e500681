"""Choosing the sampler, and warning of what it found."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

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
    spread: NDArray,
    conditions: Conditions,
    options: Options,
    rng: np.random.Generator,
) -> Run:
    """``start`` and ``spread`` are rough guesses at each coordinate's mean and deviation."""
    if not len(start):
        first = jax.tree.map(lambda part: part[0], conditions.draws)
        if not _has_density(target, first, start):
            raise no_density()
        return Run(np.zeros((options.chains, options.draws, 0)), {})
    frame = Frame(start, np.zeros((conditions.scores.shape[1], len(start))), np.diag(spread))
    sampler = run_svi if options.algorithm == "svi" else run_nuts
    return sampler(target, frame, conditions, options, rng)


def with_warnings(posterior: Any, notes: Iterable[str]) -> Any:
    """``posterior`` with its notes, each raised as a warning to the caller's caller."""
    every = (*posterior._sampling_notes(), *notes)
    for note in every:
        warnings.warn(note, stacklevel=3)
    return dataclasses.replace(posterior, notes=every)

"""Questions about a copula whose answer decides what Python does next."""

from typing import Any

import jax

from ..numerics.arrays import is_traced
from ..numerics.program import Program


def on_host(program: Program, copula: Any, *arguments: Any) -> Any:
    """Run ``program`` now, even while JAX traces the caller."""
    if is_traced(copula, arguments):
        raise ValueError(
            f"this needs the values of {type(copula).__name__}'s parameters, so it cannot run "
            "under jit, grad or vmap of them"
        )
    with jax.core.eval_context():
        return program(copula, *arguments)

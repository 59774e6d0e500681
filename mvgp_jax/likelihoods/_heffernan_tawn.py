"""The working likelihood of Heffernan and Tawn's (2004) conditional model."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..numerics.arrays import as_float
from ..numerics.program import jitted


@jitted
def heffernan_tawn(
    alpha: ArrayLike, beta: ArrayLike, given: Float[ArrayLike, " k"], other: Float[ArrayLike, " k"]
) -> Float[Array, " k"]:
    """Each row's term for ``other = α given + given^β Z``, as if Z were normal.

    Both columns are on Laplace margins, in rows where ``given`` is above a positive threshold. The
    mean and variance of Z are at their best values. A row with a NaN contributes 0.

    >>> y, x = [1.0, 2.0, 3.0], [0.9, 1.0, 2.4]
    >>> round(float(mvgp.likelihoods.heffernan_tawn(0.5, 0.0, y, x).sum()), 3)
    -1.259
    """
    y, x = as_float(given), as_float(other)
    seen = ~jnp.isnan(x + y)
    y, x = jnp.where(seen, y, 1.0), jnp.where(seen, x, 0.0)
    log_scale = beta * jnp.log(y)
    z = (x - alpha * y) * jnp.exp(-log_scale)
    squares = (z - jnp.mean(z, where=seen)) ** 2
    variance = jnp.maximum(jnp.mean(squares, where=seen), 1e-30)
    return jnp.where(
        seen, -(jnp.log(2 * jnp.pi * variance) + squares / variance) / 2 - log_scale, 0.0
    )

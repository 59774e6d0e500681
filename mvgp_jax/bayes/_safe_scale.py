"""A GP scale for a user's own NumPyro model, in the coordinate that `bayes.sample` uses."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike

from ..numerics.arrays import as_float, is_traced
from ._spaces import to_scale


def safe_scale(name: str, prior: dist.Distribution, shape: ArrayLike, largest: ArrayLike) -> Array:
    """Use in place of ``numpyro.sample(name, prior)`` for a GP scale whose shape may be negative.

    A negative shape gives the law an endpoint. A sampler or guide that puts it below an observation
    finds no density and no gradient: NUTS diverges, and SVI can end anywhere. This gives the same
    posterior, in a coordinate that always keeps the data inside the support. That coordinate is
    the latent site ``{name}_coordinate``, and ``name`` is a deterministic site. The model can no
    longer be drawn from its prior.

    Args:
        prior: The scale's prior. It should allow every positive value.
        shape: The shape that goes with this scale.
        largest: The largest excess that has this scale. If row i has the scale times ``f[i]``, pass
            the largest of ``excess / f``. It broadcasts with ``prior`` and ``shape``.

    >>> import numpyro.distributions as dist
    >>> def model(excess):
    ...     shape = numpyro.sample("shape", dist.Normal(0, 0.5))
    ...     scale = mvgp.bayes.safe_scale("scale", dist.LogNormal(0, 2), shape, excess.max())
    ...     numpyro.sample("excess", mvgp.bayes.GeneralizedPareto(scale, shape), obs=excess)
    """
    if not isinstance(prior, dist.Distribution):
        raise ValueError(f"prior must be a NumPyro distribution, such as LogNormal; got {prior!r}")
    if not is_traced(largest) and not np.all(np.isfinite(largest) & (np.asarray(largest) > 0)):
        raise ValueError(
            "largest must be positive and finite: the largest excess over the threshold, as from "
            f"nanmax if some are missing; got {largest}"
        )
    shape, largest = as_float(shape), as_float(largest)
    size = np.broadcast_shapes(prior.shape(), shape.shape, largest.shape)
    split = len(size) - prior.event_dim
    flat = dist.ImproperUniform(dist.constraints.real, size[:split], size[split:])
    z = jnp.asarray(numpyro.sample(f"{name}_coordinate", flat))
    # Rounding must not put the endpoint on the largest excess.
    scale, log_slope = to_scale(z, shape, largest * (1 + 16 * jnp.finfo(largest.dtype).eps))
    log_jacobian = log_slope.sum(axis=tuple(range(-prior.event_dim, 0)))
    numpyro.factor(f"{name}_prior", prior.log_prob(scale) + log_jacobian)
    return jnp.asarray(numpyro.deterministic(name, scale))

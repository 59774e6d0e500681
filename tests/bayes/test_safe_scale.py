"""`bayes.safe_scale` in models of a user's own."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
import scipy.stats
from numpyro.infer import SVI, Trace_ELBO, autoguide
from numpyro.infer.util import log_density

import mvgp_jax as mvgp

PRIOR = dist.LogNormal(0.0, 2.0)


@pytest.mark.slow
def test_stock_svi_finds_a_negative_shape_from_any_start():
    heights = scipy.stats.genpareto(-0.3, scale=2.0).rvs(500, random_state=0)

    def model():
        shape = numpyro.sample("shape", dist.Normal(0, 0.5))
        scale = mvgp.bayes.safe_scale("scale", PRIOR, shape, heights.max())
        numpyro.sample("excess", mvgp.bayes.GeneralizedPareto(scale, shape), obs=heights)

    def run(key):
        svi = SVI(model, autoguide.AutoNormal(model), numpyro.optim.Adam(0.01), Trace_ELBO())
        result = svi.run(key, 4000, progress_bar=False)
        return result.params["shape_auto_loc"], result.losses

    shapes, losses = jax.jit(jax.vmap(run))(jax.random.split(jax.random.key(0), 8))
    assert np.isfinite(losses).all()
    expected = scipy.stats.genpareto.fit(heights, floc=0)[0]
    np.testing.assert_allclose(shapes, expected, atol=0.04)  # about one standard error


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("layout", ["batch", "event", "plate"])
def test_the_scale_keeps_its_prior(layout):
    shape, largest = np.array([-0.6, 0.0, 0.4]), np.array([3.0, 0.2, 50.0])

    def model():
        if layout == "plate":
            with numpyro.plate("columns", 3):
                mvgp.bayes.safe_scale("scale", PRIOR, shape, largest)
        else:
            prior = PRIOR.expand([3]).to_event(1) if layout == "event" else PRIOR
            mvgp.bayes.safe_scale("scale", prior, shape, largest)

    @jax.jit
    def at(z):
        total, trace = log_density(model, (), {}, {"scale_coordinate": z})
        return total, trace["scale"]["value"]

    z = jnp.array([-2.0, 0.3, 1.0])
    (total, scale), slope = at(z), (at(z + 1e-5)[1] - at(z - 1e-5)[1]) / 2e-5
    assert total == pytest.approx(np.sum(scipy.stats.lognorm(2).logpdf(scale) + np.log(slope)))
    assert np.all(scale + shape * largest > 0)


@pytest.mark.parametrize("largest", [0.0, np.nan, [1.0, -1.0]])
def test_the_largest_excess_is_checked(largest):
    with pytest.raises(ValueError, match="largest must be positive"):
        mvgp.bayes.safe_scale("scale", PRIOR, 0.1, largest)

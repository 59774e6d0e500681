import numpy as np

from mvgp_jax.copulas._fast_log import fast_log
from tests.support import run


def test_it_is_numpys_logarithm():
    special = [0.0, 1.0, -1.0, np.inf, np.nan, 1 + 1e-15, 1 - 1e-16]
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2000), np.linspace(-1, 3, 2001), special])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(run(fast_log, x), np.log(x), rtol=1e-15)

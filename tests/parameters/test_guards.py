"""What every public method promises of invalid parameters under `jit`, and of batches."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax import copulas, distributions, residual
from mvgp_jax.parameters import Interval
from tests.families import GAMMA, SITES, Mixed

POINT = np.array([0.3, 0.7])


def logistic(t):
    return mvgp.Logistic(t, 2)


# Each is valid at t = 2, and invalid at t = 0.5.
MODELS = {
    "logistic": logistic,
    "asymmetric": lambda t: mvgp.AsymmetricLogistic(2.0, POINT / t),
    "sum-of-psi": lambda t: mvgp.AsymmetricLogistic(
        [2.0, 3.0], np.array([[0.4, 0.4, 0], [0.4, 0, 0.4]]) / t, [(0, 1), (0, 2)]
    ),
    "nested": lambda t: mvgp.NestedLogistic(jnp.stack([t + 0.6, 1.5])),
    "negative-logistic": lambda t: mvgp.NegativeLogistic(t - 1, 2),
    "dirichlet": lambda t: mvgp.Dirichlet(POINT * (t - 1)),
    "husler-reiss": lambda t: mvgp.HuslerReiss(GAMMA + np.eye(3)[::-1] * [4, 0, 4] * (2 - t)),
    "brown-resnick": lambda t: mvgp.BrownResnick(SITES[:2] * (t - 0.5), 1.0, 1.0),
    "gp": lambda t: mvgp.MultivariateGP(logistic(t), 1.0, 0.1),
    "gp-scale": lambda t: mvgp.MultivariateGP(mvgp.Independence(2), t - 1, 0.1),
    "uniform": lambda t: mvgp.UniformGP(logistic(t)),
    "max-stable": lambda t: distributions.MaxStable(logistic(t)),
    "shi": distributions.ShiCoordinates,
    "clayton": lambda t: copulas.Clayton(t - 2, 2),
    "gumbel": lambda t: copulas.Gumbel(t, 2),
    "frank": lambda t: copulas.Frank(t - 2, 3),
    "joe": lambda t: copulas.Joe(t, 2),
    "amh": lambda t: copulas.AliMikhailHaq(1 / t, 2),
    "outer-power": lambda t: copulas.OuterPower(copulas.Clayton(1.0, 2), t),
    "below": lambda t: copulas.Joe(2.0, 2).lower_threshold(1 / t),
    "above": lambda t: copulas.Joe(2.0, 2).upper_threshold(1 / t),
    "archimax": lambda t: copulas.Archimax(copulas.Clayton(1.0, 2), logistic(t)),
    "crowder": lambda t: residual.Crowder(1.0, t),
    "gaussian": lambda t: residual.Gaussian(1 / t),
    "morgenstern": lambda t: residual.Morgenstern(1 / t),
    "inverted-clayton": lambda t: residual.InvertedClayton(t - 1, 2),
    "extreme-value": lambda t: residual.ExtremeValue(logistic(t)),
    "kotz": lambda t: residual.Kotz(0.5, t - 1),
    "mixture": lambda t: residual.JoeMixture(0.5, 1.5, t),
}
# These answer with a flag, a model, or indices that may not depend on the parameters.
NOT_NUMBERS = {"is_valid", "is_d_monotone", "tail_indices", "attractor", "expansion"}
NOT_NUMBERS |= {f"{side}_threshold{end}" for side in ("upper", "lower") for end in ("", "_limit")}
NOT_NUMBERS |= {"triangular_limit"}


def calls(model):
    """Each public method that gives numbers, with values for its required arguments."""
    dim = getattr(getattr(model, "dependence", None) or model, "dim", 2)
    point = np.linspace(1, 2, dim) / (1.5 * dim)
    values = dict.fromkeys(["x", "u", "z", "p", "y", "log_x"], point)
    values |= {"key": jax.random.key(0), "n": 4, "t": 0.1, "r": 2.0, "c": 0.1, "omega": 0.3}
    values |= {"mask": np.ones(dim, bool), "column": np.zeros(4, int), "order": 1}
    values |= {"radius": 1.0, "angle": point, "inside": lambda x: x[:, 0] < 0}
    for name, method in inspect.getmembers(type(model), inspect.isfunction):
        if name[0] != "_" and name not in NOT_NUMBERS:
            required = [
                p.name
                for p in inspect.signature(method).parameters.values()
                if p.default is p.empty
            ]
            yield name, [values[argument] for argument in required[1:]]


@pytest.mark.parametrize("name", MODELS)
def test_invalid_parameters_raise_or_become_nan(name):
    MODELS[name](2.0)
    with pytest.raises(ValueError):
        MODELS[name](0.5)
    leaves = jax.tree.leaves(jax.vmap(MODELS[name])(jnp.array([2.0, 0.5])))
    assert not any(np.isnan(leaf[0]).any() for leaf in leaves)
    assert any(np.isnan(leaf[1]).any() for leaf in leaves)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["logistic", "gp", "max-stable", "gumbel", "morgenstern"])
def test_every_method_of_an_invalid_model_gives_nan_under_jit(name):
    methods = dict(calls(MODELS[name](2.0)))
    results = jax.jit(lambda t: {m: getattr(MODELS[name](t), m)(*a) for m, a in methods.items()})
    for method, result in results(0.5).items():
        assert np.isnan(result).all(), method


@pytest.mark.slow
def test_likelihoods_gradients_and_arguments_give_nan_too():
    def results(t):
        joe, law = copulas.Joe(2.0, 2), residual.Gaussian(0.5)
        return (
            mvgp.likelihoods.censored(logistic(t), POINT, 0.1),
            jax.grad(lambda t: logistic(t).stdf(POINT))(t),
            joe.threshold_stdf(POINT, t - 1),
            joe.block_stdf(POINT, t - 1),
            joe.chi("lower", 1 / t),
            law.adf(1 / t),
            law.eta(1 / t),
        )

    compiled = jax.jit(results)
    assert np.isfinite(compiled(2.0)).all() and np.isnan(compiled(0.5)).all()


@pytest.mark.parametrize("build", [*MODELS.values(), lambda t: Mixed(1 / t)], ids=[*MODELS, "user"])
def test_every_method_refuses_a_batch(build):
    batch = jax.vmap(build)(jnp.array([2.0, 1.9]))
    for method, arguments in calls(build(2.0)):
        if (type(batch), method) != (Mixed, "stdf"):  # the user's own code
            with pytest.raises(ValueError, match="holds a batch"):
                getattr(batch, method)(*arguments)


def test_mapping_over_a_batch_gives_each_members_answer():
    thetas = np.array([0.5, 4.0])
    batch = jax.vmap(lambda theta: copulas.Clayton(theta, 2))(thetas)
    expected = (0.3**-thetas + 0.7**-thetas - 1) ** (-1 / thetas)
    np.testing.assert_allclose(jax.vmap(lambda copula: copula.cdf(POINT))(batch), expected, 1e-5)


@pytest.mark.filterwarnings("error")
def test_an_entry_on_a_boundary_stays_there_under_any_shift():
    ends, shifts = np.array([0.0, 1.0]), np.array([[-1e4], [1e4]])
    np.testing.assert_array_equal(Interval(0.0, 1.0).moved(ends, shifts), [ends, ends])
    np.testing.assert_array_equal(Interval(1.0).moved(1.0, shifts), 1.0)

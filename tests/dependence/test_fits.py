"""The log-normal and gamma families through `fit`, their refusals, and `check_dependence`."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mvgp_jax as mvgp
from mvgp_jax.dependence.families._husler_reiss import _variogram
from mvgp_jax.numerics.program import Program
from mvgp_jax.parameters import Parametrisation
from tests.families import CASES, GAMMA, SITES, AsymmetricMixed

PAIRS = {
    "negative-logistic": mvgp.NegativeLogistic(1.4, 2),
    "dirichlet": mvgp.Dirichlet([1.2, 3.0]),
    "husler-reiss": mvgp.HuslerReiss(GAMMA[:2, :2]),
}
METHODS = ["censored", "angular", "conditional", "pickands", "frequency"]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@Program
def _max_stable(family, n):
    return jnp.exp(-jnp.exp(family._log_max_stable(jax.random.key(4), n)))


def assert_recovers(fit, family):
    truth = Parametrisation.of(family).entries(family)
    assert fit.converged
    assert np.all(np.abs(fit.params - truth) <= 4 * fit.stderr), fit
    assert np.all(fit.stderr < truth), fit


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PAIRS)
def test_each_method_recovers_each_family(name, method):
    data = _max_stable(PAIRS[name], 20_000).copy()
    data[::7, 0] = data[3::11, 1] = np.nan
    # Relative frequencies treat the columns alike, so they cannot tell two shapes apart.
    fixed = {"alpha[1]": 3.0} if (name, method) == ("dirichlet", "frequency") else None
    fit = mvgp.fit(data, name, method=method, margins="uniform", quantile=0.98, fixed=fixed)
    assert_recovers(fit, PAIRS[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("negative-logistic", "censored"),
        ("dirichlet", "censored"),
        ("dirichlet", "pairwise"),
        ("husler-reiss", "pairwise"),
        ("brown-resnick", "pairwise"),
    ],
)
def test_more_columns_with_missing_values(name, method):
    family = CASES[name].family
    data = _max_stable(family, 4000).copy()
    data[::7, 0] = data[3::11, 2] = np.nan
    model = family if name == "brown-resnick" else name
    fit = mvgp.fit(data, model, method=method, margins="uniform", quantile=0.98)
    assert_recovers(fit, family)


@pytest.mark.slow
def test_fixed_variogram_entry_column_order_and_risk():
    data = pd.DataFrame(_max_stable(mvgp.HuslerReiss(GAMMA), 4000), columns=list("abc"))
    options = {"model": "husler-reiss", "method": "pairwise", "margins": "uniform"}
    free, turned = mvgp.fit(data, **options), mvgp.fit(data[list("cab")], **options)
    assert_allclose(turned.params["gamma[c,a]"], free.params["gamma[a,c]"], 1e-5)
    # Pairs do not share a parameter, so holding one leaves the others where they were.
    held = mvgp.fit(data, fixed={"gamma[a,b]": 0.7}, **options)
    assert_allclose(held.params, [0.7, *free.params.iloc[1:]], 1e-5)
    with pytest.raises(ValueError, match="no valid variogram"):
        mvgp.fit(data, fixed={"gamma[a,b]": 1, "gamma[a,c]": 1, "gamma[b,c]": 9}, **options)
    risk = free.probability({"a": 0.999, "c": 0.999})
    assert_allclose(risk.value, 1e-3 * free.dependence.chi()[0, 2], 1e-4)
    assert risk.lower < risk.value < risk.upper


def test_a_singular_pairwise_optimum_is_still_a_valid_variogram():
    constraint = _variogram.Variogram()
    entries = Program(constraint.to_entries)(np.array([1.0, 2.0, 0.0]), None)
    family = mvgp.HuslerReiss(constraint.assemble(entries, (3, 3)))
    assert "rank 1" in family._describe(list("abc"))[0]
    assert not mvgp.HuslerReiss(GAMMA)._describe(list("abc"))


def test_too_many_parameters():
    data = np.random.default_rng(0).normal(size=(120, 20))
    with pytest.raises(ValueError, match="190 free parameters"):
        mvgp.fit(data, "husler-reiss", margins="empirical")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mvgp.HuslerReiss([[0, 1, 9], [1, 0, 1], [9, 1, 0]]), "negative definite"),
        (lambda: mvgp.HuslerReiss([[0, 1, 4], [1, 0, 1], [4, 1, 0]]), "negative definite"),
        (lambda: mvgp.HuslerReiss(np.zeros((2, 2))), "negative definite"),
        (lambda: mvgp.HuslerReiss([[0, 1], [2, 0]]), "symmetric"),
        (lambda: mvgp.HuslerReiss([[1, 0.5], [0.5, 1]]), "diagonal"),
        (lambda: mvgp.HuslerReiss(np.ones((2, 3))), "square"),
        (lambda: mvgp.HuslerReiss(GAMMA, nodes=1000), "power of two"),
        (lambda: mvgp.HuslerReiss(GAMMA, nodes=2**30), "at most"),
        (lambda: mvgp.BrownResnick(SITES[[0, 1, 2, 1]], 1, 1), "sites 1 and 3 are duplicates"),
        (lambda: mvgp.BrownResnick(SITES, 1, 2.1), "smoothness"),
        (lambda: mvgp.BrownResnick(SITES, 0, 1), "range"),
        (lambda: mvgp.NegativeLogistic(0, 2), "theta"),
        (lambda: mvgp.Dirichlet([1.0]), "two columns"),
        (lambda: mvgp.Dirichlet([1.0, -1.0]), "alpha"),
        (lambda: mvgp.empirical.variogram(SITES, 1.5), "quantile"),
        (lambda: mvgp.empirical.variogram(SITES, 0.99), "too few rows"),
        (lambda: mvgp.check_dependence(mvgp.Logistic), "instance"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_variogram_with_missing_values_uses_each_pairs_rows():
    u = np.random.default_rng(0).random((400, 3))
    u[::5, 1] = np.nan
    difference = np.log1p(-u[:, 0]) - np.log1p(-u[:, 1])
    expected = np.mean([np.nanvar(difference[column > 0.9], ddof=1) for column in u.T])
    assert_allclose(mvgp.empirical.variogram(u, 0.9, margins="uniform").iloc[0, 1], expected)


def _family(dim, **methods):
    return type("Mine", (mvgp.Dependence,), {"dim": dim, **methods})()


def _norm(self, x):
    return jnp.sqrt(jnp.sum(x**2, axis=-1))


def _convex_but_not_alternating(self, x):
    return jnp.maximum(x.max(-1), 2 / 3 * x.sum(-1))


@pytest.mark.parametrize(
    ("family", "fault"),
    [
        (AsymmetricMixed(0.9, 0.3), "is_valid"),
        (AsymmetricMixed(-0.2, 0.0), r"alpha = -0.2 is outside(.|\n)*bounds"),
        (AsymmetricMixed(0.3, -0.25), r"complete alternation.*\[(0, 1|1, 0)\]"),
        (_family(2, stdf=lambda self, x: 0.9 * x.sum(-1)), "margins"),
        (_family(2, stdf=lambda self, x: x.sum(-1) - 0.3 * x.prod(-1)), "homogeneity"),
        (_family(2, stdf=lambda self, x: x.sum()), "last axis"),
        (_family(2, stdf=lambda self, x: x.sum(-1) * jnp.nan), "bounds"),
        (_family(3, stdf=_convex_but_not_alternating), "complete alternation"),
        (_family(2, stdf=_norm, log_partial=lambda self, x, mask: 0 * x.sum(-1)), "log_partial"),
        (
            _family(2, stdf=_norm, log_tilted_generator=lambda s, key, j: jnp.zeros((len(j), 2))),
            "log_tilted_generator",
        ),
    ],
)
def test_check_dependence_names_the_fault(family, fault):
    with pytest.raises(ValueError, match=fault):
        mvgp.check_dependence(family)


@pytest.mark.parametrize("name", ["user", "asymmetric", "husler-reiss-2"])
def test_check_dependence_accepts_valid_families(name):
    for family in (CASES[name].family, *CASES[name].limits):
        assert mvgp.check_dependence(family) is None


@pytest.mark.slow
def test_check_dependence_allows_for_integration_error():
    assert mvgp.check_dependence(mvgp.BrownResnick(SITES, 1.2, 1.1)) is None

"""Every likelihood, sampler and program lowers for a GPU, with no call back to the host."""

import jax
import jax.export
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax import copulas
from mvgp_jax.distributions import MaxStable
from mvgp_jax.numerics.backend import workflow_settings
from mvgp_jax.numerics.program import join_arrays, split_arrays
from tests.families import CASES
from tests.support import logistic_uniforms, program_calls, slow_except, with_gp_tails


def assert_lowers_for_cuda(function, *arguments):
    arrays, rest = split_arrays(arguments)
    with workflow_settings():
        flat = jax.jit(lambda arrays: jax.tree.leaves(function(*join_arrays(arrays, rest))))
        module = jax.export.export(flat, platforms=["cuda"])(arrays).mlir_module()
    assert "stablehlo" in module
    assert "callback" not in module


def table(dim):
    return with_gp_tails(logistic_uniforms(0, 3000, dim, 2.0))


JOBS = {
    "gev": lambda: mvgp.fit(-np.log(-np.log(logistic_uniforms(0, 3000, 2, 2.0))), margins="gev"),
    "nested": lambda: mvgp.fit(table(3), "nested-logistic").simulate(10),
    "score": lambda: mvgp.fit(table(3), "negative-logistic", method="score"),
    "conditional": lambda: mvgp.conditional.fit(table(2)),
    "graphs": lambda: mvgp.graphs.fit(table(4), [("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")]),
    "posterior": lambda: mvgp.bayes.sample(table(2), progress=False),
    "covariates": lambda: mvgp.bayes.sample(
        table(2), covariates={"x": np.arange(3000)}, vary={"scale": "x", "lam": "x"}, progress=False
    ),
}


@pytest.mark.versions
@pytest.mark.parametrize("name", slow_except(JOBS, "gev"))
def test_the_programs_of_a_job(name):
    with program_calls() as calls:
        JOBS[name]()
    assert calls
    for program, arguments in calls.items():
        assert_lowers_for_cuda(program.function, *arguments)


FAMILIES = {
    **{name: case.family for name, case in CASES.items() if case.has_density},
    "husler-reiss-4": mvgp.HuslerReiss(1 - np.eye(4)),
    "extremal-t-4": mvgp.ExtremalT((1 + np.eye(4)) / 2, 3.0),
}


@pytest.mark.parametrize("name", slow_except(FAMILIES, "logistic"))
def test_likelihoods_and_samplers(name):
    def everything(family, p):
        likelihoods, key = mvgp.likelihoods, jax.random.key(0)
        return (
            likelihoods.censored(family, p, 0.05),
            likelihoods.pairwise(family, p, 0.05),
            likelihoods.ledford_tawn(family._margin(np.arange(2)), p[:, :2], 0.05),
            likelihoods.angular(family, p),
            likelihoods.conditional(family, p, 0.1),
            likelihoods.pickands(family, p),
            mvgp.MultivariateGP(family, 1.0, 0.1).sample(key, 10),
            MaxStable(family).sample(key, 10),
        )

    assert_lowers_for_cuda(everything, FAMILIES[name], np.full((5, FAMILIES[name].dim), 0.01))


@pytest.mark.slow
@pytest.mark.parametrize(
    "copula",
    [
        *(kind(2.0, 3) for kind in (copulas.Clayton, copulas.Gumbel, copulas.Frank, copulas.Joe)),
        copulas.AliMikhailHaq(0.5, 2),
        copulas.Archimax(copulas.Clayton(2.0, 2), mvgp.Logistic(1.5, 2)),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_copulas(copula):
    def everything(own):
        draws = own.sample(jax.random.key(0), 10)
        return own.cdf(draws) if isinstance(own, copulas.Archimax) else own.log_prob(draws)

    assert_lowers_for_cuda(everything, copula)


def test_the_bridge():
    def everything(bridge):
        return bridge.joint_tail(1 - bridge.sample(jax.random.key(0), 10))

    assert_lowers_for_cuda(everything, mvgp.distributions.Bridge(mvgp.Logistic(2.0, 2), 0.6))

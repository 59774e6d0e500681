"""A CPU flushes subnormal numbers to zero, and a GPU does not. Results must not depend on that."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.core import Literal, jaxpr_as_fun

import mvgp_jax as mvgp
from mvgp_jax.copulas._fast_log import fast_log
from mvgp_jax.numerics.logspace import safe_log

pytestmark = pytest.mark.usefixtures("x64")

ARITHMETIC = {
    "add": np.add,
    "add_any": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "max": np.maximum,
    "min": np.minimum,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    **{name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "abs", "sign")},
}
REDUCTIONS = {"reduce_sum": np.sum, "reduce_max": np.max, "reduce_min": np.min}


def evaluate(program, *arguments):
    """A jaxpr with its arithmetic done by NumPy, which keeps subnormals. Loops are left to JAX."""
    jaxpr = program.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True))

    def read(variables):
        return [np.asarray(v.val if isinstance(v, Literal) else known[v]) for v in variables]

    for step in jaxpr.eqns:
        name, values, options = step.primitive.name, read(step.invars), step.params
        if name in ARITHMETIC and values[0].dtype.kind == "f":
            results = [ARITHMETIC[name](*values)]
        elif name in REDUCTIONS:
            results = [REDUCTIONS[name](*values, axis=tuple(options["axes"]))]
        elif name == "select_n":
            results = [np.choose(values[0].astype(int), values[1:])]
        elif name == "cond":
            results = evaluate(options["branches"][int(values[0])], *values[1:])
        elif name in ("jit", "closed_call", "custom_jvp_call"):
            results = evaluate(options.get("jaxpr") or options["call_jaxpr"], *values)
        else:
            results = step.primitive.bind(*values, **options)
            results = results if step.primitive.multiple_results else [results]
        for variable, result in zip(step.outvars, results, strict=True):
            known[variable] = np.asarray(result, variable.aval.dtype)
    return read(jaxpr.outvars)


def unflushed(function, *arguments):
    with np.errstate(all="ignore"):
        return evaluate(jax.make_jaxpr(function)(*arguments), *arguments)


def assert_flushing_changes_nothing(function, points):
    program = jax.make_jaxpr(function)(points)
    flushed = jax.jit(jaxpr_as_fun(program))(points)
    for kept, expected in zip(unflushed(function, points), flushed, strict=True):
        np.testing.assert_allclose(kept, expected, rtol=1e-9, atol=1e-12)


def test_the_interpreter_keeps_subnormals():
    (value,) = unflushed(lambda x: jnp.log(x * 1e-10), np.float64(1e-300))
    assert value == pytest.approx(-713.8014)


@pytest.mark.parametrize("log", [jax.vmap(jax.value_and_grad(safe_log)), fast_log])
def test_logarithms(log):
    assert_flushing_changes_nothing(log, np.resize([0.0, 5e-324, 1e-310, 3e-308, 1.0], 1024))


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [
        mvgp.Logistic(2.0, 2),
        mvgp.Logistic(40.0, 2),
        mvgp.AsymmetricLogistic(40.0, [0.5, 1.0]),
        mvgp.NegativeLogistic(40.0, 2),
        mvgp.HuslerReiss([[0, 0.1], [0.1, 0]]),
        mvgp.Dirichlet([1.0, 30.0]),
        mvgp.Bilogistic([0.03, 0.5]),
    ],
    ids=repr,
)
def test_families(family):
    # Ratios whose powers, and normal tails, pass through the subnormal range.
    ratios = np.append(np.geomspace(1e-12, 1e-4, 300), [1e-155, 1e-160, 1e-310])
    points = 0.01 * np.column_stack([np.ones_like(ratios), ratios])

    def everything(p):
        return jax.vmap(jax.value_and_grad(family.stdf))(p), mvgp.likelihoods.censored(
            family, p[:-1], 0.05
        )

    assert_flushing_changes_nothing(everything, points)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Gumbel", "Clayton", "Frank", "Joe"])
def test_copulas(name):
    copula, levels = getattr(mvgp.copulas, name)(40.0, 2), np.geomspace(1e-12, 1e-4, 300)
    levels = np.concatenate([levels, 1 - levels, [1e-155, 1e-160, 1e-310]])
    points = np.concatenate([np.column_stack([levels, other]) for other in (levels, levels[::-1])])
    assert_flushing_changes_nothing(lambda u: (copula.cdf(u), copula.log_prob(u)), points)

"""The laws that every family obeys. Each family compiles a few programs that the tests share."""

import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mvgp_jax as mvgp
from mvgp_jax.dependence import log_density
from mvgp_jax.numerics.backend import compiler_options
from mvgp_jax.numerics.logspace import safe_log
from mvgp_jax.numerics.program import Program
from mvgp_jax.parameters import Parametrisation
from tests.families import CASES
from tests.support import slow_except

DRAWS = 60_000
QUICK = ["logistic", "asymmetric", "nested-chain", "independence", "husler-reiss-2", "user"]
seeds = st.integers(0, 2**32 - 1)


def families(keep=lambda case: True):
    names = [name for name, case in CASES.items() if keep(case)]
    return pytest.mark.parametrize("name", slow_except(names, *QUICK))


def members(name):
    return CASES[name].family, *CASES[name].limits


def subsets(dim):
    """Every non-empty set of columns; row ``k − 1`` is the binary expansion of k."""
    return (np.arange(1, 2**dim)[:, None] >> np.arange(dim)) & 1 == 1


def point(seed, dim, spread=1.0):
    x = np.exp(spread * np.random.default_rng(seed).normal(size=dim))
    return x / x.sum()


@Program
def _probe(parametrisation, entries, x):
    def partial(entries, x, mask):
        factor, log_scale = parametrisation.family(entries)._partial(safe_log(x), mask)
        return factor * jnp.exp(log_scale)

    stdf = jax.value_and_grad(lambda e, x: parametrisation.family(e)._smooth_stdf(x), (0, 1))
    each = jax.vmap(jax.value_and_grad(partial, (0, 1)), (None, None, 0))
    rows = (stdf(entries, x), each(entries, x, subsets(len(x))))
    return jax.tree.map(lambda first, rest: jnp.concatenate([first[None], rest]), *rows)


def probe(family, x, move=0.0):
    """ℓ and then ``ℓ_I`` for `subsets`, with their gradients in the parameters and in ``x``."""
    parametrisation = Parametrisation.of(family)
    entries = parametrisation.entries(family) + move
    values, (by_entry, by_x) = _probe(parametrisation, entries, np.asarray(x, float))
    return values, by_entry, by_x


def stdf(family, x):
    return probe(family, x)[0][0]


@families()
@given(seed=seeds, scale=st.floats(1e-8, 1e8))
def test_bounds_homogeneity_and_eulers_identity(name, seed, scale):
    tolerance = CASES[name].tolerance
    for family in members(name):
        x = point(seed, family.dim, spread=2.0)
        values = probe(family, x)[0]
        assert x.max() - tolerance <= values[0] <= 1 + tolerance
        assert_allclose(stdf(family, scale * x), scale * values[0], rtol=1e-10)
        assert_allclose(x @ values[2 ** np.arange(family.dim)], values[0], atol=tolerance)


@families(lambda case: case.has_density)
@given(seed=seeds)
def test_each_partial_is_the_derivative_of_the_one_before(name, seed):
    tolerance = 10 * CASES[name].tolerance
    for family in members(name):
        x = point(seed, family.dim)
        values, _, by_x = probe(family, x)
        weights = np.append(1.0, np.prod(np.where(subsets(family.dim), x, 1.0), axis=-1))
        for index, column in itertools.product(range(2**family.dim), range(family.dim)):
            if (larger := index | 1 << column) != index:
                derived = by_x[index, column] * (-1 if index else 1)
                gap = weights[larger] * abs(derived - values[larger])
                assert gap <= tolerance * (0.1 + weights[larger] * values[larger]), (family, x)


@families(lambda case: case.nests_cheaply and case.has_density)
def test_closed_form_matches_nested_autodiff(name):
    family = CASES[name].family
    x, masks = point(0, family.dim), subsets(family.dim)
    derived = Program(mvgp.Dependence.log_partial)(family, x, masks)
    assert_allclose(np.exp(derived), probe(family, x)[0][1:], rtol=1e-8)


@families(lambda case: case.family.constraints)
@pytest.mark.parametrize("zero", [False, True])
def test_parameter_gradients_match_differences_even_at_limits(name, zero):
    usual = CASES[name].family
    parametrisation = Parametrisation.of(usual)
    x = np.linspace(1.0, 1.012, usual.dim) * (np.arange(usual.dim) >= zero)
    kept = np.append(True, ~subsets(usual.dim)[:, 0] | (not zero))
    for family in members(name):
        # Towards the usual member, so that a step from a limit stays valid.
        entries = parametrisation.entries(family)
        direction = -entries if family is usual else parametrisation.entries(usual) - entries
        room = np.where(entries == 0, 1.0, np.abs(entries))
        step = 1e-7 * direction / np.max(np.abs(direction) / room)
        (here, by_entry, _), (near, *_), (far, *_) = (probe(family, x, k * step) for k in range(3))
        difference = (4 * near - far - 3 * here) / 2
        gap = np.abs(by_entry @ step - difference)
        assert np.all((gap <= 1e-3 * np.abs(difference) + 1e-11 * (1 + here))[kept]), (family, gap)


@families()
def test_zero_coordinates(name):
    for family in members(name):
        for column, unit in enumerate(np.eye(family.dim)):
            values, by_entry, by_x = probe(family, 0.3 * unit)
            assert_allclose([values[0], by_x[0, column], values[2**column]], [0.3, 1, 1], 1e-9)
            assert_allclose(by_entry[0], 0, atol=1e-9)
            x = point(column, family.dim) * (1 - unit)
            parts, kept = probe(family, x), np.append(True, ~subsets(family.dim)[:, column])
            assert all(np.isfinite(part[kept]).all() for part in parts), (family, x)
            nearby = probe(family, x + 1e-200 * unit)[0]
            assert_allclose(parts[0][kept], nearby[kept], 1e-2, CASES[name].tolerance)


@Program
def _margins(family, pair, x):
    pair_margin = family._margin(pair)
    rest = family._margin(np.arange(family.dim)[:0:-1]).stdf(x[:0:-1]) if len(x) > 3 else None
    return pair_margin.stdf(x[pair]), log_density(pair_margin, jnp.log(x[pair])), family.chi(), rest


@families()
def test_a_margin_is_the_family_with_zeros_elsewhere(name):
    for family in members(name):
        x = point(1, family.dim)
        for pair in itertools.permutations(range(family.dim), 2):
            value, log_pair, chi, rest = _margins(family, np.array(pair), x)
            inside = np.isin(np.arange(family.dim), pair)
            values = probe(family, x * inside)[0]
            assert_allclose(value, values[0], 1e-9)
            assert_allclose(np.exp(log_pair), values[inside @ 2 ** np.arange(len(x))], 1e-7, 1e-12)
            assert_allclose(chi[pair], 2 - stdf(family, inside), atol=1e-9)
        if rest is not None:
            assert_allclose(rest, stdf(family, np.append(0, x[1:])), 1e-9)


@families(lambda case: case.has_density)
def test_single_precision(name):
    parametrisation = Parametrisation.of(CASES[name].family)
    dim = CASES[name].family.dim
    x = np.linspace(0.01, 0.0102, dim)

    @functools.partial(jax.jit, compiler_options=compiler_options())
    @functools.partial(jax.grad, argnums=(0, 1), has_aux=True)
    def gradients(entries, x):
        logs = parametrisation.family(entries).log_partial(x, subsets(dim))
        return jnp.sum(jnp.where(jnp.isfinite(logs), logs, 0.0)), logs

    for family in members(name):
        slopes, logs = gradients(np.float32(parametrisation.entries(family)), np.float32(x))
        assert logs.dtype == np.float32
        assert all(np.isfinite(slope).all() for slope in slopes), family
        expected = probe(family, x)[0][1:]
        assert_allclose(np.exp(np.float64(logs)), expected, 3e-3, 1e-30, err_msg=repr(family))


@Program
def _counts(family, p):
    return jnp.stack([family._at_least(p, 2), family.joint_tail(p)])


def by_inclusion_exclusion(family, p, count):
    """From the means of minima, which is not the sum that the library uses."""
    sets = subsets(family.dim)
    sizes, maxima = sets.sum(axis=-1), np.array([stdf(family, p * chosen) for chosen in sets])
    within = np.all(sets[:, None] >= sets, axis=-1)
    minima = within @ (maxima * (-1.0) ** (sizes + 1))
    weights = [(-1.0) ** (s - count) * math.comb(s - 1, count - 1) for s in sizes.tolist()]
    return minima @ weights


@families()
def test_counts_match_inclusion_exclusion(name):
    for family, zero in itertools.product(members(name), [False, True]):
        p = point(2, family.dim, 0.5) * (np.arange(family.dim) >= zero)
        if np.count_nonzero(p) > 1:
            expected = [by_inclusion_exclusion(family, p, count) for count in (2, family.dim)]
            tolerance = CASES[name].tolerance
            assert_allclose(_counts(family, p), expected, 1e-6, tolerance / 4, err_msg=repr(family))


@Program
def _generator(family, column):
    return family.log_tilted_generator(jax.random.key(0), column)


def angles(family):
    log_z = _generator(family, np.arange(DRAWS) % family.dim)
    z = np.exp(log_z - log_z.max(axis=-1, keepdims=True))
    return z / z.sum(axis=-1, keepdims=True)


def assert_mean(draws, expected, dim):
    # An event that is too rare to be drawn still has some weight.
    allowed = 4.5 * draws.std() / math.sqrt(len(draws)) + 3 / len(draws)
    assert abs(draws.mean() - expected / dim) <= allowed, (dim * draws.mean(), expected)


@families()
def test_the_tilted_generator_gives_the_stdf(name):
    for family in members(name):
        w = angles(family)
        for x in [*np.eye(family.dim), *(point(seed, family.dim) for seed in range(4))]:
            assert_mean(np.max(x * w, axis=-1), stdf(family, x), family.dim)


@Program
def _masses(family):
    trimmed = family.angular_mass(jnp.array([6.0, 30.0])) if family.dim < 4 else None
    return family.pickands_mass(), family.angular_mass(), trimmed


@families()
def test_masses_match_monte_carlo(name):
    _, interior, trimmed = _masses(family := CASES[name].family)
    w = angles(family)
    assert_mean(w.min(axis=-1) > 0, interior, family.dim)
    if trimmed is not None:
        for v, mass in zip([6.0, 30.0], trimmed, strict=True):
            assert_mean(w.min(axis=-1) > 1 / v, mass, family.dim)
    for family in members(name):
        with np.errstate(divide="ignore", over="ignore"):
            harmonic = 1 / np.sum(1 / angles(family), axis=-1)
        assert_mean(harmonic, _masses(family)[0], family.dim)


@families()
def test_coordinates_give_the_member_back(name):
    family = CASES[name].family
    parametrisation = Parametrisation.of(family)
    entries = parametrisation.entries(family)
    coordinates = parametrisation.to_coordinates(entries)
    assert_allclose(Program(Parametrisation.to_entries)(parametrisation, coordinates), entries)
    assert len(set(parametrisation.labels(list("abcd")[: family.dim]))) == len(entries)

"""The order of dated rows changes no estimate, and a lower tail is an upper one mirrored."""

import numpy as np
import pytest

from mvgp_jax import empirical
from tests.support import weekly

Z = [0.2, 0.3, 0.1, 0.4]
AT_A_QUANTILE = {
    **{
        name: lambda data, q, name=name, **more: getattr(empirical, name)(data, q, block=20, **more)
        for name in ("chi", "chi_bar", "eta", "joint_chi", "weissman_chi", "mean_chi")
    },
    "canonical": lambda data, q, **more: empirical.canonical(data, Z, q, block=20, **more),
    "angular_chi": lambda data, q, **more: empirical.angular_chi(data, Z, q, block=20, **more),
    "variogram": empirical.variogram,
    "angular_density": lambda data, q, **more: empirical.angular_density(data, q, **more)(Z),
}
ESTIMATES = AT_A_QUANTILE | {
    "madogram": lambda data, q, **more: empirical.madogram(data, Z, [5, 30], **more),
    "pickands": lambda data, q, **more: empirical.pickands(data, Z, **more),
    "stdf": lambda data, q, **more: empirical.stdf(data, Z, 100, **more),
    "radial": lambda data, q, **more: empirical.tail_dependence_test(data, -0.2, **more).table,
}


def numbers(result):
    return result.select_dtypes("number") if hasattr(result, "select_dtypes") else result


@pytest.mark.parametrize("name", ESTIMATES)
def test_shuffled_and_mirrored_data_give_the_same(name):
    data, estimate = weekly(), ESTIMATES[name]
    expected = numbers(estimate(data, 0.9))
    for found in (
        estimate(data.sample(frac=1, random_state=0), 0.9),
        estimate(-data, 0.1, tail="lower"),
        estimate(data.assign(trenton=-data["trenton"]), 0.9, tail={"trenton": "lower"}),
    ):
        np.testing.assert_allclose(numbers(found), expected, rtol=1e-9)


@pytest.mark.parametrize("name", AT_A_QUANTILE)
def test_uniform_margins_are_mirrored_about_a_half(name):
    uniform, estimate = weekly().rank() / (len(weekly()) + 1), ESTIMATES[name]
    np.testing.assert_allclose(
        numbers(estimate(1 - uniform, 0.1, margins="uniform", tail="lower")),
        numbers(estimate(uniform, 0.9, margins="uniform")),
        rtol=1e-8,
    )

import numpy as np
import pandas as pd
import pytest

from benchmarks.tail_samples import gaussian, logistic
from mvgp_jax import empirical
from tests.support import read_data, reference

MEASURES = ["chi", "chi_bar", "eta", "joint_chi", "weissman_chi", "mean_chi"]
LIMITS = ["value", "lower", "upper"]


@pytest.fixture(scope="module")
def trio():
    return pd.DataFrame(logistic(np.random.default_rng(0), 2.0, 40_000, 3), columns=list("abc"))


@pytest.mark.parametrize("case", [0, 1])
@pytest.mark.filterwarnings("ignore:ties")
def test_evd_chiplot(case):
    peer = reference("evd")["chiplot"][case]
    data = read_data(peer["data"]).iloc[:, :2]
    for name, measure in (("chi", empirical.chi), ("chibar", empirical.chi_bar)):
        ranked = measure(data, peer["u"])
        np.testing.assert_allclose(ranked.value, peer[name], atol=1e-10)
        # evd's limits treat the margins as known, and are symmetric.
        known = measure(data.rank() / (len(data) + 1), peer["u"], margins="uniform")
        width = np.subtract(peer[f"{name}_upper"], peer[f"{name}_lower"])
        np.testing.assert_allclose(known.upper - known.lower, width, rtol=0.05)
        assert np.all(ranked.upper - ranked.lower < width)


def test_logistic_limits_of_frick(trio):
    z = [0.2, 0.3, 0.5]
    for table, truth in [
        (empirical.mean_chi(trio), 0.585786),
        (empirical.weissman_chi(trio), 0.633975),
        (empirical.joint_chi(trio, 0.99), 0.489410),
        (empirical.canonical(trio, z), 0.767117),
        (empirical.angular_chi(trio, z, column="a"), 0.958896),
        (empirical.angular_chi(trio, z), 0.575338),
    ]:
        value, lower, upper = table[LIMITS].iloc[0]
        assert abs(value - truth) < upper - lower < 0.1


@pytest.mark.parametrize(
    ("name", "truth"), [("chi", 2 - 2**0.5), ("joint_chi", (0.9 ** (2**0.5) - 0.8) / 0.1)]
)
def test_intervals_cover_at_their_rate(name, truth):
    rng = np.random.default_rng(1)
    tables = pd.concat(getattr(empirical, name)(logistic(rng, 2, 2000), 0.9) for _ in range(400))
    assert 0.92 < np.mean((tables.lower < truth) & (truth < tables.upper)) < 0.99


def test_blocks_undo_repeated_rows(trio):
    single = empirical.mean_chi(trio[:8000])
    repeated = empirical.mean_chi(np.repeat(trio[:8000].to_numpy(), 5, axis=0), block=5)
    np.testing.assert_allclose(repeated[LIMITS], single[LIMITS], atol=0.004)


def test_empty_count_is_zero_with_an_open_interval():
    data = gaussian(np.random.default_rng(2), -0.9, 2000)
    for table in (empirical.eta(data), empirical.joint_chi(data)):
        assert table[["count", "value", "lower"]].to_numpy().tolist() == [[0, 0, 0]]
        assert table.upper.item() > 0


@pytest.mark.parametrize("name", MEASURES)
def test_units_and_order_do_not_matter(trio, name):
    data = trio[:3000]
    changed = 1e9 * np.exp(data.iloc[::-1, ::-1])
    results = [np.sort(getattr(empirical, name)(d)[LIMITS], axis=0) for d in (data, changed)]
    np.testing.assert_allclose(*results)


def test_each_pair_uses_its_own_complete_rows(trio):
    data = trio[:3000].copy()
    data.loc[::3, "c"] = np.nan
    table = empirical.chi(data).set_index(["first", "second"])
    for pair in (["a", "b"], ["a", "c"]):
        assert table.value[tuple(pair)] == empirical.chi(data[pair].dropna()).value.item()


def test_heavy_ties_are_reported(trio):
    with pytest.warns(UserWarning, match="ties in the columns .'b'"):
        empirical.chi(trio.assign(b=np.floor(4 * trio.b)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: empirical.chi(d, 95), "quantile must be"),
        (lambda d: empirical.chi(d, 0.999999), "no exceedances"),
        (lambda d: empirical.chi(d, margins="gp"), "margins must be"),
        (lambda d: empirical.chi(2 * d, margins="uniform"), "column 'a' runs"),
        (lambda d: empirical.eta(d, confidence=95), "confidence"),
        (lambda d: empirical.eta(d, block=10_000), "fewer than 10 blocks"),
        (lambda d: empirical.canonical(d, [1, 0, 0]), "vertex"),
        (lambda d: empirical.canonical(d, [0.5, 0.5]), "each of the 3 columns"),
        (lambda d: empirical.angular_chi(d, [0.5] * 3), "sum to 1"),
        (lambda d: empirical.angular_chi(d, [0, 0.5, 0.5], column="a"), "positive"),
    ],
)
def test_bad_input(trio, call, message):
    with pytest.raises(ValueError, match=message):
        call(trio)

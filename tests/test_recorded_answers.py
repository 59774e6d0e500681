"""The answers of release 0.1.0, for every family, method and kind of result.

``recorded_answers.json`` was written by that release, which ran this file as a script.
Rewrite an entry only to correct a wrong result.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import mvgp_jax as mvgp
from tests.support import FLOOD, slow_except, weekly

PAIR = ["flat_brook", "trenton"]


def pair():
    return weekly()[PAIR]


def gappy():
    data = weekly().copy()
    data.iloc[::7, 0] = data.iloc[::11, 2] = np.nan
    return data


def annual():
    return mvgp.block_maxima(mvgp.datasets.delaware(), "year")


def estimates(result):
    return {
        "params": result.params,
        "stderr": result.stderr,
        "conf_int": result.conf_int(0.9),
    }


def risk(result, share=1.0, events=("all",), **options):
    levels = {name: share * FLOOD[name] for name in result.columns}
    return {str(event): result.probability(levels, event, **options) for event in events}


def fit(data, *arguments, share=1.0, events=("all",), **options):
    result = mvgp.fit(data, *arguments, **options)
    totals = {"totals": [result.loglik, result.aic, result.bic, result.n_exceedances]}
    return estimates(result) | totals | risk(result, share, events)


def bootstrap(**options):
    result = mvgp.fit(pair()).bootstrap(30, seed=3, progress=False, **options)
    return estimates(result) | risk(result)


def around_a_fit():
    free, held = mvgp.fit(pair()), mvgp.fit(pair(), fixed={"lam": 2.0})
    table = mvgp.compare({"free": free, "held": held})
    sweep = mvgp.threshold_stability(pair(), quantiles=[0.93, 0.96], progress=False)
    many = mvgp.fit_many([pair()[:"1984"], pair()["1985":]], progress=False)
    return {
        "compare": table.select_dtypes("number"),
        "profile": free.profile_int(["lam", "shape[trenton]"], progress=False),
        "sweep": sweep.select_dtypes("number"),
        "many": many.select_dtypes("number"),
        "goodness": free.goodness_of_fit(19, progress=False).pairs.drop(columns="z"),
        "one column": free.return_period({"trenton": 250_000}),
        "below a threshold": free.probability({"flat_brook": 300, "trenton": 150_000}),
    }


def posterior(**options):
    result = mvgp.bayes.sample(pair(), progress=False, **options)
    return estimates(result) | {"all": risk(result, 0.5)["all"]}


def residual(data, **options):
    result = mvgp.residual.fit(data, **options).bootstrap(30, seed=1, progress=False)
    methods = ("ray", "ledford-tawn", "heffernan-tawn")
    return {
        "params": result.params,
        "eta": result.eta(),
        "curve": result.return_curve(1e-3, columns=PAIR).iloc[::20],
        "band": result.return_curve_band(1e-3, columns=PAIR)[1].iloc[::20],
        "any": risk(result, 0.6, ["any"])["any"],
    } | {method: risk(result, 0.6, method=method)["all"] for method in methods}


def copula(*arguments, **options):
    result = mvgp.copulas.fit(*arguments, **options)
    return estimates(result) | {"totals": [result.loglik, result.n, result.n_exceedances]}


CASES = {
    "logistic": lambda: fit(weekly(), events=("all", "any", 2)),
    "missing values": lambda: fit(gappy(), fixed={"shape[trenton]": 0.1}),
    "asymmetric-logistic": lambda: fit(pair(), "asymmetric-logistic"),
    "nested-logistic": lambda: fit(weekly(), "nested-logistic"),
    "negative-logistic": lambda: fit(pair(), "negative-logistic"),
    "dirichlet": lambda: fit(pair(), "dirichlet"),
    "husler-reiss": lambda: fit(pair(), "husler-reiss"),
    "brown-resnick": lambda: fit(
        pair(), mvgp.BrownResnick([[0.0, 0.0], [1.0, 0.0]], 1.0, 1.0), fixed={"smoothness": 1.0}
    ),
    "ledford-tawn": lambda: fit(pair(), method="ledford-tawn", joint=True),
    "pairwise": lambda: fit(weekly(), method="pairwise"),
    "angular": lambda: fit(pair(), method="angular"),
    "conditional": lambda: fit(pair(), method="conditional"),
    "pickands": lambda: fit(pair(), method="pickands"),
    "frequency": lambda: fit(pair(), method="frequency"),
    "joint": lambda: fit(pair(), joint=True),
    "empirical": lambda: fit(pair(), margins="empirical", share=0.5),
    "gev": lambda: fit(annual()[PAIR], margins="gev", quantile=0.6),
    "gumbel": lambda: fit(annual()[PAIR], margins="gumbel", quantile=0.6),
    "around a fit": around_a_fit,
    "row bootstrap": bootstrap,
    "block bootstrap": lambda: bootstrap(block="365D"),
    "parametric bootstrap": lambda: bootstrap(parametric=True),
    "posterior": posterior,
    "residual": lambda: residual(weekly()),
    "residual, undated": lambda: residual(pair().reset_index(drop=True), smooth=True),
    "copula": lambda: copula(annual(), "gumbel"),
    "copula, upper tail": lambda: copula(gappy(), "gumbel", tail="upper", block=8),
    "copula, lower tail": lambda: copula(annual(), "clayton", tail="lower", quantile=0.4),
    "copula posterior": lambda: estimates(mvgp.bayes.sample_copula(annual(), progress=False)),
}
# A chain of draws magnifies the last bit of rounding, so it repeats only to its Monte Carlo error.
SAMPLED = {"posterior", "copula posterior"}


def answers(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return {name: np.ravel(value).tolist() for name, value in CASES[case]().items()}


QUICK = ["logistic", "nested-logistic", "husler-reiss", "ledford-tawn", "row bootstrap", "residual"]


@pytest.mark.versions
@pytest.mark.parametrize("case", slow_except(CASES, *QUICK, "copula"))
def test_answers_are_those_of_the_release(case):
    recorded = json.loads(Path(__file__).with_name("recorded_answers.json").read_text())[case]
    found = answers(case)
    assert found.keys() == recorded.keys()
    for name, values in recorded.items():
        tolerance = {"rtol": 0.1, "atol": 0.0} if case in SAMPLED else {"rtol": 1e-5}
        np.testing.assert_allclose(found[name], values, err_msg=name, **tolerance)


if __name__ == "__main__":
    lines = (f"{json.dumps(case)}: {json.dumps(answers(case))}" for case in CASES)
    print("{\n" + ",\n".join(lines) + "\n}")

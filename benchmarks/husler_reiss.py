"""Hüsler–Reiss fits to the Danube discharges, in units of one logistic fit by R's evd."""

import itertools
from collections.abc import Iterator

import jax
import numpy as np

import mvgp_jax as mvgp
from mvgp_jax.numerics.program import Program
from tests.families import clustered_at_least, clustered_variogram

from .harness import Row, data_path, evd_seconds, first_and_later, new_process, read_data, report

TARGETS = {5: 2.0, 10: 25.0}
ALL_STATIONS = """
import numpy as np, pandas as pd, mvgp_jax as mvgp
data = pd.read_csv({data!r}).drop(columns="year")
stations = pd.read_csv({stations!r})
sites = np.column_stack([74 * stations.Long_Center, 111 * stations.Lat_Center])  # km
fit = mvgp.fit(data, {model}, quantile=0.9, margins="empirical", method={method!r})
assert fit.converged and np.isfinite(fit.stderr).all()
print(f"log-likelihood {{fit.loglik:.2f}} ± {{fit.integration_error:.2g}}")
"""


def _unit() -> float:
    """The seconds that evd takes on 100,000 rows from a logistic max-stable law."""
    log_draws = mvgp.Logistic(2.0, 2)._log_max_stable(jax.random.key(0), 100_000)
    return evd_seconds("fbvpot(x, u, model = 'log')", -np.asarray(log_draws))


def censored_fits() -> Iterator[Row]:
    unit, stations = _unit(), read_data("danube_declustered.csv").drop(columns="year")
    for dim, most in TARGETS.items():

        def fit(dim: int = dim) -> None:
            data = stations.iloc[:, :dim]
            assert mvgp.fit(data, "husler-reiss", quantile=0.9, margins="empirical").converged

        first, later = first_and_later(fit, repeats=3)
        detail = f"{later:.2f} s with errors; first call {first:.1f} s; evd {unit:.2f} s"
        yield Row(f"censored, {dim} stations", later / unit, "units", most=most, detail=detail)


def all_stations() -> Iterator[Row]:
    files = {"data": "danube_declustered.csv", "stations": "danube_stations.csv"}
    paths = {key: str(data_path(name)) for key, name in files.items()}
    for name, model, method in [
        ("Brown–Resnick", "mvgp.BrownResnick(sites, 100.0, 1.0)", "censored"),
        ("full variogram", "'husler-reiss'", "pairwise"),
    ]:
        wall, peak, output = new_process(ALL_STATIONS.format(model=model, method=method, **paths))
        detail = f"{wall:.0f} s in a new process; {output.strip()}"
        yield Row(f"{name}, {method}, 31 stations", peak, "GB", most=4.0, detail=detail)


@Program
def _at_least(family: mvgp.Dependence, p: jax.Array, count: int) -> jax.Array:
    return family._at_least(p, count)


def count_accuracy() -> Iterator[Row]:
    """The chance that some number of 50 columns are extreme, where one integral gives it too."""
    for count in (2, 10, 25, 50):
        errors, exact = [], []
        for spread, copies in itertools.product([0.5, 1.5, 3.0, 5.5], [1, 5]):
            spreads = spread * np.linspace(0.8, 1.2, 50 // copies)
            p = np.geomspace(1, 0.2, len(spreads))
            family = mvgp.HuslerReiss(clustered_variogram(spreads, copies))
            exact.append(clustered_at_least(spreads, p, count, copies))
            errors.append(abs(_at_least(family, np.repeat(p, copies), count) / exact[-1] - 1))
        answered = ~np.isnan(errors)
        detail = (
            f"{answered.sum()} of {len(errors)} answered, down to "
            f"{np.array(exact)[answered].min():.1e} of the largest marginal probability"
        )
        yield Row(f"at least {count} of 50", 100 * np.nanmax(errors), "%", most=1.0, detail=detail)


BENCHMARKS = (censored_fits, all_stations, count_accuracy)

if __name__ == "__main__":
    report(*BENCHMARKS)

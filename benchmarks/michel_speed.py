"""Michel's fits and the logistic samplers, beside evd."""

import functools
from collections.abc import Iterator

import jax
import numpy as np

import mvgp_jax as mvgp
from benchmarks.beside_evd import FBVPOT
from benchmarks.harness import Row, evd_seconds, first_and_later, in_turns, report
from benchmarks.simulated import gp_table, uniforms
from mvgp_jax.numerics.backend import enable_x64


def fits_of_200_rows() -> Iterator[Row]:
    evd = evd_seconds(FBVPOT, gp_table(10**5, 2))
    wide, narrow = uniforms(mvgp.Logistic(2.0, 20), 60_000), uniforms(mvgp.Logistic(2.0, 3), 20_000)
    c = np.sort((1 - wide).sum(axis=1))[199:201].mean()
    inside = 1 - narrow[narrow.min(axis=1) > 0.9]
    r = np.sort((1 / inside).sum(axis=1))[-201:-199].mean()
    for data, method in (
        (wide, mvgp.methods.Pickands(c)),
        (narrow, mvgp.methods.Conditional(r, 0.1)),
    ):
        call = functools.partial(mvgp.fit, data, method=method, margins="uniform")
        first, later = first_and_later(call)
        name = f"{method.name} fit, d = {data.shape[1]}, {call().n_exceedances} rows"
        detail = f"first call {first:.1f} s, later {later * 1e3:.0f} ms; evd {evd:.2f} s"
        yield Row(name, evd / later, "× evd", 1, detail=detail)


def _laws(dim: int) -> dict[str, object]:
    family = mvgp.Logistic(2.0, dim)
    return {
        "MultivariateGP": mvgp.MultivariateGP(family, 1.0, 0.1),
        "UniformGP": mvgp.UniformGP(family),
        "MaxStable": mvgp.distributions.MaxStable(family),
    }


def _sampling_seconds(law: object, n: int) -> tuple[float, float]:
    with enable_x64(True):
        return first_and_later(lambda: law.sample(jax.random.key(0), n).block_until_ready())


def samplers() -> Iterator[Row]:
    for n, dim, least in ((10**6, 3, 1), (10**5, 100, 3)):
        evd = evd_seconds(f"rmvevd({n}, dep = 0.5, model = 'log', d = {dim})")
        for name, law in _laws(dim).items():
            first, later = _sampling_seconds(law, n)
            detail = f"first call {first:.1f} s, later {later * 1e3:.0f} ms; evd {evd * 1e3:.0f} ms"
            yield Row(
                f"{name}.sample, {n:,} × {dim}, float64", evd / later, "× evd", least, detail=detail
            )
    narrow, wide = (_laws(dim)["MultivariateGP"] for dim in (1000, 10_000))
    # As many numbers in each, or only the smaller result would fit in the processor's cache.
    short, long = in_turns(
        lambda: _sampling_seconds(narrow, 10_000)[1] / 10, lambda: _sampling_seconds(wide, 1000)[1]
    )
    detail = f"{long * 1e3:.0f} ms against {short * 1e3:.0f} ms"
    yield Row(
        "time for 1,000 draws, d = 10,000 against 1,000", long / short, "×", most=12, detail=detail
    )


BENCHMARKS = (fits_of_200_rows, samplers)

if __name__ == "__main__":
    report(*BENCHMARKS)

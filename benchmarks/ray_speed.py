"""λ(ω) on 101 rays and a million rows, and the cost of `fit`'s screen for tail independence."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import mvgp_jax as mvgp
from mvgp_jax.checks import tail_independent
from mvgp_jax.data import as_table

from .harness import Row, new_process, report, seconds
from .tail_samples import gaussian

OMEGA = np.linspace(0, 1, 101)

_IN_A_NEW_PROCESS = """
import numpy as np, mvgp_jax as mvgp
data = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 10**6)
mvgp.residual.fit(data).adf(np.linspace(0, 1, 101))
"""


def sorting_loop(x: NDArray, y: NDArray) -> NDArray:
    """The plain way, given exponential margins for free."""
    k, rates = len(x) // 10, []
    for omega in OMEGA:
        projection = (
            y if omega == 0 else x if omega == 1 else np.minimum(x / omega, y / (1 - omega))
        )
        ordered = np.sort(projection)
        rates.append(1 / np.mean(ordered[-k:] - ordered[-k - 1]))
    return np.array(rates)


def rays() -> Iterator[Row]:
    uniform = gaussian(np.random.default_rng(0), 0.5, 10**6)
    x, y = -np.log1p(-uniform.T.copy())
    raw = mvgp.residual.fit(uniform, margins="uniform", repair=False)
    np.testing.assert_allclose(raw.adf(OMEGA), sorting_loop(x, y), rtol=1e-3)
    plain, data = seconds(lambda: sorting_loop(x, y), 3), np.column_stack([x, y])
    calls = {
        "λ on 101 rays, 10⁶ rows": lambda: raw.adf(OMEGA),
        "the same with the checks and ranks": lambda: mvgp.residual.fit(data, 0.9, "empirical").adf(
            OMEGA
        ),
        "the same with the checks and GP margins": lambda: mvgp.residual.fit(data).adf(OMEGA),
    }
    for name, call in calls.items():
        ours = seconds(call, 3)
        detail = f"{ours:.3f} s against {plain:.3f} s"
        yield Row(name, ours / plain, "of a sorting loop", most=0.5, detail=detail)
    yield Row("its peak memory in a new process", new_process(_IN_A_NEW_PROCESS)[1], "GB", most=2)


def screen() -> Iterator[Row]:
    for n, dim, most in ((2894, 2, 0.3), (10**6, 2, 20), (10**5, 100, 1000)):
        table = as_table(gaussian(np.random.default_rng(0), 0.9, n, dim))
        time = seconds(lambda table=table: tail_independent(table), 9)
        yield Row(f"screen for tail independence, {n} × {dim}", 1000 * time, "ms", most=most)


BENCHMARKS = (rays, screen)

if __name__ == "__main__":
    report(*BENCHMARKS)

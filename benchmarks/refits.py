"""Many refits: the bootstrap beside a loop over evd's ``fbvpot``, and `fit_many`."""

import functools
from collections.abc import Iterator

import mvgp_jax as mvgp
from benchmarks.fitting import LIKE_EVD
from benchmarks.harness import Row, evd_seconds, in_turns, new_process, read_data, report, seconds

EVD_LOOP = (
    "for (i in 1:1000) "
    "try(fbvpot(x[sample(nrow(x), replace = TRUE), ], u, model = 'log', std.err = FALSE))"
)
MANY = """
import mvgp_jax as mvgp
from benchmarks.harness import in_turns, seconds
from benchmarks.simulated import gp_table
import numpy as np
batch = np.concatenate([gp_table(10**6, 3, seed=s).reshape(500, 2000, 3) for s in range(20)])
mvgp.fit_many(batch[:100], progress=False)
failed = []
def fit(count):
    failed.append((~mvgp.fit_many(batch[:count], progress=False)["converged"]).sum())
timers = (lambda: seconds(lambda: fit(1000), 3), lambda: seconds(lambda: fit(10000)))
print(*in_turns(*timers, rounds=3), max(failed))
"""


def bootstrap() -> Iterator[Row]:
    data = read_data("wavesurge.csv")
    fit = mvgp.fit(data, **LIKE_EVD)
    refit = functools.partial(fit.bootstrap, 1000, progress=False)
    first = seconds(refit)
    later, evd = in_turns(
        lambda: seconds(refit, 5), lambda: evd_seconds(EVD_LOOP, data, repeats=1), rounds=3
    )
    detail = f"first call {first:.1f} s, later {later:.2f} s; evd {evd:.1f} s"
    yield Row("1,000 bootstrap refits of wave–surge", evd / later, "× evd", 25, detail=detail)


def many_data_sets() -> Iterator[Row]:
    _, memory, output = new_process(MANY)
    short, long, failed = map(float, output.split())
    detail = f"{long:.1f} s against {short:.1f} s; {failed:.0f} failed"
    yield Row(
        "fit_many, 10,000 against 1,000 of 2,000 × 3", long / short, "×", most=12, detail=detail
    )
    yield Row("fit_many, 10,000 of 2,000 × 3", memory, "GB", most=4)


BENCHMARKS = (bootstrap, many_data_sets)

if __name__ == "__main__":
    report(*BENCHMARKS)

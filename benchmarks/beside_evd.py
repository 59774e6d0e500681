"""Compiled fits, with standard errors, beside evd's ``fbvpot`` on the same likelihood and data."""

import functools
from collections.abc import Iterator

import mvgp_jax as mvgp
from benchmarks.harness import Row, evd_seconds, in_turns, read_data, report, seconds
from benchmarks.simulated import gp_table

FBVPOT = "fbvpot(x, u, model = 'log')"
EVD_LOOP = (
    "for (i in 1:1000) "
    "try(fbvpot(x[sample(nrow(x), replace = TRUE), ], u, model = 'log', std.err = FALSE))"
)
LIKE_EVD = {"method": "ledford-tawn", "joint": True}


def _one_fit(name: str, data: object, least: float, repeats: int) -> Row:
    def fit() -> object:
        return mvgp.fit(data, **LIKE_EVD).stderr

    first = seconds(fit)
    later, evd = in_turns(
        lambda: seconds(fit, 5 * repeats), lambda: evd_seconds(FBVPOT, data, repeats)
    )
    detail = f"first call {first:.2f} s, later {later * 1e3:.1f} ms; evd {evd * 1e3:.0f} ms"
    return Row(name, evd / later, "× evd", least, detail=detail)


def wave_surge() -> Iterator[Row]:
    yield _one_fit("wave–surge fit", read_data("wavesurge.csv"), 5, repeats=21)


def million_rows() -> Iterator[Row]:
    yield _one_fit("fit of 10⁶ rows", gp_table(10**6, 2), 30, repeats=1)


def bootstrap() -> Iterator[Row]:
    data = read_data("wavesurge.csv")
    fit = mvgp.fit(data, **LIKE_EVD)
    refit = functools.partial(fit.bootstrap, 1000, progress=False)
    first = seconds(refit)
    later, evd = in_turns(
        lambda: seconds(refit, 5), lambda: evd_seconds(EVD_LOOP, data, repeats=1), rounds=3
    )
    detail = f"first call {first:.1f} s, later {later:.2f} s; evd {evd:.1f} s"
    yield Row("1,000 bootstrap refits of wave–surge", evd / later, "× evd", 50, detail=detail)


BENCHMARKS = (wave_surge, million_rows, bootstrap)

if __name__ == "__main__":
    report(*BENCHMARKS)

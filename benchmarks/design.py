"""The speed of the design questions and of the conditional model's bootstrap, once compiled."""

import functools
import warnings
from collections.abc import Iterator

import mvgp_jax as mvgp
from benchmarks.harness import Row, evd_seconds, first_and_later, read_data, report, seconds
from benchmarks.simulated import gp_table


def questions() -> Iterator[Row]:
    weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")

    def ask(question: str, *arguments: object) -> None:
        """Of a new fit each time, so that nothing is left over from the last question."""
        getattr(mvgp.fit(weekly, "nested-logistic"), question)(*arguments)

    for name, most, call in (
        ("a contour of 101 points with its band", 1, ("contour", 100, ["flat_brook", "trenton"])),
        ("a catalogue of 10,000 years", 2, ("catalogue", 10_000)),
        (
            "the level of a sum with its interval",
            10,
            ("return_level", 100, lambda x: x.sum(axis=1)),
        ),
    ):
        first, later = first_and_later(functools.partial(ask, *call), 3)
        yield Row(f"Delaware fit and {name}", later, "s", most=most, detail=f"first {first:.1f} s")


def conditional_bootstrap() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    fit = mvgp.conditional.fit(read_data("leeds_winter.csv"), quantile=0.7)
    refit = functools.partial(fit.bootstrap, 100, progress=False)
    first, later = seconds(refit), seconds(refit, 5)
    evd = evd_seconds("fbvpot(x, u, model = 'log')", gp_table(10**6, 2))
    detail = f"first call {first:.1f} s, later {later:.2f} s; evd on 10⁶ rows {evd:.1f} s"
    name = "100 refits of the conditional model, 20 pairs of the Leeds winter data"
    yield Row(name, later / evd, "× evd", most=0.25, detail=detail)


BENCHMARKS = (questions, conditional_bootstrap)

if __name__ == "__main__":
    report(*BENCHMARKS)

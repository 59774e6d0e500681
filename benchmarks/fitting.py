"""Whole fits, with standard errors, beside evd's ``fbvpot`` on the same likelihood and data."""

from collections.abc import Iterator

import mvgp_jax as mvgp
from benchmarks.harness import (
    Row,
    beside_import,
    data_path,
    evd_seconds,
    in_turns,
    new_process,
    read_data,
    report,
    seconds,
)
from benchmarks.simulated import gp_table

FBVPOT = "fbvpot(x, u, model = 'log')"
LIKE_EVD = {"method": "ledford-tawn", "joint": True}


def _beside_evd(name: str, data: object, least: float, repeats: int) -> Row:
    def fit() -> object:
        return mvgp.fit(data, **LIKE_EVD).stderr

    first = seconds(fit)
    later, evd = in_turns(
        lambda: seconds(fit, 5 * repeats), lambda: evd_seconds(FBVPOT, data, repeats)
    )
    detail = f"first call {first:.2f} s, later {later * 1e3:.1f} ms; evd {evd * 1e3:.0f} ms"
    return Row(name, evd / later, "× evd", least, detail=detail)


def wave_surge() -> Iterator[Row]:
    yield _beside_evd("wave–surge fit", read_data("wavesurge.csv"), 4, repeats=21)


def million_rows() -> Iterator[Row]:
    yield _beside_evd("fit of 10⁶ rows", gp_table(10**6, 2), 10, repeats=1)


def new_process_fit() -> Iterator[Row]:
    path = data_path("wavesurge.csv")
    start = f"import pandas, mvgp_jax; data = pandas.read_csv({str(path)!r})"
    for name, options in (("default fit", {}), ("joint Ledford–Tawn fit", LIKE_EVD)):
        code = f"{start}; mvgp_jax.fit(data, **{options}).stderr"
        wall, baseline = beside_import(code)
        detail = f"{wall:.2f} s; importing jax and pandas {baseline:.2f} s"
        yield Row(
            f"new process, wave–surge {name}", wall / baseline, "× import", most=2.5, detail=detail
        )


def hundred_columns() -> Iterator[Row]:
    wall, memory, output = new_process(
        "import mvgp_jax as mvgp; from benchmarks.simulated import gp_table;"
        "fit = mvgp.fit(gp_table(10**5, 100));"
        "assert fit.converged;"
        "print(f\"λ = {fit.params['lam']:.3f} ± {fit.stderr['lam']:.3f}\")"
    )
    yield Row(
        "fit of 10⁵ × 100", memory, "GB", most=4, detail=f"{wall:.0f} s in all; {output.strip()}"
    )


BENCHMARKS = (wave_surge, million_rows, new_process_fit, hundred_columns)

if __name__ == "__main__":
    report(*BENCHMARKS)

"""The memory of a fit of many columns."""

from collections.abc import Iterator

from benchmarks.harness import Row, new_process, report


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


BENCHMARKS = (hundred_columns,)

if __name__ == "__main__":
    report(*BENCHMARKS)

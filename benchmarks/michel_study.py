"""The comparison of five estimators in Michel (2006), section 6.4."""

import time
import warnings
from collections.abc import Iterator

import numpy as np

import mvgp_jax as mvgp
from benchmarks.harness import Row, report
from benchmarks.simulated import uniforms
from mvgp_jax.methods import Angular, Conditional, Frequency, Pickands

N, R, S, DATA_SETS = 10_000, 300, 0.1, 100
LAMS = (1.2, 1.4, 1.6, 1.8, 2, 3, 4, 5, 6)


def comparison() -> Iterator[Row]:
    start, lines = time.perf_counter(), []
    for dim in (2, 3):
        methods = {
            "angular": Angular(R, S),
            "conditional": Conditional(R, S),
            "Pickands": Pickands(1.5 * dim**2 / R),
            "simple iteration": Frequency(R, S),
            "multiple iteration": Frequency(R, S, iterations=10),
        }
        lines += ["", f"| d = {dim}, λ | {' | '.join(methods)} |", "|---" * 6 + "|"]
        for seed, lam in enumerate(LAMS):
            batch = uniforms(mvgp.Logistic(lam, dim), DATA_SETS * N, seed).reshape(-1, N, dim)
            cells = []
            for name, method in methods.items():
                with warnings.catch_warnings(action="ignore"):
                    table = mvgp.fit_many(batch, method=method, margins="uniform", progress=False)
                errors = table.loc[table["converged"], "lam"] - lam
                failed = f" [{DATA_SETS - len(errors)}]" * (len(errors) < DATA_SETS)
                cells.append(f"{errors.mean():+.2f} ({errors.std():.2f}){failed}")
                if lam == LAMS[0] and "iteration" not in name:
                    limits = (1, np.inf) if name == "angular" else (-0.5, 0.5)
                    bias = errors.mean() / errors.std()
                    yield Row(f"{name} bias, d = {dim}, λ = {lam}", bias, "sd", *limits)
            lines.append(f"| {lam} | {' | '.join(cells)} |")
    yield Row("the whole study", (time.perf_counter() - start) / 60, "minutes", most=10)
    print("\nBias (standard deviation) [data sets without an estimate]", *lines, sep="\n")


BENCHMARKS = (comparison,)

if __name__ == "__main__":
    report(*BENCHMARKS)

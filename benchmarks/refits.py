"""The time and memory of `fit_many`, as the tables grow in number."""

from collections.abc import Iterator

from benchmarks.harness import Row, new_process, report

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


def many_data_sets() -> Iterator[Row]:
    _, memory, output = new_process(MANY)
    short, long, failed = map(float, output.split())
    detail = f"{long:.1f} s against {short:.1f} s; {failed:.0f} failed"
    yield Row(
        "fit_many, 10,000 against 1,000 of 2,000 × 3", long / short, "×", most=12, detail=detail
    )
    yield Row("fit_many, 10,000 of 2,000 × 3", memory, "GB", most=4)


BENCHMARKS = (many_data_sets,)

if __name__ == "__main__":
    report(*BENCHMARKS)

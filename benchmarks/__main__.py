"""Run the benchmarks: ``python -m benchmarks`` for speed and memory, ``--studies`` for the rest.

Each runs in a new process, so that its first call really compiles and its peak memory is its own.
"""

import argparse
import importlib

from benchmarks.harness import HEADER, new_process

SPEED = (
    "first_answer",
    "beside_evd",
    "fitting",
    "refits",
    "design",
    "covariates",
    "assess_speed",
    "michel_speed",
    "husler_reiss",
    "many_sites",
    "posterior_speed",
    "nuts_driver",
    "own_numerics",
    "ray_speed",
    "copula_density",
    "files",
    "scaling",
)
STUDIES = (
    "coverage",
    "design_coverage",
    "covariate_coverage",
    "assess_study",
    "assess_backtest",
    "michel_study",
    "calibration",
    "ray_study",
    "tail_tests",
    "blocks_or_thresholds",
    "copula_fits",
    "awkward_fits",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("modules", nargs="*", metavar="module", help="only these, such as fitting")
    parser.add_argument("--studies", action="store_true", help="the statistical studies")
    options = parser.parse_args()
    if unknown := set(options.modules) - {*SPEED, *STUDIES}:
        parser.error(f"unknown modules {sorted(unknown)}; choose from {[*SPEED, *STUDIES]}")
    print(f"{HEADER[0]} peak GB |\n{HEADER[1]}---|")
    for name in options.modules or (STUDIES if options.studies else SPEED):
        module = f"benchmarks.{name}"
        for index in range(len(importlib.import_module(module).BENCHMARKS)):
            code = f"from {module} import BENCHMARKS, report; report(BENCHMARKS[{index}])"
            _, memory, output = new_process(code)
            rows, _, rest = "\n".join(output.splitlines()[len(HEADER) :]).partition("\n\n")
            print(*(f"{row} {memory:.2f} |" for row in rows.splitlines()), sep="\n", flush=True)
            if rest:
                print(f"\n{rest}\n")


if __name__ == "__main__":
    main()

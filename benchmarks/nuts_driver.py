"""`bayes.sample` with its own NUTS driver, and with NumPyro's `MCMC` in that driver's place.

NumPyro gets every help: one compiled program for all chains and calls, a start at the mode, and
the curvature there as its mass matrix. A modular posterior, whose density changes with each draw of
the margins, goes through `HMCGibbs`. Times are CPU seconds, taken in turns.
"""

import ast
import time
import warnings
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, HMCGibbs
from scipy import optimize

import mvgp_jax as mvgp
from mvgp_jax.bayes import _nuts, _run
from mvgp_jax.bayes._target import TARGET_ACCEPT, WARMUP, Run
from mvgp_jax.numerics.program import Program

from .harness import Row, data_path, new_process, read_data, report

DRAWS = 1000
WARM_CALLS = 2


@Program
def _potential_and_gradient(target: Any, condition: Any, z: Any) -> tuple[Any, Any]:
    return jax.value_and_grad(target.given(condition).potential)(z)


def _laplace_frame(target: Any, frame: Any, conditions: Any) -> Any:
    typical = jax.tree.map(lambda part: np.median(part, axis=0), conditions.draws)

    def at(z: Any) -> Any:
        return _potential_and_gradient(target, typical, z)

    mode = optimize.minimize(at, frame.centre, jac=True).x
    hessian = np.atleast_2d(optimize.approx_fprime(mode, lambda z: at(z)[1], 1e-5))
    return frame._replace(centre=mode, root=np.linalg.cholesky(np.linalg.inv(hessian)))


@Program
def _numpyro_chain(target: Any, frame: Any, conditions: Any, seed: Any) -> tuple[Any, Any]:
    start = jnp.zeros(len(frame.centre))
    tuning = {"adapt_mass_matrix": False, "target_accept_prob": TARGET_ACCEPT, "step_size": 0.3}
    steps = 1 if conditions is None else _nuts._INNER_STEPS

    def potential(w: Any, condition: Any = None) -> Any:
        return target.given(condition).potential(frame.centre + frame.root @ w)

    def model() -> None:
        step = numpyro.sample("step", dist.Uniform(-2.0, 1e9))
        i = jnp.where(step < WARMUP, step, WARMUP + (step - WARMUP) // steps).astype(int)
        w = numpyro.sample("w", dist.Normal(start, 1.0).mask(False))
        numpyro.factor("posterior", -potential(w, jax.tree.map(lambda a: a[i], conditions)))

    def next_step(rng_key: Any, gibbs_sites: Any, hmc_sites: Any) -> dict[str, Any]:
        return {"step": gibbs_sites["step"] + 1}

    kernel: Any = NUTS(potential_fn=lambda sites: potential(sites["w"]), **tuning)
    first = {"w": start}
    if conditions is not None:
        kernel = HMCGibbs(NUTS(model, **tuning), next_step, ["step"])
        first["step"] = jnp.array(-1.0)
    mcmc = MCMC(
        kernel, num_warmup=WARMUP, num_samples=steps * DRAWS, thinning=steps, progress_bar=False
    )
    field = "diverging" if conditions is None else "hmc_state.diverging"
    mcmc.run(jax.random.key(seed), init_params=first, extra_fields=(field,))
    return frame.centre + mcmc.get_samples()["w"] @ frame.root.T, mcmc.get_extra_fields()[field]


def _run_numpyro(target: Any, frame: Any, conditions: Any, options: Any, rng: Any) -> Run:
    frame = _laplace_frame(target, frame, conditions)
    by_chain, chains = jax.tree.map(options.by_chain, conditions.draws), []
    for chain in range(options.chains):
        own = jax.tree.map(lambda part, chain=chain: part[chain], by_chain)
        chains.append(_numpyro_chain(target, frame, own, rng.integers(2**63)))
    z, diverging = map(np.stack, zip(*chains, strict=True))
    return Run(z, {"diverging": diverging})


def _job(driver: str, name: str) -> list[tuple[float, float]]:
    """CPU seconds and the least effective size: of the process so far, then of later calls."""
    if driver == "numpyro":
        _run.run_nuts = _run_numpyro
    if name.endswith("Delaware"):
        data, family = mvgp.block_maxima(mvgp.datasets.delaware(), "7D"), "nested-logistic"
    else:
        data, family = read_data("wavesurge.csv"), "logistic"
    warnings.simplefilter("ignore", UserWarning)
    calls, start = [], 0.0
    for seed in range(1 + WARM_CALLS):
        posterior = mvgp.bayes.sample(
            data, family, joint=name.startswith("joint"), draws=DRAWS, seed=seed, progress=False
        )
        calls.append((time.process_time() - start, float(posterior.ess.min())))
        start = time.process_time()
    return calls


def _in_new_process(driver: str, name: str) -> Any:
    code = f"from benchmarks.nuts_driver import _job; print(_job({driver!r}, {name!r}))"
    return np.array(ast.literal_eval(new_process(code)[2]))


def drivers() -> Iterator[Row]:
    for name in ("modular Delaware", "joint Delaware", "modular wave–surge", "joint wave–surge"):
        if not name.endswith("Delaware"):
            data_path("wavesurge.csv")  # skips the rest if it is absent
        ours, theirs = (_in_new_process(driver, name) for driver in ("own", "numpyro"))
        for state, calls in (("new process", slice(1)), ("warm", slice(1, None))):
            (cpu, size), (other_cpu, other_size) = ours[calls].mean(0), theirs[calls].mean(0)
            yield Row(
                f"{name}, {state}: effective draws per CPU second, over NumPyro's",
                (size / cpu) / (other_size / other_cpu),
                "×",
                detail=f"{size:.0f} in {cpu:.1f} s against {other_size:.0f} in {other_cpu:.1f} s",
            )


BENCHMARKS = (drivers,)

if __name__ == "__main__":
    report(*BENCHMARKS)

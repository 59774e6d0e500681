"""A driver for NumPyro's No-U-Turn trees, used in place of its `MCMC` class.

One compiled program advances one chain by a block of iterations, so it serves any number of chains
and draws. Between blocks of the warm-up, the chains pool their draws to improve the `Frame`, which
plays the part of a mass matrix. `benchmarks/nuts_driver.py` measures what this gains.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray
from numpyro.infer import hmc_util

from ..numerics.program import Program
from ..resampling import progress_bar
from ._blocks import take_block
from ._target import Conditions, Frame, Options, Run, Target, no_density

_BLOCK = 100
_DEEPEST = 10
# Transitions after each new draw of the margins. Few are needed, since the frame moves with it.
_INNER_STEPS = 2
# Stands for a potential that has not been computed: any point that has one is better.
_UNKNOWN = 1e300


class _Plan(NamedTuple):
    """The settings of one block, as arrays so that changing them needs no new compilation."""

    length: Any  # iterations
    steps: Any  # transitions in each iteration
    step_size: Any
    target_accept: Any
    adapting: Any  # whether the step size is being tuned
    seed: Any


class _Record(NamedTuple):
    """Where an iteration ended, and how it got there."""

    w: Any
    gradient: Any
    potential: Any
    energy: Any
    acceptance: Any
    leapfrogs: Any
    diverging: Any


@Program
def _advance(
    target: Target, root: Array, w: Array, centres: Array, conditions: Any, plan: _Plan
) -> tuple[_Record, Array]:
    """The record of each iteration, and the step size that they suggest."""
    kinetic, (start_tuning, tune) = hmc_util.euclidean_kinetic_energy, hmc_util.dual_averaging()
    log_step = jnp.log(plan.step_size)

    def iterate(i: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        last, tuning, key, records = state
        here, centre = target.given(jax.tree.map(lambda part: part[i], conditions)), centres[i]
        _, leapfrog = hmc_util.velocity_verlet(
            lambda w: here.potential(centre + jnp.sum(root * w, axis=1)), kinetic
        )

        def transition(step: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
            last, tuning, key = state
            key, momentum_key, tree_key = jax.random.split(key, 3)
            # Step 0 only evaluates the density, by one leapfrog of no length. Doing so in
            # any other way would compile the density a second time.
            moving = step > 0
            tree = hmc_util.build_tree(
                leapfrog,
                kinetic,
                hmc_util.IntegratorState(
                    last.w,
                    jax.random.normal(momentum_key, w.shape),
                    jnp.where(moving, last.potential, _UNKNOWN),
                    jnp.where(moving, last.gradient, 0.0),
                ),
                jnp.ones(w.shape),
                moving * jnp.exp(jnp.where(plan.adapting, tuning[0], log_step)),
                tree_key,
                max_tree_depth=(jnp.where(moving, _DEEPEST, 1), _DEEPEST),
            )
            acceptance = tree.sum_accept_probs / tree.num_proposals
            tuned = tune(plan.target_accept - acceptance, tuning)
            tuning = jax.tree.map(lambda new, old: jnp.where(moving, new, old), tuned, tuning)
            proposal = (tree.z_proposal, tree.z_proposal_grad, tree.z_proposal_pe)
            summary = (tree.z_proposal_energy, acceptance, tree.num_proposals)
            return _Record(*proposal, *summary, last.diverging | tree.diverging), tuning, key

        # The stored potential is stale at the start of a block, and after a new condition.
        first = jnp.where((i == 0) | (conditions is not None), 0, 1)
        fresh = (last._replace(diverging=jnp.zeros((), bool)), tuning, key)
        last, tuning, key = jax.lax.fori_loop(first, plan.steps + 1, transition, fresh)
        return last, tuning, key, jax.tree.map(lambda a, new: a.at[i].set(new), records, last)

    zero = jnp.zeros(())
    blank = _Record(w, w, zero, zero, zero, jnp.zeros((), int), jnp.zeros((), bool))
    records = jax.tree.map(lambda a: jnp.zeros((len(centres), *a.shape), a.dtype), blank)
    tuning = (log_step, *start_tuning(log_step)[1:])
    start = (blank, tuning, jax.random.key(plan.seed), records)
    _, tuning, _, records = jax.lax.fori_loop(0, plan.length, iterate, start)
    return records, jnp.exp(tuning[1])


def _matrix_power(matrix: NDArray, exponent: float) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** exponent) @ vectors.T


def _regress(scores: NDArray, values: NDArray) -> tuple[NDArray, NDArray]:
    """The slopes, shrunk to suit few draws, and the residuals."""
    centred, values = scores - scores.mean(axis=0), values - values.mean(axis=0)
    ridge = centred.T @ centred + scores.shape[1] * np.eye(scores.shape[1])
    slope = np.linalg.solve(ridge, centred.T @ values)
    return slope, values - centred @ slope


def _refit(frame: Frame, z: NDArray, gradient: NDArray, scores: NDArray) -> Frame:
    """The frame in which both the draws and their gradients look standard normal.

    Its covariance is the geometric mean of the draws' and the inverse of the gradients', which
    a few draws give exactly if the target is normal.
    """
    w, pull = np.linalg.solve(frame.root, (z - frame.centres(scores)).T).T, gradient @ frame.root
    floor = np.eye(w.shape[1]) / len(w)
    residuals = _regress(scores, w)[1] if len(w) > 4 * scores.shape[1] else w
    spread, stiffness = (np.cov(part.T) + floor for part in (residuals, pull))
    half, inverse_half = _matrix_power(stiffness, 0.5), _matrix_power(stiffness, -0.5)
    root = frame.root @ inverse_half @ _matrix_power(half @ spread @ half, 0.25)
    # A Newton step from a draw estimates the mean under that draw's condition.
    slope = frame.slope + _regress(scores, z - gradient @ root @ root.T - frame.centres(scores))[0]
    return Frame(np.mean(z - scores @ slope, axis=0), slope, root)


def _windows(warmup: int) -> Iterator[int]:
    """The lengths of the warm-up's blocks. The frame is refitted after each but the last."""
    last = min(warmup // 3, _BLOCK)
    left, length = warmup - last, 10
    while left:
        length = min(left if left < 2 * length else length, _BLOCK)
        yield length
        left, length = left - length, length * 3 // 2 + 1
    yield last


class _Chains:
    """Several chains that share a frame and a step size."""

    def __init__(
        self,
        target: Target,
        frame: Frame,
        conditions: Conditions,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self.target, self.frame, self.rng = target, frame, rng
        self.target_accept = np.float64(options.target_accept)
        self.conditions = jax.tree.map(options.by_chain, conditions)
        self.step_size, self.done = 0.3, 0
        self.w = rng.uniform(-2, 2, (options.chains, len(frame.centre)))

    def advance(self, length: int, steps: int, adapt: bool, map_: Any) -> tuple[_Record, NDArray]:
        """The records of ``length`` iterations, and their places in the target's coordinates.

        With no ``steps``, the chains only evaluate the density where they stand.
        """
        seeds = self.rng.integers(2**63, size=len(self.w))
        counts = (np.int64(length), np.int64(steps))
        tuning = (np.float64(self.step_size), self.target_accept, np.bool_(adapt))

        def one(chain: int) -> tuple[_Record, NDArray]:
            own = jax.tree.map(lambda part: part[chain], self.conditions)
            draws, scores = take_block(own, self.done, _BLOCK)
            place = (self.frame.root, self.w[chain], self.frame.centres(scores))
            plan = _Plan(*counts, *tuning, seeds[chain])
            return _advance(self.target, *place, draws, plan)

        records, step_sizes = zip(*map_(one, range(len(self.w))), strict=True)
        record = jax.tree.map(lambda *parts: np.stack(parts)[:, :length], *records)
        if adapt:
            self.step_size = float(np.exp(np.mean(np.log(step_sizes))))
        scores = self.conditions.scores[:, self.done : self.done + length]
        self.w, self.done = record.w[:, -1].copy(), self.done + length * (steps > 0)
        return record, self.frame.centres(scores) + record.w @ self.frame.root.T

    def find_starts(self) -> None:
        """Pull each chain's random start towards the centre until the density there is positive."""
        for shrink in (0.3, 0.1, 0.0, 0.0):
            lost = self.advance(1, 0, False, map)[0].potential[:, 0] >= _UNKNOWN
            if not lost.any():
                return
            self.w[lost] *= shrink
        raise no_density()

    def reframe(self, z: NDArray, gradient: NDArray) -> None:
        """Refit the frame to the later half of the draws so far, leaving each chain in place."""
        recent, scores = slice(self.done // 2, self.done), self.conditions.scores
        parts = (np.concatenate(part[:, recent]) for part in (z, gradient, scores))
        self.frame = _refit(self.frame, *parts)
        offsets = z[:, -1] - self.frame.centres(scores[:, self.done - 1])
        self.w = np.linalg.solve(self.frame.root, offsets.T).T


def run_nuts(
    target: Target, frame: Frame, conditions: Conditions, options: Options, rng: np.random.Generator
) -> Run:
    chains, windows = _Chains(target, frame, conditions, options, rng), [*_windows(options.warmup)]
    steps = 1 if conditions.draws is None else _INNER_STEPS
    places, gradients, kept = [], [], []
    with (
        progress_bar(options.iterations, "NUTS", options.progress) as bar,
        ThreadPoolExecutor(min(options.chains, os.cpu_count() or 1)) as pool,
    ):
        chains.find_starts()
        for length in windows:
            record, z = chains.advance(length, 1, True, pool.map)
            places.append(z)
            gradients.append(record.gradient @ np.linalg.inv(chains.frame.root))
            if chains.done < options.warmup:
                chains.reframe(np.hstack(places), np.hstack(gradients))
            bar.update(options.chains * length)
        for start in range(0, options.draws, _BLOCK):
            length = min(_BLOCK, options.draws - start)
            kept.append(chains.advance(length, steps, False, pool.map))
            bar.update(options.chains * length)
    record, z = jax.tree.map(lambda *parts: np.hstack(parts), *kept)
    stats = {
        "diverging": record.diverging,
        "n_steps": record.leapfrogs,
        "acceptance_rate": record.acceptance,
        "step_size": np.full(record.energy.shape, chains.step_size),
    }
    if conditions.draws is None:  # else each draw has a density of its own
        stats |= {"energy": record.energy, "lp": -record.potential}
    return Run(z, stats)

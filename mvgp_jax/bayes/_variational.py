"""A normal approximation in the unconstrained coordinates, by NumPyro's SVI and optax's Adam.

Its mean is linear in the scores of the margins' draw, so one guide serves all of those draws. It is
fitted in rounds, each in the coordinates that make the previous round's result standard normal, so
that one learning rate suits every parameter.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import optax
from jaxtyping import Array
from numpyro.infer import SVI, Trace_ELBO

from ..findings import FitWarning
from ..numerics.program import Program
from ..resampling import progress_bar
from ._target import Conditions, Frame, Options, Run, Target

_STEPS = 500
_LEARNING_RATES = (0.1, 0.05, 0.03, 0.02, 0.01, 0.01)
# How far the last round may move the mean, in standard deviations.
_SETTLED = 0.5


def _root(raw: Array) -> Array:
    # Entries are scaled so that the optimiser's noise in a row does not grow with its length.
    return jnp.tril(raw, -1) / np.sqrt(len(raw)) + jnp.diag(jnp.exp(jnp.diag(raw)))


@Program
def _round(
    target: Target, frame: Frame, conditions: Conditions, rate: Array, seed: Array
) -> tuple[Frame, Array]:
    """The guide, relative to ``frame``, and whether each step's loss was finite."""
    width, size = frame.slope.shape

    def guide_frame(values: dict[str, Array]) -> Frame:
        return Frame(values["centre"], values["slope"] / np.sqrt(width + 1), _root(values["root"]))

    def guide(condition: Conditions) -> None:
        shapes = {"centre": (size,), "slope": (width, size), "root": (size, size)}
        own = guide_frame({name: numpyro.param(name, jnp.zeros(s)) for name, s in shapes.items()})
        mean = own.centres(condition.scores)
        numpyro.sample("w", dist.MultivariateNormal(mean, scale_tril=own.root, validate_args=False))

    def model(condition: Conditions) -> None:
        w = numpyro.sample("w", dist.ImproperUniform(dist.constraints.real_vector, (), (size,)))
        z = frame.centres(condition.scores) + frame.root @ w
        numpyro.factor("posterior", -target.given(condition.draws).potential(z))

    schedule = optax.cosine_decay_schedule(1.0, _STEPS)
    adam = optax.chain(optax.adam(schedule, b2=0.99), optax.scale(rate))
    svi = SVI(model, guide, adam, Trace_ELBO())
    state = svi.init(jax.random.key(seed), jax.tree.map(lambda part: part[0], conditions))
    state, losses = jax.lax.scan(svi.stable_update, state, conditions, length=_STEPS)
    return guide_frame(svi.get_params(state)), jnp.isfinite(losses)


def run_svi(
    target: Target, frame: Frame, conditions: Conditions, options: Options, rng: np.random.Generator
) -> Run:
    def random_conditions() -> Any:
        rows = rng.integers(options.iterations, size=_STEPS)
        return jax.tree.map(lambda part: part[rows], conditions)

    with progress_bar(_STEPS * len(_LEARNING_RATES), "SVI", options.progress) as bar:
        for rate in _LEARNING_RATES:
            batch = random_conditions()
            move, finite = _round(target, frame, batch, np.float64(rate), rng.integers(2**63))
            if not finite.any():
                raise ValueError(
                    "the normal approximation lies wholly where the model or the priors give no "
                    "density, as when the posterior presses on an edge; use algorithm='nuts'"
                )
            centre, slope = frame.root @ move.centre, move.slope @ frame.root.T
            frame = Frame(frame.centre + centre, frame.slope + slope, frame.root @ move.root)
            bar.update(_STEPS)
    w = rng.standard_normal((options.chains * options.draws, len(frame.centre)))
    z = frame.centres(options.kept(conditions.scores)) + w @ frame.root.T
    findings = []
    if np.abs(move.centre).max() > _SETTLED:
        message = "The variational fit was still moving when it ended; use algorithm='nuts'."
        findings.append(FitWarning("not-converged", message))
    if not finite.all():
        message = (
            "The normal approximation reaches values that the model or the priors exclude, so "
            "its draws cannot be trusted. Replace any prior that has a hard limit with one that "
            "fades out, or use algorithm='nuts'."
        )
        findings.append(FitWarning("invalid-draws", message))
    return Run(z.reshape(options.chains, options.draws, -1), {}, tuple(findings))

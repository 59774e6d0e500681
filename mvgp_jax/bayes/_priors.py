"""Independent priors on the parameters' own scales, cut down to the values that are valid."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpy.typing import NDArray

from ..dependence import Dependence
from ..margins import Margins
from ..parameters import LogInterval, Parametrisation

# An upper limit above this is only a numerical guard, so the prior treats it as infinite.
_FAR = 1e3
# What turns a name into a label: scale[wave], or scale[wave]:time.
_ENTRY = re.compile(r"\[(.*?)\](?=:|$)", re.DOTALL)


def name_and_entry(label: str) -> tuple[str, str | None]:
    """``scale[wave]:time`` is the entry ``wave`` of ``scale:time``."""
    found = _ENTRY.search(label)
    return _ENTRY.sub("", label, 1), found and found[1]


class Default(NamedTuple):
    """A NumPyro law that is built only inside a program, since building one can compile."""

    kind: type
    arguments: tuple[NDArray, ...]


class _Term(NamedTuple):
    """One prior, and the parameters that it is named for."""

    law: Any
    positions: NDArray
    active: NDArray  # False where a parameter is fixed, or has a more specific prior


class Priors(NamedTuple):
    terms: tuple[_Term, ...]
    low: NDArray  # the support of each parameter's prior
    high: NDArray

    def log_density(self, values: Array) -> Array:
        """Up to a constant, at a vector of all the parameters."""
        total = jnp.zeros(())
        for law, positions, active in self.terms:
            own = jnp.where(active, values[positions], 1.0)
            if isinstance(law, Default):
                terms = law.kind(*law.arguments, validate_args=False).log_prob(own)
            else:
                terms = jnp.where(law.support(own), law.log_prob(own), -jnp.inf)
            total += jnp.sum(jnp.where(active, terms, 0.0))
        return total

    def only(self, kept: NDArray) -> "Priors":
        """The priors of the parameters that are marked in ``kept``."""
        terms = (term._replace(active=term.active & kept[term.positions]) for term in self.terms)
        return self._replace(terms=tuple(terms))


def default_prior(
    low: float, high: float, size: float = 1.0, log_scale: bool = False
) -> Default | None:
    """The prior for a dependence parameter with these limits; None is the uniform law."""
    if log_scale or (low == 0 and high > _FAR):
        return _default(dist.LogNormal, np.log(size), 2.0)
    if np.isfinite(high - low):
        return None
    return _default(dist.Pareto, low, 1.0) if low > 0 else _default(dist.Cauchy, 0.0, 5.0)


def default_family_priors(space: Parametrisation, near: Dependence) -> dict[str, Default | None]:
    sizes = near._natural_sizes()
    return {
        name: default_prior(own.low, own.high, sizes.get(name, 1.0), isinstance(own, LogInterval))
        for name, own, *_ in space.blocks
    }


def default_margin_priors(margins: Margins) -> dict[str, Default]:
    """Wide laws in the units of each column's own fit."""
    if margins.kind.law is None:
        return {}
    scale = margins.parameters[:, -2]
    return {
        "location": _default(dist.Normal, margins.parameters[:, 0], 10 * scale),
        "scale": _default(dist.LogNormal, np.log(scale), 2.0),
        "shape": _default(dist.Normal, 0.0, 0.5),
    }


def _default(kind: type, *arguments: Any) -> Default:
    return Default(kind, tuple(np.asarray(value, np.float64) for value in arguments))


def checked_priors(priors: Any) -> dict[str, Any]:
    if priors is None:
        return {}
    if not hasattr(priors, "items"):
        raise ValueError(f"priors must map parameter names to distributions, got {priors!r}")
    for name, law in priors.items():
        if not isinstance(law, dist.Distribution) or law.event_shape or law.is_discrete:
            raise ValueError(
                f"priors[{name!r}] must be a continuous NumPyro distribution of one number, such "
                f"as numpyro.distributions.LogNormal(0, 1); got {law!r}. To hold a value, "
                "bayes.sample takes fixed; for a joint prior, write your own NumPyro model"
            )
    return {str(name): law for name, law in priors.items()}


def choose_priors(
    given: Mapping[str, Any],
    defaults: Mapping[str, Default | None],
    labels: Sequence[str],
    free: NDArray,
    limits: tuple[NDArray, NDArray],
) -> Priors:
    """Each parameter's prior: that given for ``shape[wave]``, else for ``shape``, else default."""
    names = np.array([(label, name_and_entry(label)[0]) for label in labels], object).reshape(-1, 2)
    left, (low, high), terms = free.copy(), np.array(limits, np.float64), []
    for name, law in sorted(given.items(), key=lambda item: "[" not in item[0]):
        positions = np.flatnonzero((names == name).any(axis=1))
        _check_fits(name, law, positions, labels, free)
        active, left[positions] = left[positions], False
        for ends, side, tighter in ((low, "lower", np.maximum), (high, "upper", np.minimum)):
            end = np.asarray(getattr(law.support, f"{side}_bound", ends[positions]), np.float64)
            ends[positions] = np.where(active, tighter(ends[positions], end), ends[positions])
        if np.any(low[positions] >= high[positions]):
            raise ValueError(
                f"priors[{name!r}] gives no weight to the valid values, which lie between "
                f"{limits[0][positions[0]]:g} and {limits[1][positions[0]]:g}"
            )
        terms.append(_Term(jax.tree.map(_traced_leaf, law), positions, active))
    for name, default in defaults.items():
        positions = np.flatnonzero(names[:, 1] == name)
        if default is not None and left[positions].any():
            terms.append(_Term(default, positions, left[positions]))
    return Priors(tuple(terms), low, high)


def _check_fits(
    name: str, law: Any, positions: NDArray, labels: Sequence[str], free: NDArray
) -> None:
    if not len(positions):
        raise ValueError(f"priors names an unknown parameter {name!r}; this model has {labels}")
    if not free[positions].any():
        raise ValueError(f"{name!r} is fixed, so it takes no prior; give one or the other")
    if law.batch_shape not in ((), (1,), positions.shape):
        raise ValueError(
            f"priors[{name!r}] must be one distribution, or one for each of its {len(positions)} "
            f"entries; got a batch of shape {law.batch_shape}"
        )


def _traced_leaf(leaf: Any) -> Any:
    """Numbers become float64 arrays, so that changing them needs no new compilation."""
    is_number = isinstance(leaf, int | float | np.ndarray | np.generic | jax.Array)
    return np.asarray(leaf, np.float64) if is_number and np.asarray(leaf).dtype != bool else leaf

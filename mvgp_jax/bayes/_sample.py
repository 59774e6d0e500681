"""`sample`, the posterior in one call."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..covariates import block_span
from ..data import Tail, as_table
from ..dependence import Dependence
from ..findings import Finding, ModelWarning
from ..inference import (
    DEFAULT_QUANTILE,
    Estimator,
    Frequency,
    Method,
    Problem,
    Selection,
    Settings,
    bent_margins,
    build_objective,
    data_findings,
    definite,
    parameter_labels,
    parameter_limits,
    prepare,
)
from ..inference.regression import plan_for, prepare_regression
from ..margins import KINDS
from ..results import ParameterDraws
from ._blocks import map_blocks
from ._margins import draw_margins, prior_conflicts
from ._model import Model, levels_of, parameter_draws, trimmed
from ._posterior import Posterior
from ._priors import (
    Priors,
    checked_priors,
    choose_priors,
    default_family_priors,
    default_margin_priors,
)
from ._ranks import likelihood_power, unadjusted
from ._run import draw, with_warnings
from ._spaces import FamilySpace, MarginSpace
from ._target import TARGET_ACCEPT, WARMUP, Conditions, Options
from ._varying import sample_varying

_BLOCK = 1024


def sample(
    data: Any,
    model: str | Dependence = "logistic",
    *,
    quantile: Any = DEFAULT_QUANTILE,
    threshold: Any = None,
    method: str | Estimator = "censored",
    margins: str = "gp",
    joint: bool = False,
    fixed: Mapping[str, Any] | None = None,
    per_year: float | None = None,
    priors: Mapping[str, Any] | None = None,
    algorithm: str = "nuts",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = WARMUP,
    target_accept: float = TARGET_ACCEPT,
    seed: int = 0,
    progress: bool = True,
    tail: Tail = "upper",
    covariates: Any = None,
    vary: Mapping[str, Any] | None = None,
) -> Posterior:
    """Draw from the posterior of the model that `mvgp.fit` fits, whose arguments come first.

    The pairwise and frequency methods are refused, since they are not likelihoods of the data.

    Args:
        joint: By default the posterior is modular: each margin learns from its own column, and
            the dependence is drawn given each draw of the margins. True is the full posterior.
        priors: NumPyro distributions by name (``"shape"``) or label (``"shape[wave]"``), on the
            parameter's own scale, and truncated to the valid values. The defaults: ``1/lam`` and
            bounded parameters are uniform, positive ones LogNormal(0, 2), a shape is
            Normal(0, 0.5), and a scale log-normal with deviation 2 about its column's own fit.
            With covariates, ``"scale:time"`` or ``"scale[wave]:time"`` names a slope, and a
            parameter's own name its value at the mean of its terms.
        algorithm: ``"nuts"``, or ``"svi"`` for a quicker normal approximation.
        chains: How many chains to run.
        draws: The draws that each chain keeps.
        warmup: The iterations that each chain spends on tuning first.
        target_accept: The acceptance rate that NUTS aims at. Raise it to remove divergences.
        seed: The same seed gives the same draws.
        progress: Show a bar if the work takes more than a moment.

    >>> weekly = mvgp.block_maxima(mvgp.datasets.delaware(), "7D")
    >>> posterior = mvgp.bayes.sample(weekly, "logistic", draws=500, progress=False)
    >>> round(float(posterior.params["lam"]), 1)
    2.3
    """
    settings = Settings(model, quantile, threshold, method, margins, joint, fixed)
    _check_is_likelihood(settings)
    options = Options(algorithm, chains, draws, warmup, target_accept, seed, progress)
    given = checked_priors(priors)
    table = as_table(data, per_year, quiet=True).oriented(tail)
    if plan := plan_for(table, covariates, vary, KINDS[margins], threshold, block_span(data)):
        return sample_varying(prepare_regression(table, plan, settings), given, options)
    problem = prepare(table, settings)
    assert isinstance(problem.method, Method)
    margin_fit, size = problem.margin_fit, problem.parametrisation.size
    chosen, selection = _priors(problem, given), problem.method._select(margin_fit)
    space = None
    if margin_fit.columns:
        space = MarginSpace.of(margin_fit, chosen.low[size:], chosen.high[size:])
    target, notes = _model(problem, selection, chosen, space if joint else None)

    rng = np.random.default_rng(seed)
    margin_draws = draw_margins(
        margin_fit, None if joint else space, chosen, options.iterations, rng
    )
    conditions = options.no_conditions()
    if target.levels is not None:
        conditions = Conditions((margin_draws.parameters, margin_draws.rates), margin_draws.scores)
    result = draw(target, target.start[target.free], selection.n_used, conditions, options, rng)

    z, parameters = np.concatenate(result.z), options.kept(margin_draws.parameters)
    values = map_blocks(functools.partial(parameter_draws, target), z, _BLOCK)
    if joint:
        parameters = values[:, size:].reshape(len(z), 2, -1).swapaxes(1, 2)
        margin_notes = bent_margins(margin_fit, parameters.mean(axis=0))
    else:
        margin_notes = prior_conflicts(margin_fit, parameters)
    posterior = Posterior(
        _findings=(),
        n_exceedances=selection.n_used,
        likelihood_power=float(target.power),
        _options=options,
        _stats=result.stats,
        _data=margin_fit.table,
        _fitted_margins=margin_fit.margins,
        _parametrisation=problem.parametrisation,
        _parameter_draws=ParameterDraws(
            values[:, :size], parameters, options.kept(margin_draws.rates)
        ),
        _settings=definite(settings, problem),
    )
    method_notes = _method_notes(problem, values[:, :size].mean(axis=0))
    return with_warnings(
        posterior,
        (*result.findings, *notes, *margin_notes, *method_notes, *data_findings(problem, settings)),
    )


def _check_is_likelihood(settings: Settings) -> None:
    method = settings.method_type
    if not method._has_likelihood:
        reason = "has none"
    elif method._composite:
        reason = "is a composite likelihood, which counts each exceedance several times"
    elif issubclass(method, Frequency) or not issubclass(method, Method):
        reason = "solves equations on regions that it chooses from the data"
    else:
        return
    raise ValueError(
        f"a posterior needs a true likelihood, but method {method.name!r} {reason}. Use "
        "method='censored', or mvgp.fit and its bootstrap"
    )


def _priors(problem: Problem, given: Mapping[str, Any]) -> Priors:
    margin_fit, parametrisation = problem.margin_fit, problem.parametrisation
    margins, columns = margin_fit.margins, margin_fit.table.columns
    shown = [fit.free[k] for k in range(len(margins.kind.names)) for fit in margin_fit.columns]
    free = np.append(np.less(*parametrisation.bounds()), np.array(shown, bool))
    if not free.any():
        raise ValueError(
            "the model has no free parameter to draw; free what is fixed, or fit the margins"
        )
    return choose_priors(
        given,
        default_family_priors(parametrisation, problem.start) | default_margin_priors(margins),
        parameter_labels(parametrisation, margins.kind, columns),
        free,
        parameter_limits(parametrisation, margins.kind, len(columns)),
    )


def _model(
    problem: Problem, selection: Selection, priors: Priors, margins: MarginSpace | None
) -> tuple[Model, tuple[Finding, ...]]:
    """The density to sample, and any warning. ``margins`` is None unless it is joint."""
    size, joint = problem.parametrisation.size, margins is not None
    objective = trimmed(build_objective(problem, selection, problem.parametrisation))
    levels = None if joint else levels_of(problem, objective)
    family = FamilySpace.of(problem.parametrisation, priors.low[:size], priors.high[:size])
    start = family.start(problem.start, priors.low[:size], priors.high[:size])
    free = family.lower < family.upper
    kind, power, notes = problem.margin_fit.margins.kind, 1.0, tuple[Finding, ...]()
    if margins is not None:
        start, free = np.append(start, margins.start()), np.append(free, margins.low < margins.high)
    else:
        priors = priors._replace(terms=tuple(t for t in priors.terms if t.positions[0] < size))
        # Margins that are estimated but not redrawn would leave the posterior too narrow.
        if levels is None and kind.is_estimated() and free.any():
            power, notes = _power(problem)
    parts = (family, margins, levels, start, np.flatnonzero(free))
    return Model(objective, np.float64(power), priors, *parts), notes


def _power(problem: Problem) -> tuple[float, tuple[Finding, ...]]:
    solution, size = problem.method._estimate(problem), problem.parametrisation.size
    if solution.failure:
        return unadjusted()
    errors = solution.errors()
    return likelihood_power(errors.inverse_information, np.asarray(errors.covariance)[:size, :size])


def _method_notes(problem: Problem, mean: NDArray) -> Iterator[Finding]:
    method, parametrisation = problem.method, problem.parametrisation
    assert isinstance(method, Method)
    family = parametrisation.family(mean)
    yield from method._findings(family)
    if method._visible(parametrisation, family) is not parametrisation:
        yield ModelWarning(
            "unidentified",
            f"The {method.name} method cannot identify all of this family's parameters, so some "
            "of the posterior, and any probability, only repeats the prior. Use method='censored'.",
        )

"""Setting a model's counts beside the record's, on the way out to an event."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import Table
from ..findings import Finding, ModelWarning
from ._event import Event
from ._model import Joint

# The rarest column has at least this many rows beyond its level, and twice as many at each step.
_FEWEST_ROWS = 4
# Steps with fewer joint rows than this say nothing, and those with more are far from the event.
_TELLING, _REMOTE = 3, 50
# On each side, and shared among the steps.
_SIGNIFICANCE = 0.02
# A smaller misfit is lost in the interval of a rare event, however significant it is.
_TOLERATED_RATIO = 2.0


class Counts(NamedTuple):
    """For each step from the event back to the thresholds."""

    levels: NDArray  # steps × columns
    marginal: NDArray  # the rows beyond each of those
    expected: NDArray
    observed: NDArray
    pvalue: NDArray  # one-sided, on the side that the count errs to


def counts_along_ray(table: Table, model: Joint, event: Event) -> Counts:
    """Scale the event's tail probabilities up together until the record holds such rows.

    The levels are the data's own quantiles, so this tests the dependence and not the margins.
    """
    columns = list(event.columns)
    values = table.values[:, columns]
    ordered = [table.sorted_columns[j] for j in columns]
    if table.n_observed[columns].min() < table.n:
        values = values[~np.isnan(values).any(axis=1)]
        ordered = list(np.sort(values.T, axis=1))
    n, rates = len(values), np.array([np.mean(model.margins[j].rate) for j in columns])
    rows = max(n, 1) * np.maximum(
        np.exp(model.log_tails(columns, event.levels)[:, 0]).mean(axis=0), 1e-30
    )
    first = max(_FEWEST_ROWS / rows.min(), 1.0)
    steps = max(math.ceil(np.log2(np.max(n * rates / rows) / first)), 0) + 1 if n > 1 else 0
    wanted = np.minimum(rows * first * 2.0 ** np.arange(min(steps, 12))[:, None], n * rates)
    wanted = np.unique(np.minimum(np.round(wanted).astype(int), n - 1), axis=0)
    levels = np.array([own[-1 - count] for own, count in zip(ordered, wanted.T, strict=True)]).T
    near = values[(values > levels.min(axis=0, initial=np.inf)).any(axis=1)]
    beyond = near[:, None] > levels
    marginal, observed = beyond.sum(axis=0), np.sum(beyond.sum(axis=2) >= event.least, axis=0)
    log_p = np.log(np.maximum(marginal, 1e-9) / (n + 1))
    expected = np.zeros(len(log_p))
    if len(log_p):
        batch = np.broadcast_to(log_p, (model.size, *log_p.shape))
        expected = (n + 1) * model.at_least(event.columns, batch, event.least).mean(axis=0)
    # Given the margins, at most this many rows can be such an event.
    trials = marginal.min(axis=1) if event.least == len(columns) else np.full(len(marginal), n)
    pvalue = np.array(list(map(_binomial_tail, observed, expected, trials)))
    return Counts(levels * table.signs[columns], marginal, expected, observed, pvalue)


def _binomial_tail(count: int, expected: float, trials: int) -> float:
    from scipy.special import bdtr, bdtrc  # slow to import, and a plain fit has no use for it

    # Ranks err a little, so neither a hit nor a miss is ever impossible.
    chance = np.clip(expected / max(trials, 1), 0.1 / (trials + 1), 1 - 1 / (trials + 2))
    return float(min(bdtr(count, trials, chance), bdtrc(count - 1, trials, chance)))


def contradicted(table: Table, model: Joint, event: Event) -> list[Finding]:
    """A finding if the record holds far more or fewer such events than the model expects."""
    _, marginal, expected, observed, pvalue = counts_along_ray(table, model, event)
    larger, smaller = np.maximum(expected, observed), np.minimum(expected, observed)
    steps = np.flatnonzero(larger >= _TELLING)
    steps = steps[: max(np.count_nonzero(smaller[steps] <= _REMOTE), 1)]
    wrong = (pvalue[steps] * len(steps) < _SIGNIFICANCE) & (
        larger[steps] > _TOLERATED_RATIO * smaller[steps]
    )
    if not wrong.any():
        return []
    step, names = steps[wrong.argmax()], [table.columns[j] for j in event.columns]
    which = "all" if event.least == len(names) else f"{event.least} or more"
    message = (
        f"The data contradict the model on the way to this event. It expects {expected[step]:.1f} "
        f"rows with {which} of {', '.join(map(repr, names))} among their "
        f"{'/'.join(map(str, dict.fromkeys(marginal[step])))} most extreme values, and the record "
        f"has {observed[step]}. So the probability is likely to be too "
        f"{'high' if expected[step] > observed[step] else 'low'}, and its interval may not "
        "allow for that. An assessment (mvgp.assess) weighs many models, and its check lists "
        "these counts."
    )
    return [ModelWarning("contradicted", message, names)]

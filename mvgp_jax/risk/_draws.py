"""The probability of an event under each of many parameter draws."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from ..margins import Margins
from ..numerics.program import Program
from ..parameters import Parametrisation
from ._event import Event
from ._joint import count_spread, joint_probability, refuse_inaccurate

_BLOCK = 200


class ParameterDraws(NamedTuple):
    """Draws along the first axis."""

    entries: NDArray  # of the family
    parameters: NDArray  # draws × columns × the law's parameters
    rates: NDArray


@Program
def _probabilities(
    parametrisation: Parametrisation,
    entries: Array,
    log_p: Array,
    columns: tuple[int, ...],
    least: int,
    shortcut: bool,
) -> tuple[Array, Array]:
    def one(draw: tuple[Array, Array]) -> tuple[Array, Array]:
        family = parametrisation.family(draw[0])
        return joint_probability(family, columns, least, draw[1], shortcut)

    return jax.lax.map(one, (entries, log_p))


def _log_tails(margins: Margins, draws: ParameterDraws, event: Event, log_p: NDArray) -> NDArray:
    tails = np.tile(log_p, (len(draws.entries), 1))
    for i, (column, level) in enumerate(zip(event.columns, event.levels, strict=True)):
        log_rates, log_rate = np.log(draws.rates[:, column]), np.log(margins.rates[column])
        if margins.is_empirical(column, level):
            spreads = count_spread(margins, column, np.array([log_p[i], log_rate]))
            tails[:, i] += (log_rates - log_rate) * spreads[0] / spreads[1]
        elif margins.kind.law is not None:
            tails[:, i] = margins.law_log_tail(column, level, draws.parameters[:, column])
            tails[:, i] += log_rates * margins.kind.above_threshold
    return np.minimum(tails, 0.0)


def draw_probabilities(
    parametrisation: Parametrisation,
    margins: Margins,
    draws: ParameterDraws,
    event: Event,
    log_p: NDArray,
) -> NDArray:
    """``log_p`` is the levels' log tail under ``margins``, about which counted ones vary."""
    tails, count = _log_tails(margins, draws, event, log_p), len(draws.entries)
    blocks = []
    for start in range(0, count, _BLOCK):
        rows = np.minimum(np.arange(start, start + _BLOCK), count - 1)
        for shortcut in (True, False):
            values, accurate = _probabilities(
                parametrisation,
                draws.entries[rows],
                tails[rows],
                event.columns,
                event.least,
                shortcut,
            )
            if accurate.all():
                break
        refuse_inaccurate(values)
        blocks.append(values)
    return np.concatenate(blocks)[:count]

"""The bias that ranking gives a score fit, which first-order errors leave out.

The k-th largest value's log tail probability errs by about ``1/√k``. Those errors differ between
columns, so close columns look less dependent than they are. Adding as much noise again moves the
estimate by about that bias. Each noise is used with both signs, which cancels its linear effect.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from .._contract import Errors
from ..optimise import measure
from ._errors import errors_at
from ._optimum import Optimum

_PAIRS = 4


@dataclasses.dataclass(frozen=True, eq=False)
class RankedOptimum(Optimum):
    """Its errors are root mean squares, which include that bias."""

    def errors(self) -> Errors:
        return errors_at(self, self.selection, self.summit, None if self.failure else self._bias())

    def _bias(self) -> NDArray:
        summit, rows = self.summit, self.selection.rows
        assert summit.shape is not None
        total = np.zeros(len(summit.x))
        for noise in self._noises():
            moved = [rows._replace(log_p=rows.log_p + sign * noise) for sign in (1, -1)]
            points = [(summit.objective.with_rows(own), summit.x, summit.box.free) for own in moved]
            total += sum(found.scores.sum(axis=0) for found in measure(points))
        return summit.shape.covariance @ total / (2 * _PAIRS)

    def _noises(self) -> NDArray:
        """Pairs × used rows × columns: the relative change in each count if rows weigh 0 or 2."""
        margin_fit, units = self.problem.margin_fit, self.selection.units
        log_p = margin_fit.log_p(slice(None), margin_fit.sample.observed)
        # Signs go by size, so that the order of the rows and of the columns does not matter.
        place = np.lexsort(np.sort(log_p, axis=1).T).argsort()
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PAIRS, len(log_p)))[:, place]
        signs -= signs.mean(axis=1, keepdims=True)
        noises = np.empty((_PAIRS, len(units), log_p.shape[1]))
        for j, column in enumerate(log_p.T):
            order = np.argsort(column)
            counts = np.searchsorted(column[order], column[units], side="right")
            noises[..., j] = np.cumsum(signs[:, order], axis=1)[:, counts - 1] / counts
        return noises

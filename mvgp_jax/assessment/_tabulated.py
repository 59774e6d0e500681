"""Interpolating a pair's probabilities, where a question needs very many of them."""

import dataclasses

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..models import TailModel

# Fewer points are computed exactly.
_FEW_POINTS = 32
# Points at a time, so that the arrays stay in the cache.
_HELD = 2**12
# The table is over the commoner column's depth, −log p, and how much deeper the other one is.
_DEPTHS, _WIDEST, _CORNER = (0.3, 18.0), 18.0, 0.3
_NODES = (chebyshev.chebpts1(9), chebyshev.chebpts1(16))
_LOG_DEPTHS, _LOG_WIDEST = np.log(_DEPTHS), np.log1p(_WIDEST / _CORNER)


@dataclasses.dataclass(frozen=True, eq=False)
class Tabulated(TailModel):
    """A contour averaged over rows of covariates asks each draw about thousands of points."""

    exact: TailModel
    _tables: dict[tuple[int, ...], NDArray] = dataclasses.field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        vars(self).update(models_body=self.exact.models_body, step=self.exact.step)

    @property
    def size(self) -> int:
        return self.exact.size

    def draw(self, index: int) -> TailModel:
        return self.exact.draw(index)

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        return self.exact.sample(seed, n, log_rate)

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        if len(columns) > 2 or log_p.shape[1] <= _FEW_POINTS:
            return self.exact.probability(columns, log_p, least)
        first, second = np.moveaxis(log_p.clip(min=-700.0), -1, 0)
        rarer, commoner = np.minimum(first, second), np.maximum(first, second)
        depth, gap = -commoner, commoner - rarer
        x = (np.log(depth.clip(*_DEPTHS)) - _LOG_DEPTHS.mean()) / (np.ptp(_LOG_DEPTHS) / 2)
        y = 2 * np.log1p(gap.clip(max=_WIDEST) / _CORNER) / _LOG_WIDEST - 1
        sides = _series(self._table(columns), x, y)
        both = np.exp(rarer + np.where(first <= second, *sides).clip(max=0.0))
        found = both if least == 2 else np.exp(log_p).sum(axis=-1) - both
        outside = (depth.min(axis=0) < _DEPTHS[0]) | (np.median(depth, axis=0) > _DEPTHS[1])
        if (outside := outside | (np.median(gap, axis=0) > _WIDEST)).any():
            found[:, outside] = self.exact.probability(columns, log_p[:, outside], least)
        return found

    def _table(self, columns: tuple[int, ...]) -> NDArray:
        """Which column is rarer × draws × the Chebyshev series of the log chance given that one."""
        if columns not in self._tables:
            depth = np.exp(_LOG_DEPTHS.mean() + _NODES[0][:, None] * np.ptp(_LOG_DEPTHS) / 2)
            rarer = -depth - _CORNER * np.expm1((_NODES[1] + 1) * _LOG_WIDEST / 2)
            points = np.stack(np.broadcast_arrays(rarer, -depth), axis=-1).reshape(-1, 2)
            sides = []
            for own in (points, points[:, ::-1]):
                both = self.exact.probability(columns, np.tile(own, (self.size, 1, 1)), 2)
                sides.append(np.log(both.clip(min=1e-300)).reshape(-1, *rarer.shape) - rarer)
            first, second = (np.linalg.inv(chebyshev.chebvander(z, len(z) - 1)) for z in _NODES)
            self._tables[columns] = first @ np.maximum(sides, -100.0) @ second.T
        return self._tables[columns]


def _series(tables: NDArray, x: NDArray, y: NDArray) -> NDArray:
    """Both sides' series, at draws × points."""
    sides, step = np.empty((2, *x.shape)), _HELD // x.shape[1] + 1
    for run in (slice(at, at + step) for at in range(0, len(x), step)):
        by_x, by_y = (
            chebyshev.chebvander(z[run], len(own) - 1).swapaxes(1, 2)
            for z, own in zip((x, y), _NODES, strict=True)
        )
        sides[:, run] = np.einsum("sdkp,dkp->sdp", tables[:, run] @ by_y, by_x)
    return sides

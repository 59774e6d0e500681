"""α and β as functions of covariates: ``α = tanh η`` and ``β = 1 − exp η``."""

import dataclasses
import itertools
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..covariates import Covariates, Design, Plan
from ..models import TailModel
from ._laplace import Laplace
from ._tail import ConditionalTail

NAMES = ("alpha", "beta")
# Keeps a coefficient finite where its parameter heads for a limit, and is negligible elsewhere.
_RIDGE = 1e-3
# Rows with nearly the same α and β share one of this many tail models, each of which is slow.
_MOST_MODELS = 12


def pair_labels(columns: tuple[str, ...]) -> list[str]:
    pairs = list(itertools.permutations(columns, 2))
    return [f"{name}[{other}|{given}]" for name in NAMES for given, other in pairs]


def _natural(predictors: NDArray) -> NDArray:
    """α and β are along the first axis."""
    return np.array([np.tanh(predictors[0]), -np.expm1(np.minimum(predictors[1], 2.0))])


@dataclasses.dataclass(frozen=True, eq=False)
class PairModels:
    """The coefficients are those of every α, and then of every β."""

    plan: Plan
    columns: tuple[str, ...]

    @cached_property
    def designs(self) -> dict[str, Design]:
        return {label: self.plan.design(label) for label in pair_labels(self.columns)}

    @property
    def varies(self) -> bool:
        return any(design.terms for design in self.designs.values())

    @property
    def labels(self) -> list[str]:
        return [own for label, design in self.designs.items() for own in design.labelled(label)]

    def _split(self, coefficients: NDArray) -> list[tuple[Design, NDArray]]:
        ends = np.cumsum([design.size for design in self.designs.values()])
        return list(zip(self.designs.values(), np.split(coefficients, ends[:-1]), strict=True))

    def labelled(self, coefficients: NDArray) -> NDArray:
        if not self.varies:
            return coefficients
        parts, count = self._split(coefficients), len(self.designs) // 2
        return np.concatenate(
            [
                design.to_units @ own
                if design.terms
                else _natural(np.array([own, own]))[k // count]
                for k, (design, own) in enumerate(parts)
            ]
        )

    def at(self, coefficients: NDArray, covariates: Covariates) -> NDArray:
        """(α, β) × pairs × rows. If nothing varies, the coefficients are α and β themselves."""
        found = np.array(
            [design.matrix(covariates) @ own for design, own in self._split(coefficients)]
        )
        found = found.reshape(2, -1, covariates.n)
        return _natural(found) if self.varies else found

    def fit(
        self, laplace: Laplace, covariates: Covariates, constant: NDArray
    ) -> tuple[NDArray, NDArray]:
        """The coefficients and each pair's log-likelihood, from the ``constant`` pairs × (α, β)."""
        designs, found = list(self.designs.values()), []
        for k, (given, other) in enumerate(itertools.permutations(range(len(self.columns)), 2)):
            rows = covariates.take(laplace.pair_rows(given, other))
            own = (designs[k], designs[k + len(constant)])
            for design in own:
                design.require_rank(rows, f"the rows where {self.columns[given]!r} is extreme")
            matrices = [design.matrix(rows) for design in own]
            found.append(_fit_pair(laplace.pair(given, other), matrices, constant[k]))
        alphas, betas, logliks = zip(*found, strict=True)
        return np.concatenate([*alphas, *betas]), np.array(logliks)


def _fit_pair(
    pair: NDArray, matrices: list[NDArray], constant: NDArray
) -> tuple[NDArray, NDArray, float]:
    from scipy.optimize import minimize  # slow to import

    (y, x), log_y, cut = pair, np.log(pair[0]), matrices[0].shape[1]

    def cost(coefficients: NDArray) -> tuple[float, NDArray]:
        parts = zip(matrices, np.split(coefficients, [cut]), strict=True)
        alpha, beta = _natural(np.array([matrix @ own for matrix, own in parts]))
        z = (x - alpha * y) * (shrink := np.exp(-beta * log_y))
        pull = (z - z.mean()) / (variance := max(z.var(), 1e-30))
        value = len(y) * (np.log(2 * np.pi * variance) + 1) / 2 + beta @ log_y
        by_alpha, by_beta = -pull * y * shrink * (1 - alpha**2), log_y * (1 - pull * z) * (beta - 1)
        gradient = np.append(by_alpha @ matrices[0], by_beta @ matrices[1])
        return value + _RIDGE * coefficients @ coefficients / 2, gradient + _RIDGE * coefficients

    start = np.zeros(cut + matrices[1].shape[1])
    start[[0, cut]] = np.arctanh(constant[0].clip(-0.95, 0.95)), np.log1p(-min(constant[1], 0.95))
    found = minimize(cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-13})
    return found.x[:cut], found.x[cut:], _RIDGE * found.x @ found.x / 2 - found.fun


@dataclasses.dataclass(frozen=True, eq=False)
class _OwnResiduals(Laplace):
    """Each row's residuals come from its own α and β."""

    regressions: NDArray  # (α, β) × rows × given × other

    def residuals(self, given: int, alpha: NDArray, beta: NDArray) -> NDArray:
        rows = self.values[:, given] > self.thresholds[given]
        return super().residuals(given, *self.regressions[:, rows, given])


def _matrices(values: NDArray, dim: int) -> NDArray:
    """(α, β) × rows × given × other, from (α, β) × pairs × rows."""
    matrices = np.zeros((2, values.shape[2], dim, dim))
    matrices[0] = np.eye(dim)
    matrices[:, :, ~np.eye(dim, dtype=bool)] = values.swapaxes(1, 2)
    return matrices


@dataclasses.dataclass(frozen=True, eq=False)
class VaryingRegressions:
    """The conditional model at any covariates, from a table and the ``covariates`` of its rows."""

    models: PairModels
    coefficients: NDArray
    laplace: Laplace
    covariates: Covariates

    size = 1

    def draw(self, index: int) -> "VaryingRegressions":
        return self

    def drivers(self, covariates: Covariates) -> NDArray:
        found = self.models.at(self.coefficients, covariates).reshape(-1, covariates.n).T
        return found if self.models.varies else found[:, :0]

    @cached_property
    def _laplace(self) -> Laplace:
        if not self.models.varies:
            return self.laplace
        own = _matrices(self.models.at(self.coefficients, self.covariates), self.laplace.table.dim)
        return _OwnResiduals(self.laplace.table, self.laplace.margins, self.laplace.quantiles, own)

    def at(self, covariates: Covariates) -> TailModel:
        from scipy.cluster.vq import kmeans, vq  # slow to import

        values = self.models.at(self.coefficients, covariates).reshape(-1, covariates.n).T
        distinct: NDArray = np.unique(values, axis=0)
        if len(distinct) > _MOST_MODELS:
            distinct = np.asarray(kmeans(values, _MOST_MODELS, iter=1, rng=0)[0])
        own = _matrices(np.array(np.split(distinct.T, 2)), self.laplace.table.dim)
        tails: list[TailModel] = [
            ConditionalTail(self._laplace, a, b) for a, b in own.swapaxes(0, 1)
        ]
        return tails[0] if len(tails) == 1 else _Each(tails, vq(values, distinct)[0])


@dataclasses.dataclass(frozen=True, eq=False)
class _Each(TailModel):
    """A batch in which each member is one of a few single models."""

    tails: list[TailModel]
    which: NDArray

    models_body, step = ConditionalTail.models_body, ConditionalTail.step

    @property
    def size(self) -> int:
        return len(self.which)

    def draw(self, index: int) -> TailModel:
        return self.tails[self.which[index]]

    def given(self, column: int) -> TailModel:
        return _Each([tail.given(column) for tail in self.tails], self.which)

    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        found = np.empty(log_p.shape[:2])
        for k in sorted(set(self.which.tolist())):
            points = log_p[self.which == k].reshape(1, -1, len(columns))
            own = self.tails[k].probability(columns, points, least)
            found[self.which == k] = own.reshape(-1, log_p.shape[1])
        return found

    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        return self.draw(0).sample(seed, n, log_rate)

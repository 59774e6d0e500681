"""Design matrices, in coordinates that do not depend on the covariates' units or origins."""

import dataclasses
import itertools
import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ._terms import Factor, Term
from ._values import SEASON, Covariates, is_text

_MOST_COLUMNS = 200
# A column is a combination of others if they leave less than this of it.
_COLLINEAR = 1e-7
# Rows that all fall within this much of a year have no season.
_SAME_SEASON = 0.02


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """A constant column, then the terms' own, made uncorrelated and of unit variance.

    So the first coefficient is the predictor's mean over the fitted rows.
    """

    terms: tuple[Term, ...] = ()
    centre: NDArray = dataclasses.field(default_factory=lambda: np.zeros(0))
    whitening: NDArray = dataclasses.field(default_factory=lambda: np.zeros((0, 0)))

    @classmethod
    def of(cls, terms: tuple[Term, ...], covariates: Covariates) -> "Design":
        if not terms:
            return cls()
        for factor in itertools.chain(*terms):
            _require_variation(factor, covariates.values[factor.name])
        plain = cls(tuple(tuple(f.fitted(covariates.values[f.name]) for f in t) for t in terms))
        if (count := plain.n_terms) > _MOST_COLUMNS:
            raise ValueError(f"these terms have {count} coefficients; the limit is {_MOST_COLUMNS}")
        raw = plain._raw(covariates)
        root = plain._root(raw, "")
        return cls(plain.terms, raw.mean(axis=0), np.linalg.inv(root))

    @property
    def size(self) -> int:
        return 1 + len(self.centre)

    @property
    def n_terms(self) -> int:
        return sum(math.prod(factor.count for factor in term) for term in self.terms)

    def labelled(self, parameter: str) -> list[str]:
        """The labels of the coefficients of a parameter with this design."""
        return (
            [f"{parameter}:{own}" for own in ("intercept", *self.labels)]
            if self.terms
            else [parameter]
        )

    @cached_property
    def labels(self) -> list[str]:
        """Of the columns after the first."""
        products = (itertools.product(*(factor.labels for factor in term)) for term in self.terms)
        return [":".join(parts) for product in products for parts in product]

    @property
    def names(self) -> set[str]:
        """The covariates that it uses."""
        return {factor.name for term in self.terms for factor in term}

    @cached_property
    def to_units(self) -> NDArray:
        """The matrix from coefficients to the intercept, and the slopes in the terms' own units."""
        matrix = np.eye(self.size)
        matrix[0, 1:], matrix[1:, 1:] = -self.centre @ self.whitening, self.whitening
        return matrix

    def matrix(self, covariates: Covariates) -> NDArray:
        # Many columns, parameters and draws ask for the same matrix.
        known = vars(covariates).setdefault("_matrices", {})
        if self not in known:
            known[self] = np.ones((covariates.n, self.size))
            if self.terms:
                known[self][:, 1:] = (self._raw(covariates) - self.centre) @ self.whitening
        return known[self]

    def require_rank(self, covariates: Covariates, among: str) -> None:
        """Refuse rows that cannot tell the terms apart. ``among`` says which rows they are."""
        if self.terms:
            self._root(self._raw(covariates), f" among {among}")

    def _raw(self, covariates: Covariates) -> NDArray:
        blocks = []
        for term in self.terms:
            block = np.ones((covariates.n, 1))
            for factor in term:
                own = factor.columns(covariates.values[factor.name])
                block = (block[:, :, None] * own[:, None]).reshape(covariates.n, -1)
            blocks.append(block)
        return np.hstack(blocks)

    def _root(self, raw: NDArray, among: str) -> NDArray:
        """The triangular square root of the columns' covariance."""
        count = raw.shape[1]
        if len(raw) <= count + 1:
            raise ValueError(
                f"{len(raw)} rows are too few for the {count} coefficients of {self.labels}"
                f"{among}; use fewer terms, or a lower quantile"
            )
        root = np.asarray(np.linalg.qr((raw - raw.mean(axis=0)) / np.sqrt(len(raw)), mode="r"))
        sizes, rounding = np.linalg.norm(root, axis=0), 1e-13 * np.abs(raw).max(axis=0)
        for k in np.flatnonzero(np.abs(np.diag(root)) <= _COLLINEAR * sizes + rounding)[:1]:
            shares = np.abs(np.linalg.solve(root[:k, :k], root[:k, k])) * sizes[:k]
            others = [self.labels[i] for i in np.flatnonzero(shares > 1e-4 * sizes[k])]
            how = "constant" if sizes[k] <= rounding[k] else f"collinear with {others}"
            raise ValueError(
                f"the term {self.labels[k]!r} is {how}{among}, so its effect cannot be estimated; "
                "leave it out, or merge categories"
            )
        return root * np.sign(np.diag(root))[:, None]


def _require_variation(factor: Factor, values: NDArray) -> None:
    name, constant = factor.name, bool(np.all(values == values[0]))
    if name == SEASON and factor.period == 1 and not is_text(values):
        constant = bool(np.ptp((values - values[0] + 0.5) % 1) < _SAME_SEASON)
    if constant:
        raise ValueError(
            f"covariate {name!r} is constant, so its effect cannot be estimated; leave it out"
        )

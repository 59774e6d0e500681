"""What every question needs of the dependence between columns."""

import abc
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

# A density by differences takes 2^d probabilities, which cancel more with every column.
_MOST_DIFFERENCED = 6


class TailModel(abc.ABC):
    """The joint law of the columns' tail probabilities ``p``, where some of them are small.

    It holds a batch of `size` draws of its parameters, which may be just one. ``columns`` are
    increasing positions, and ``log_p`` is draws × points × those columns. Results are NumPy arrays
    of draws × points. What a model cannot give, it refuses with a ``ValueError`` that says why.
    """

    #: Whether `sample` also says something true of the columns that are not extreme.
    models_body = False
    #: The step in ``log p`` over which its probabilities are smooth enough to take differences.
    step = 1e-2

    @property
    @abc.abstractmethod
    def size(self) -> int: ...

    @abc.abstractmethod
    def probability(self, columns: tuple[int, ...], log_p: NDArray, least: int) -> NDArray:
        """The chance that ``least`` or more of two or more ``columns`` are as extreme as that."""

    @abc.abstractmethod
    def draw(self, index: int) -> "TailModel":
        """One of the batch."""

    @abc.abstractmethod
    def sample(self, seed: int, n: int, log_rate: NDArray) -> NDArray:
        """``n`` × columns values of ``log(p / rate)``, given that one is negative, for one draw."""

    def layers(
        self, rng: np.random.Generator, n: int, log_rate: NDArray, depths: NDArray
    ) -> Iterator[NDArray]:
        """A `sample` for ``log_rate`` less each of ``depths``. They need not be independent."""
        for depth in depths:
            yield self.sample(int(rng.integers(2**63)), n, log_rate - depth)

    def given(self, column: int) -> "TailModel":
        """The model to use where ``column`` is known to be extreme. A true law is its own."""
        return self

    @property
    def leading(self) -> slice:
        """The columns of which `sample` makes one extreme."""
        return slice(None)

    def share(self, log_rate: NDArray) -> float:
        """How often a row is such an event, for one draw."""
        return float(self.probability(tuple(range(len(log_rate))), log_rate[None, None], 1)[0, 0])

    def log_density(self, columns: tuple[int, ...], log_p: NDArray) -> NDArray:
        """The log density of ``p``. By default, the mean density of a small box around it."""
        count = len(columns)
        if count > _MOST_DIFFERENCED:
            raise ValueError(
                f"this model gives a density for at most {_MOST_DIFFERENCED} columns, not {count}"
            )
        step, mass = self.step * 2 ** (count - 2), np.zeros(log_p.shape[:-1])
        for sides in itertools.product((1, -1), repeat=count):
            corner = np.minimum(log_p + step * np.array(sides), 0.0)
            mass += np.prod(sides) * self.probability(columns, corner, count)
        log_volume = np.sum(log_p + np.log(2 * np.sinh(step)), axis=-1)
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(mass, 0.0)) - log_volume

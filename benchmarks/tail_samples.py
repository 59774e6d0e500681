"""NumPy samplers on uniform margins, independent of the library's own, for the tail studies."""

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special, stats


def gaussian(rng: np.random.Generator, rho: float, n: int, dim: int = 2) -> NDArray:
    """Equal correlations ``rho``, which may be negative for two columns."""
    factor = np.linalg.cholesky(np.full((dim, dim), rho) + (1 - rho) * np.eye(dim))
    return special.ndtr(rng.normal(size=(n, dim)) @ factor.T)


def logistic(rng: np.random.Generator, lam: float, n: int, dim: int = 2) -> NDArray:
    """Max-stable draws, from Kanter's positive stable frailty."""
    alpha, angle = 1 / lam, rng.uniform(0, np.pi, (n, 1))
    ratio = np.sin((1 - alpha) * angle) / rng.exponential(size=(n, 1))
    power = np.sin(alpha * angle) ** alpha / np.sin(angle) * ratio ** (1 - alpha)
    return np.exp(-(rng.exponential(size=(n, dim)) ** alpha) / power)


def student(rng: np.random.Generator, rho: float, n: int, dim: int = 2) -> NDArray:
    """The t copula with 4 degrees of freedom: tail dependent, but slow to show it."""
    spread = np.sqrt(rng.chisquare(4, (n, 1)) / 4)
    return special.stdtr(4, special.ndtri(gaussian(rng, rho, n, dim)) / spread)


def gaussian_survivor(rho: float, first: float, second: float) -> float:
    """The joint survivor function of the Gaussian copula, given the marginal ones."""
    low, high = sorted(stats.norm.isf([first, second]))

    def density(z: float) -> float:
        return stats.norm.pdf(z) * special.ndtr((rho * z - low) / np.sqrt(1 - rho**2))

    return integrate.quad(density, high, high + 12, epsabs=0)[0]

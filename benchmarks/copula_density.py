"""The log-density of 100,000 points, in double precision, beside statsmodels'."""

from collections.abc import Iterator

import numpy as np

import mvgp_jax as mvgp
from mvgp_jax.numerics.backend import enable_x64

from .harness import Row, Unavailable, first_and_later, report

POINTS = 100_000
REPEATS = 21


def _compare(name: str, dim: int, peer_dim: int, peer_family: type) -> Row:
    u = np.random.default_rng(0).random((POINTS, dim))
    peer_u, peer = u[:, :peer_dim].copy(), peer_family(2.0, k_dim=peer_dim)
    family = getattr(mvgp.copulas, name)
    copula = family(2.0, dim)
    with enable_x64(True):
        first, ours = first_and_later(lambda: np.asarray(copula.log_prob(u)), REPEATS)
        gap = np.abs(np.asarray(family(2.0, peer_dim).log_prob(peer_u)) - peer.logpdf(peer_u)).max()
    _, theirs = first_and_later(lambda: peer.logpdf(peer_u), REPEATS)
    return Row(
        f"{name} log-density in {dim} dimensions, against statsmodels in {peer_dim}",
        theirs / ours,
        "times as fast",
        least=1,
        detail=f"{1e3 * ours:.1f} ms (first call {first:.2f} s) against {1e3 * theirs:.1f} ms; "
        f"values in {peer_dim} dimensions differ by at most {gap:.1g}",
    )


def log_density() -> Iterator[Row]:
    try:
        from statsmodels.distributions.copula.api import ClaytonCopula, GumbelCopula
    except ImportError:
        raise Unavailable("needs statsmodels") from None
    yield _compare("Clayton", 5, 5, ClaytonCopula)
    # statsmodels' Gumbel density stops at four dimensions, so it gets the smaller task.
    yield _compare("Gumbel", 5, 4, GumbelCopula)


BENCHMARKS = (log_density,)

if __name__ == "__main__":
    report(*BENCHMARKS)

"""Sparse graphs, and rows whose extremes follow them."""

import numpy as np


def scale_free(seed, dim, links=2):
    """Edges by preferential attachment, and their weights."""
    rng, edges, degree = np.random.default_rng(seed), [(0, 1)], np.zeros(dim)
    degree[:2] = 1
    for new in range(2, dim):
        for old in rng.choice(dim, links, replace=False, p=degree / degree.sum()):
            edges.append((int(old), new))
            degree[[old, new]] += 1
    return np.array(edges), rng.uniform(2, 5, len(edges))


def rows_on(edges, weights, n, seed):
    """An exponential plus a normal field: attracted to the model, but not drawn from it."""
    dim, rs = edges.max() + 1, np.random.RandomState(seed)
    incidence = np.eye(dim)[edges[:, 0]] - np.eye(dim)[edges[:, 1]]
    factor = np.linalg.cholesky(np.linalg.inv(incidence.T * weights @ incidence + 1 / dim))
    return rs.exponential(size=(n, 1)) + rs.standard_normal((n, dim)) @ factor.T


def f1_score(fit, edges):
    found = {frozenset(map(int, pair)) for pair in fit.edges}
    true = set(map(frozenset, edges.tolist()))
    return 2 * len(found & true) / (len(found) + len(true))


def grid(side):
    return np.array([(a, b) for b in range(1, side + 1) for a in range(1, side + 1)], float)


def pareto_rows(gamma, n, seed):
    """Rows of ``1/p``, up to a factor, that are exactly Hüsler–Reiss where they sum to over 1."""
    dim, rs = len(gamma), np.random.RandomState(seed)
    centring = np.eye(dim) - 1 / dim
    factor = np.linalg.cholesky(-centring @ gamma @ centring / 2 + 1 / dim)
    field = rs.standard_normal((n, dim)) @ factor.T
    w = np.exp(field - gamma[rs.randint(dim, size=n)] / 2)
    return w / w.sum(axis=1, keepdims=True) / rs.uniform(size=(n, 1))


def field_rows(gamma, n, seed):
    """An exponential plus a normal field with this variogram."""
    rs, centring = np.random.RandomState(seed), np.eye(len(gamma)) - 1 / len(gamma)
    factor = np.linalg.cholesky(-centring @ gamma @ centring / 2 + 1 / len(gamma))
    return rs.exponential(size=(n, 1)) + rs.standard_normal((n, len(gamma))) @ factor.T @ centring

"""Fewer rows of covariates that give the same average probabilities."""

import numpy as np
from numpy.typing import NDArray

from ..covariates import Design, Scenario
from ..numerics.cubature import thin
from ._mixture import VaryingJoint

# How far past the thresholds, in log probability, the margins' tails are matched.
_DEPTHS = np.array([0.0, 1.0, 2.0, 3.5, 5.0, 7.0, 10.0, 14.0])
_MOST_MATCHED_COLUMNS, _SMOOTH_FUNCTIONS, _CHUNK = 12, 160, 20_000


def thinned(
    scenario: Scenario, law: VaryingJoint, designs: list[Design], most: int, tolerance: float
) -> Scenario:
    """At most ``most`` of its rows, weighted to keep the means of `_features` under ``law``."""
    while (n := len(scenario.weight)) > most:
        parts = []
        for rows in np.array_split(np.arange(n), -(-n // _CHUNK)):
            features = _features(scenario.take(rows, scenario.weight[rows]), law, designs)
            kept, weight = thin(features, scenario.weight[rows], most, tolerance)
            parts.append((rows[kept], weight))
        scenario = scenario.take(*map(np.concatenate, zip(*parts, strict=True)))
        if len(parts) == 1:
            break
    return scenario


def _features(scenario: Scenario, law: VaryingJoint, designs: list[Design]) -> NDArray:
    """Rows × functions like those that will be averaged, each with a mean of 1."""
    covariates, weight, tails = scenario.covariates, scenario.weight, []
    for margin in law.margins[:: -(-len(law.margins) // _MOST_MATCHED_COLUMNS)]:
        rows = margin.at(covariates)
        levels = rows.level(np.log(np.mean(rows.rate)) - _DEPTHS[None, None])
        chances = np.exp(rows.log_tail(np.quantile(levels, 0.8, axis=1, keepdims=True)))[0]
        tails.append(np.broadcast_to(chances + 1e-100, (covariates.n, len(_DEPTHS))))
    marginal = np.array(tails)
    # Joint tails lie between those of complete dependence and of independence.
    dependent = 1 / np.mean(1 / (marginal / (weight @ marginal)[:, None]), axis=0)
    independent = (marginal * np.roll(marginal, 1, axis=0)).mean(axis=0)
    # Other draws, and the dependence, tilt those by smooth functions of the terms.
    terms = np.hstack([design.matrix(covariates)[:, 1:] for design in designs])
    tilts = np.random.default_rng(0).normal(size=(terms.shape[1], _SMOOTH_FUNCTIONS))
    tilted = np.exp(np.clip((terms - weight @ terms) @ tilts * (0.6 / len(tilts) ** 0.5), -8, 8))
    tilted *= np.resize(np.arange(2), _SMOOTH_FUNCTIONS) * (dependent[:, [3]] - 1) + 1
    features = np.hstack([*marginal, dependent, independent, tilted]) + 1e-100
    importance = np.ones(features.shape[1])
    importance[-_SMOOTH_FUNCTIONS:] = 0.1
    return features * (importance / (weight @ features))

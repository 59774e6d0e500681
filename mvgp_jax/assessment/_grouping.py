"""The dependence of all the columns: independent groups, each with its weighted laws."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from ..checks import linked_columns
from ..models.factor import CountingTail, Independent, Stacked
from ._cells import EDGES
from ._decision import Decision
from ._dependence import GroupFit

Groups = tuple[tuple[int, ...], ...]

# A short record can miss a weak link, and to ignore one makes joint events far too rare. So up to
# this many columns are also modelled as one group, if that keeps this much weight.
_MOST_REJOINED, _LEAST_REJOINED = 10, 0.15
_SIGNIFICANCE = 0.05


class Grouped(NamedTuple):
    groups: Groups
    joined: float  # the weight of the columns' being one group after all
    draws: CountingTail
    centre: CountingTail
    fits: dict[tuple[int, ...], GroupFit]


def fit_groups(
    p: NDArray, edges: list[int], worth: NDArray, annual: bool, n: int, rng: np.random.Generator
) -> Grouped:
    def fit(group: tuple[int, ...]) -> GroupFit:
        own = list(group)
        return GroupFit(
            p[:, own], edges, float(worth[own].mean()), annual, int(rng.integers(2**32))
        )

    shares = sorted({min(EDGES[edge], 0.5) for edge in edges[::2]})
    groups = linked_columns([p < s for s in shares], ~np.isnan(p), _SIGNIFICANCE, worth.mean())
    every, joined = tuple(range(p.shape[1])), 0.0
    fits = {group: fit(group) for group in groups if len(group) > 1}
    if len(groups) > 1 and len(every) <= _MOST_REJOINED:
        whole = fit(every)
        label = np.array([next(k for k, g in enumerate(groups) if j in g) for j in every])
        joined = float(expit(whole.log_odds_of_links(label[:, None] != label)))
        if joined < _LEAST_REJOINED:
            joined = 0.0
        elif joined > 1 - _LEAST_REJOINED:  # as where extremes avoid each other
            groups, joined, fits = (every,), 0.0, {every: whole}
        else:
            fits[every] = whole
    apart = n - round(joined * n)
    laws = tuple(fits[group].draws(apart, rng) if group in fits else None for group in groups)
    draws: CountingTail = Independent(groups, laws, apart)
    if joined:
        draws = Stacked((draws, fits[every].draws(n - apart, rng)), rng.permutation(n))
    centres = tuple(fits[group].centre() if group in fits else None for group in groups)
    return Grouped(groups, joined, draws, Independent(groups, centres, 1), fits)


def weight_table(grouped: Grouped, columns: tuple[str, ...]) -> pd.DataFrame:
    """A row for each family in each group, heaviest first, and its tail dependent part."""
    rows = [
        (
            ", ".join(columns[j] for j in group),
            candidate.family,
            weight,
            weight * candidate.tail_dependent,
        )
        for group, fit in grouped.fits.items()
        for candidate, weight in zip(fit.candidates, fit.weights.sum(axis=0), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["group", "model", "weight", "tail_dependent"])
    table = table.groupby(["group", "model"], sort=False).sum().astype(float)
    order = pd.factorize(table.index.get_level_values("group"))[0]
    return table.iloc[np.lexsort((-table["weight"], order))]


def describe(grouped: Grouped, weights: pd.DataFrame, columns: tuple[str, ...]) -> list[Decision]:
    if len(grouped.groups) == 1:
        choice, reason = "one group", "no columns' extremes are independent of all the others'"
    else:
        choice = " | ".join(", ".join(columns[j] for j in group) for group in grouped.groups)
        reason = "between these groups, extremes coincide no more often than by chance"
    if grouped.joined:
        reason += (
            f". A weak link could go unseen, so one joint model keeps {grouped.joined:.0%} of the "
            "weight"
        )
    decisions = [Decision("groups", choice, reason)]
    for group, own in weights.groupby(level="group", sort=False):
        leading = ", ".join(f"{model} {w:.0%}" for (_, model), w in own["weight"][:3].items())
        reason = (
            "weighed by counts of joint extremes. Models in which extremes stay together however "
            f"far out (tail dependence) have {own['tail_dependent'].sum():.0%} of the weight"
        )
        topic = "dependence" if len(grouped.groups) == 1 else f"dependence of {group}"
        decisions.append(Decision(topic, leading, reason))
    return decisions

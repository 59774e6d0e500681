"""How right `assess` is, and how honest its intervals are, on laws with a known answer.

``python -m benchmarks.assess_study [replicates [seed [part …]]]``. An error is log₁₀ of the
estimate over the truth, cut at ±3. A width is in decades.
"""

import functools
import importlib.util
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

import mvgp_jax as mvgp
from benchmarks.hard_laws import LATER, LAWS, Law, max_stable, one_factor
from benchmarks.harness import Row, data_path, report
from benchmarks.site_laws import fields, questions
from benchmarks.unseen_laws import UNSEEN

_WORDS = sys.argv[1:] if __name__ == "__main__" else []
REPLICATES, SEED = [*map(int, _WORDS[:2]), *[40, 0][len(_WORDS) :]]


def _scored(records: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """``value``, ``lower`` and ``upper`` are over the truth. A refusal is a miss by 3 decades."""
    rows = pd.DataFrame(records)
    logs = np.log10(rows[["value", "lower", "upper"]].fillna(0).clip(lower=1e-300))
    return rows.assign(
        error=logs["value"].clip(-3, 3),
        covers=100.0 * ((logs["lower"] <= 0) & (logs["upper"] >= 0)),
        width=logs["upper"] - logs["lower"],
    )


def _rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean(rows["error"] ** 2)))


def _line(name: str, rows: pd.DataFrame, most: float = np.inf) -> Row:
    detail = (
        f"bias {rows['error'].mean():+.2f}, covers {rows['covers'].mean():.1f}%, "
        f"width {rows['width'].median():.2f}, {len(rows)} answers"
    )
    return Row(f"{name}: RMSE", _rmse(rows), "decades", most=most, detail=detail)


def _yardstick(estimator: str, dim: int) -> pd.DataFrame:
    spec = importlib.util.spec_from_file_location("tool", data_path("../tools/misspecified.py"))
    tool = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tool)
    ask, options = tool.built_in(estimator)
    rows = pd.DataFrame(tool.run(ask, REPLICATES, dims=(dim,), seed=SEED, **options))
    rows[["value", "lower", "upper"]] /= tool.TRUTH
    return _scored(rows)


def standard_laws() -> Iterator[Row]:
    """Nine standard laws, 5,000 rows, and two events of probability 10⁻⁵."""
    for dim, error, pooled, worst, width in ((2, 0.45, 92, 80, 2.6), (4, 0.6, 90, 75, 2.8)):
        rows = _yardstick("assess", dim)
        by_law = rows.groupby("law")["covers"].mean()
        yield _line(f"d = {dim}", rows, error)
        yield Row(f"d = {dim}: coverage", rows["covers"].mean(), "%", pooled, 99)
        yield Row(f"d = {dim}: in the worst law", by_law.min(), "%", worst, detail=by_law.idxmin())
        yield Row(f"d = {dim}: median width", rows["width"].median(), "decades", most=width)
        yield from (_line(f"d = {dim}, {law}", own) for law, own in rows.groupby("law"))


def default_fit() -> Iterator[Row]:
    """The same laws and events, answered by one named model: `fit` with its defaults."""
    rows = pd.concat([_yardstick("default", dim) for dim in (2, 4)])
    yield _line("fit, d = 2 and 4", rows)


def known_margins() -> Iterator[Row]:
    for dim, error in ((2, 0.2), (4, 0.35)):
        rows = _yardstick("assess-known", dim)
        by_law = rows.groupby("law")["covers"].mean()
        yield _line(f"d = {dim}, margins known", rows, error)
        yield Row("coverage in the worst law", by_law.min(), "%", detail=by_law.idxmin())


class Setting(NamedTuple):
    """What is done to a law's draws before `assess` sees them."""

    margins: tuple[Any, ...] = (stats.weibull_min(1.5), stats.fisk(6), stats.gumbel_r())
    rows: int = 5000
    truth: float = 1e-5
    spoil: Callable[[NDArray, np.random.Generator], NDArray] = lambda x, rng: x
    options: tuple[tuple[str, Any], ...] = ()
    #: A level moves to the nearest one that the spoilt data can tell from its neighbours.
    snap: Callable[[NDArray], NDArray] = lambda x: x


@functools.cache
def _events(law: Law, truth: float) -> NDArray:
    rays = np.ones(law.dim), np.resize([1.0, 5.0], law.dim)
    return np.array([law.levels(ray, truth) for ray in rays])


def _answers(laws: dict[str, Law], setting: Setting, replicates: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    records = []
    for number, (name, law) in enumerate(laws.items()):
        for replicate in range(replicates):
            rng = np.random.default_rng([SEED, number, replicate])
            own = [setting.margins[(j + replicate) % len(setting.margins)] for j in range(law.dim)]

            def through(method: str, x: NDArray, own: list[Any] = own) -> NDArray:
                return np.array([getattr(m, method)(c) for m, c in zip(own, x.T, strict=True)]).T

            data = setting.spoil(through("isf", law.draw(rng, setting.rows)), rng)
            risk = mvgp.assess(data, **dict(setting.options))
            for levels in setting.snap(through("isf", _events(law, setting.truth))):
                answer = np.array(risk.probability(levels)) / law.survivor(through("sf", levels))
                records.append(
                    dict(zip(("value", "lower", "upper"), answer, strict=True), law=name)
                )
    return _scored(records)


def _law_by_law(name: str, laws: dict[str, Law]) -> Iterator[Row]:
    """With a quarter of the replicates."""
    known = Setting((stats.uniform(),), options=(("margins", "uniform"),))
    for label, setting in (("", Setting()), (", margins known", known)):
        rows = _answers(laws, setting, max(REPLICATES // 4, 1))
        yield _line(f"all {name} laws{label}", rows)
        yield from (_line(f"{law}{label}", own) for law, own in rows.groupby("law", sort=False))


def other_laws() -> Iterator[Row]:
    return _law_by_law("other", LAWS)


def later_laws() -> Iterator[Row]:
    return _law_by_law("later", LATER)


def unseen_laws() -> Iterator[Row]:
    return _law_by_law("unseen", UNSEEN)


def many_columns(dim: int = 150) -> Iterator[Row]:
    """One table of each law, asked about a few columns at a time, at a probability of 10⁻⁵."""
    warnings.simplefilter("ignore")
    records, margin = [], stats.weibull_min(1.5)
    for number, (name, field) in enumerate(fields(dim, SEED).items()):
        rng = np.random.default_rng([SEED, number])
        risk = mvgp.assess(margin.isf(field.law(np.arange(dim)).draw(rng, 5000)))
        for _ in range(max(REPLICATES // 8, 1)):
            for kind, columns in questions(field, rng).items():
                levels = margin.isf(field.law(columns).levels(np.ones(len(columns)), 1e-5))
                answer = risk.probability(dict(zip(columns.tolist(), levels, strict=True)))
                ends = dict(zip(("value", "lower", "upper"), np.array(answer) / 1e-5, strict=True))
                records.append(dict(ends, law=name, kind=kind))
    rows = _scored(records)
    yield _line(f"all laws of {dim} columns", rows)
    for by in ("law", "kind"):
        yield from (_line(name, own) for name, own in rows.groupby(by, sort=False))


def other_records() -> Iterator[Row]:
    """Other margins, and records that are short, serially dependent, rounded or incomplete."""
    names = ["20% logistic, 80% normal", "asymmetric logistic", "inverted asymmetric"]
    mixed = {name: LAWS[name] for name in [*names, "unequal Student", "normal, weak or strong"]}
    serial = {
        "normal": one_factor([0.8] * 2, memory=0.8),
        "logistic": max_stable(mvgp.Logistic(1.5, 2), lags=4),
        "normal in three": one_factor([0.9, 0.8, 0.6], memory=0.8),
    }
    yearly = {name: LAWS[name] for name in ("asymmetric logistic", "Hüsler–Reiss on a line")}
    yearly |= {"weak": max_stable(mvgp.Logistic(1.2, 2)), "normal": one_factor([0.7] * 2)}
    gev = tuple(stats.genextreme(-shape) for shape in (-0.15, 0.0, 0.2))
    settings = {
        "normal margins": (mixed, Setting((stats.norm(),))),
        "bounded margins": (mixed, Setting((stats.beta(2, 4), stats.genpareto(-0.3)))),
        "heavy margins": (mixed, Setting((stats.t(3), stats.genpareto(0.6)))),
        "500 rows, 10⁻⁴": (mixed, Setting(rows=500, truth=1e-4)),
        "serial dependence": (serial, Setting()),
        "60 annual maxima, 1 in 500": (yearly, Setting(gev, 60, 2e-3, options=(("per_year", 1),))),
        "30% missing": (
            mixed,
            Setting(spoil=lambda x, rng: np.where(rng.random(x.shape) < 0.3, np.nan, x)),
        ),
        "rounded to half a standard deviation": (
            mixed,
            Setting((stats.gamma(4),), spoil=lambda x, _: x.round(), snap=lambda x: x // 1 + 0.5),
        ),
    }
    for name, (laws, setting) in settings.items():
        yield _line(name, _answers(laws, setting, max(REPLICATES // 4, 1)))


BENCHMARKS = (
    standard_laws,
    default_fit,
    known_margins,
    other_laws,
    later_laws,
    unseen_laws,
    many_columns,
    other_records,
)

if __name__ == "__main__":
    report(*(part for part in BENCHMARKS if part.__name__ in _WORDS[2:] or not _WORDS[2:]))

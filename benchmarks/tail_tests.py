"""Size and power of the radial tests, the rates of `fit`'s warning, and the errors at stake."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import optimize, special, stats

import mvgp_jax as mvgp
from mvgp_jax.checks import tail_dependent, tail_independent
from mvgp_jax.data import as_table

from .harness import Row, report
from .tail_samples import gaussian, gaussian_survivor, logistic, student


def size_and_power(replicates: int = 2000) -> Iterator[Row]:
    """Rejections at the 5% level, for 2000 rows and c = −0.1."""
    cases = [(logistic, 2), (logistic, 1.2), (gaussian, 0.9), (gaussian, 0.5), (gaussian, 0)]
    tests = (mvgp.empirical.tail_dependence_test, mvgp.empirical.tail_independence_test)
    for sampler, parameter in cases:
        rng, pvalues = np.random.default_rng(0), []
        for _ in range(replicates):
            data = sampler(rng, parameter, 2000)
            try:
                pvalues.append(
                    [t(data, -0.1, m).pvalue for t in tests for m in ("empirical", "uniform")]
                )
            except ValueError:  # no exceedances, so nothing is rejected
                pvalues.append([1.0] * 4)
        rates = np.mean(np.array(pvalues) < 0.05, axis=0).reshape(2, 2)
        for test, (ranked, known) in zip(tests, rates, strict=True):
            name = f"{test.__name__}, {sampler.__name__} {parameter}"
            yield Row(name, ranked, "rejected", detail=f"with known margins {known:.3f}")


def exact_null(replicates: int = 5000) -> Iterator[Row]:
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(replicates):
        spread = rng.normal(size=(1000, 2))
        pareto = rng.exponential(size=(1000, 1)) + spread - spread.max(axis=1, keepdims=True)
        pvalues.append(
            mvgp.empirical.tail_dependence_test(-np.exp(-pareto), -0.2, "negative").pvalue
        )
    uniformity, size = stats.kstest(pvalues, "uniform").pvalue, np.mean(np.array(pvalues) < 0.05)
    name = "p-values of an exact GP law against the uniform"
    yield Row(name, uniformity, "Kolmogorov p-value", least=0.01, detail=f"size {size:.3f}")


def warning_rates(replicates: int = 1000) -> Iterator[Row]:
    targets = {(gaussian, 0.3, 5000, 2): {"least": 0.9}, (logistic, 2, 5000, 2): {"most": 0.05}}
    laws = [(gaussian, rho) for rho in (0, 0.3, 0.5, 0.7, 0.9)]
    laws += [(logistic, lam) for lam in (1.05, 1.2, 2)] + [(student, 0.5)]
    cases = [(*law, n, 2) for n in (1000, 5000) for law in laws] + [(logistic, 1.2, 5000, 30)]
    cases += [(student, 0.5, 5000, 4)]
    for case in cases:
        (sampler, *arguments), rng = case, np.random.default_rng(2013)
        tables = (as_table(sampler(rng, *arguments)) for _ in range(replicates))
        screens = (tail_independent, tail_dependent)
        rates = np.mean([[bool(screen(t)) for screen in screens] for t in tables], axis=0)
        name = "{} {}, {} × {}".format(sampler.__name__, *arguments)
        yield Row(f"warning of fit, {name}", rates[0], "of samples", **targets.get(case, {}))
        yield Row(f"warning of residual.fit, {name}", rates[1], "of samples")


def errors_on_gaussian_data(replicates: int = 200) -> Iterator[Row]:
    """Estimate over truth, for ρ = 0.5, 5000 rows and a diagonal event of probability 1e-6."""
    tail = np.exp(
        optimize.brentq(lambda x: gaussian_survivor(0.5, *np.exp([x, x])) - 1e-6, -14, -5)
    )
    scales = {"uniform": lambda u: u, "gp": lambda u: -np.log1p(-u), "gp on normal": special.ndtri}
    for label, scale in scales.items():
        rng, ratios, margins = np.random.default_rng(0), [], label.split()[0]
        levels = scale(np.full(2, 1 - tail))
        for _ in range(replicates):
            data = scale(gaussian(rng, 0.5, 5000))
            with warnings.catch_warnings(action="ignore"):
                pareto = mvgp.fit(data, margins=margins).probability(levels)
            ray = mvgp.residual.fit(data, margins=margins).probability(levels, confidence=None)
            ratios.append([pareto.value / 1e-6, ray.value / 1e-6])
        for method, column in zip(("logistic GP", "rays"), np.transpose(ratios), strict=True):
            low, median, high = np.quantile(column, [0.1, 0.5, 0.9])
            detail = f"10% to 90%: {low:.2g} to {high:.2g}"
            yield Row(f"{method}, margins {label}", median, "× the truth", detail=detail)


def coverage(replicates: int = 150) -> Iterator[Row]:
    """Of 95% intervals, for 3000 inverted logistic rows and an event of probability 2.4e-5."""
    corner = np.array([7.0, 8.0])
    truth = np.exp(-np.linalg.norm(corner))
    for margins, scale in (("uniform", lambda x: -np.expm1(-x)), ("gp", lambda x: x)):
        rng, limits = np.random.default_rng(0), []
        for seed in range(replicates):
            fit = mvgp.residual.fit(scale(-np.log(logistic(rng, 2, 3000))), margins=margins)
            limits.append(fit.bootstrap(200, seed, progress=False).probability(scale(corner)))
        _, lower, upper = np.transpose(limits)
        low, high = np.mean(upper < truth), np.mean(lower > truth)
        detail = f"too low {low:.3f}, too high {high:.3f}"
        yield Row(
            f"intervals of residual.fit, margins {margins}", 1 - low - high, "cover", detail=detail
        )


BENCHMARKS = (size_and_power, exact_null, warning_rates, errors_on_gaussian_data, coverage)

if __name__ == "__main__":
    report(*BENCHMARKS)

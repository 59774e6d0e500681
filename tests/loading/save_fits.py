"""Adds a file of each kind of result, in today's format, to ``saved_fits/``, with its answers.

Run ``python -m tests.loading.save_fits`` after adding a kind or a format. A file that is already
there stands for those that users hold, so neither it nor its answers are ever written again.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mvgp_jax as mvgp
from mvgp_jax.saving._file import _VERSION

FOLDER = Path(__file__).parent / "saved_fits"
LEVELS = {"flat_brook": 1200.0, "negated": -70_000.0}
AT = {"warming": 0.5, "phase": "wet", "season": "Mar"}
OPTIONS = {"tail": {"negated": "lower"}}
FIT = OPTIONS | {"quantile": 0.8}
SAMPLER = FIT | {"chains": 2, "draws": 100, "warmup": 150, "progress": False}


def flows():
    """Monthly maxima with a missing value, a lower tail and a time zone."""
    data = mvgp.block_maxima(mvgp.datasets.delaware(), "month").iloc[-360:]
    data = data[["flat_brook", "montague"]].assign(negated=-data["trenton"])
    data.iloc[5, 0], data.attrs = np.nan, {}
    return data.tz_localize("America/New_York")


def pair():
    return flows()[list(LEVELS)]


def varying(**more):
    """Invented covariates, in every kind of term."""
    index, rows = flows().index, np.arange(360)
    covariates = {"warming": rows / 360, "phase": np.where(rows // 30 % 2, "wet", "dry")}
    vary = {
        "threshold": "season + phase",
        "scale[negated]": "spline(warming, 2) + cycle(season, 2)",
        "scale": "warming:phase",
    }
    return {"covariates": pd.DataFrame(covariates, index), "vary": vary | more}


MAKERS = {
    "fit": lambda: mvgp.fit(flows(), "husler-reiss", fixed={"shape[montague]": 0.1}, **FIT),
    "bootstrap": lambda: mvgp.fit(pair(), **FIT).bootstrap(40, block=6),
    "posterior": lambda: mvgp.bayes.sample(pair(), **SAMPLER),
    "conditional": lambda: mvgp.conditional.fit(pair(), **FIT).bootstrap(20),
    "assessment": lambda: mvgp.assess(pair(), vary={}, **OPTIONS),
    "residual": lambda: mvgp.residual.fit(pair(), **FIT).bootstrap(20),
    "graph": lambda: mvgp.graphs.fit(flows(), **FIT).bootstrap(20),
    "copula": lambda: mvgp.copulas.fit(pair().iloc[6:], "gumbel", **OPTIONS),
    "copula-posterior": lambda: mvgp.bayes.sample_copula(pair().iloc[6:], "gumbel", **SAMPLER),
    "varying-fit": lambda: mvgp.fit(pair(), **FIT, **varying(lam="warming")),
    "varying-bootstrap": lambda: MAKERS["varying-fit"]().bootstrap(40),
    "varying-posterior": lambda: mvgp.bayes.sample(pair(), **SAMPLER, **varying(lam="warming")),
    "varying-conditional": lambda: mvgp.conditional.fit(
        pair(), constrained=False, **FIT, **varying(alpha="warming")
    ).bootstrap(20),
    "varying-assessment": lambda: mvgp.assess(pair(), **OPTIONS, **varying()),
}


def answers(result):
    """By how far a later release may move them: not at all, by rounding, or by simulation error."""
    stored = {
        "columns": list(result.columns),
        "dates": [str(date) for date in result._table.index[[0, -1]]],
        "findings": [[type(own).__name__, own.code, own.message] for own in result.findings],
    }
    computed = {
        "sums": result._table.to_frame().sum().to_dict(),
        "per_year": result.per_year,
        "thresholds": result.thresholds.to_dict(),
    }
    if hasattr(result, "params"):
        computed["params"] = result.params.to_dict()
    estimates = {
        "probability": result.probability(LEVELS),
        "return_level": result.return_level(20, "negated"),
    }
    if hasattr(result, "params_at"):
        stored["phases"] = result.covariates["phase"].value_counts().to_dict()
        computed["params_at"] = result.params_at(AT).mean().to_dict()
        computed["residuals"] = result.residuals.max().to_dict()
        estimates["probability_at"] = result.probability(LEVELS, at=AT)
    estimates = {name: list(map(float, own)) for name, own in estimates.items()}
    return {"stored": stored, "computed": computed, "estimates": estimates}


def main():
    listing = FOLDER / f"expected_v{_VERSION}.json"
    expected = json.loads(listing.read_text("utf-8")) if listing.exists() else {}
    for kind, make in MAKERS.items():
        if not (path := FOLDER / f"v{_VERSION}_{kind}.json").exists():
            with warnings.catch_warnings(action="ignore", category=mvgp.Finding):
                result = make()
                expected[path.name] = answers(result)
            result.save(path)
            listing.write_text(json.dumps(expected, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    main()

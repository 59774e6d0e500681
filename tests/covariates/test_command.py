"""The command's covariates, in files and options as people write them."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.cli import main
from mvgp_jax.cli._arguments import parse
from mvgp_jax.cli._series import read_inputs
from tests.covariates.laws import quietly, trending

YEARS = np.arange(1940, 2017)
CLIMATE = pd.DataFrame(
    {"year": YEARS, "x": np.linspace(-1, 1, 77).round(2), "phase": np.resize(["Niña", "none"], 77)}
)
VARY = "--vary threshold=x+phase"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = trending()[0].rename_axis("date")
    data.to_csv("data.csv")
    CLIMATE.to_csv("climate.csv", index=False)
    by_row = CLIMATE.set_index("year").loc[data.index.year].set_axis(data.index)
    data.join(by_row).to_csv("both.csv")


def inputs(line):
    return read_inputs(parse(shlex.split(f"fit {line}")))


@pytest.mark.parametrize(
    "source", ["data.csv --covariates climate.csv", "both.csv --covariates x,phase --columns a b"]
)
def test_a_column_of_text_is_a_category(source, capsys):
    fit = quietly(mvgp.fit, trending()[0], covariates=CLIMATE, vary={"threshold": "x + phase"})
    levels, at = {"a": 9, "b": 9}, {"x": 0.5, "phase": "none"}
    question = "--levels a=9 b=9 --at x=0.5,phase=none --over climate.csv --json"
    assert main(f"fit {source} {VARY} {question}".split()) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["params"] == pytest.approx(fit.params.to_dict(), rel=1e-5)
    for key, expected in (
        ("probability", quietly(fit.probability, levels, at=at)),
        ("chance", quietly(fit.chance, levels, over=CLIMATE)),
    ):
        assert record[key]["value"] == pytest.approx(expected.value, rel=1e-4)


def test_text_beside_numbers_is_used_only_if_it_is_named():
    with pytest.warns(mvgp.DataWarning) as caught:
        assert list(inputs("data.csv --covariates climate.csv").covariates) == ["year", "x"]
    assert [(own.message.code, own.message.columns) for own in caught] == [
        ("text-columns", ("phase",))
    ]


@pytest.mark.parametrize("options", ["", "--columns a b"])
def test_annual_values_meet_the_covariates_of_their_own_years(options):
    values = np.random.default_rng(0).gumbel(size=(77, 2))
    annual = pd.DataFrame(values, pd.Index(YEARS, name="year"), ["a", "b"])
    annual.to_csv("annual.csv")
    CLIMATE.iloc[::-1].to_csv("falling.csv", index=False)
    series, covariates, _ = inputs(f"annual.csv --covariates falling.csv {VARY} {options}")
    vary = {"location": "x", "scale": "time"}
    fit = quietly(
        mvgp.conditional.fit, series, margins="gev", quantile=0.5, covariates=covariates, vary=vary
    )
    assert fit.columns == ("a", "b") and fit.per_year == 1
    assert fit.covariates.to_dict("list") == {"time": list(YEARS), "x": list(CLIMATE["x"])}


def test_the_options_that_an_error_advises_reach_a_file_of_covariates():
    months = pd.date_range("1940-01-01", periods=24, freq="MS", name="date")
    index = pd.DataFrame({"x": [-99.9, *range(23)]}, months)
    index.to_csv("index.csv", date_format="%d/%m/%Y")
    with pytest.raises(ValueError, match=r"--covariates index\.csv.*dayfirst"):
        inputs("data.csv --covariates index.csv")
    found = inputs("data.csv --covariates index.csv --dayfirst --missing x=-99.9").covariates
    assert (found.index == months).all() and found["x"].isna().tolist() == [True] + [False] * 23


def test_pairs_may_be_joined_by_commas():
    words = ["scale=spline(time,4),gamma[a,b]=time,", "shape=x", "+", "y"]
    assert parse(["fit", "data.csv", "--vary", *words]).vary == {
        "scale": "spline(time,4)",
        "gamma[a,b]": "time",
        "shape": "x + y",
    }


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("data.csv --vary scale=", "scale= has no value"),
        ("both.csv --columns a b --vary scale=x", "come from --covariates"),
        ("both.csv --covariates phase --step 14D", "'phase' is text"),
        ("data.csv --covariates wide.csv", "a column for each month"),
        ("data.csv --levels a=9 --over 30", "--over takes a file"),
        ("data.csv --vary threshold=time --levels a=9 --at time=01/06/2000", "like 2020-06-30"),
    ],
)
def test_mistakes_are_named(line, cause, capsys):
    months = pd.date_range("2000-01-01", periods=12, freq="MS").month_name()
    CLIMATE[["year"]].assign(**dict.fromkeys(months, CLIMATE["x"])).to_csv("wide.csv", index=False)
    assert main(f"fit {line}".split()) == 2
    assert cause in capsys.readouterr().err

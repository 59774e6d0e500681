import json
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.cli import _arguments, main
from mvgp_jax.dependence import BY_NAME
from mvgp_jax.inference import METHODS
from mvgp_jax.margins import KINDS
from tests.support import FLOOD, weekly

PAIR = ["flat_brook", "trenton"]
LEVELS = {"flat_brook": 3000, "trenton": 150_000}
ASK = ["--levels", "flat_brook=3000", "trenton=150000"]


@pytest.fixture(scope="module")
def daily(tmp_path_factory):
    path = tmp_path_factory.mktemp("command") / "daily.csv"
    mvgp.datasets.delaware()[PAIR].to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y")
    return path


@pytest.fixture
def command(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_example(command):
    code, out, err = command()
    assert (code, err) == (0, "")
    assert "NestedLogistic" in out and re.search(r"Return period.*: 128\.\d \(\d+.* to \d+", out)
    risk = mvgp.assess(mvgp.datasets.delaware())
    assert str(risk) in out and out.endswith(f"{risk.return_period(FLOOD)}\n")


def test_json_and_the_saved_fit_agree_with_the_library(command, daily, tmp_path):
    saved = tmp_path / "fit.json"
    options = ["--blocks", "7D", *ASK, "--event", "any", "--json", "--save", saved]
    code, out, _ = command("fit", daily, *options)
    record, fit = json.loads(out), mvgp.fit(weekly()[PAIR])
    assert code == 0 and record["params"] == fit.params.to_dict()
    assert record["return_period"] == fit.return_period(LEVELS, "any")._asdict()
    assert mvgp.load(saved).params.equals(fit.params)


@pytest.mark.filterwarnings("ignore")
def test_events_are_fitted_at_the_thresholds_that_made_them(command, daily):
    _, out, _ = command("fit", daily, "--decluster", "3D", "--quantile", "0.98", *ASK, "--json")
    events = mvgp.decluster(mvgp.datasets.delaware()[PAIR], "3D", quantile=0.98)
    fit = mvgp.fit(events, threshold=events.attrs["thresholds"])
    assert json.loads(out)["return_period"] == fit.return_period(LEVELS)._asdict()


def test_years_and_flags_are_left_out_and_no_time_base_is_guessed(command, tmp_path):
    frame = weekly()[PAIR]
    extra = {
        "year": frame.index.year,
        "capped": frame["trenton"].gt(1e5) * 1,
        "n": range(len(frame)),
    }
    frame.assign(**extra).to_csv(tmp_path / "a.csv", index=False)
    code, out, err = command("fit", tmp_path / "a.csv", *ASK, "--json")
    record = json.loads(out)
    assert code == 0 and record["columns"] == PAIR and record["return_period"] is None
    assert all(f"Left out {name!r}" in err for name in extra)
    _, out, _ = command("fit", tmp_path / "a.csv", *ASK, "--json", "--per-year", 50)
    assert json.loads(out)["return_period"]["value"] == 1 / (50 * record["probability"]["value"])


def test_the_advice_on_annual_maxima_finds_independent_years_independent(command, tmp_path):
    years = pd.DataFrame(np.random.default_rng(0).gumbel(size=(80, 2)), columns=["a", "b"])
    years.assign(year=range(1940, 2020)).to_csv(path := tmp_path / "years.csv", index=False)
    advice = command("fit", path)[2].rpartition(" use ")[2].split()
    code, out, _ = command("fit", path, *advice, "--json")
    assert code == 0 and json.loads(out)["params"]["lam"] < 1.15  # 1.44 by the default method


def test_one_file_a_gauge_gives_the_answer_of_the_bundled_table(command, tmp_path):
    for number, (name, flows) in enumerate(mvgp.datasets.delaware().items()):
        rows = pd.DataFrame({"agency_cd": "USGS", "site_no": f"0{number}", "datetime": flows.index})
        rows = rows.assign(**{f"{number}_00060": flows.array, f"{number}_00060_cd": "A"})
        rows.to_csv(tmp_path / f"{name}.rdb", sep="\t", index=False)
    options = ["--blocks", "7D", *ASK, "--json", "--report", tmp_path / "r.html"]
    code, out, _ = command("fit", tmp_path / "*.rdb", *options)
    expected = mvgp.fit(weekly()).return_period(LEVELS)._asdict()
    assert code == 0 and json.loads(out)["return_period"] == pytest.approx(expected, rel=1e-6)
    assert (tmp_path / "r.html").read_text(encoding="utf-8").count("<img") == 2
    assert "overwrite" in command("fit", tmp_path / "*.rdb", "--save", tmp_path / "trenton.rdb")[2]


@pytest.mark.parametrize(
    ("advice", "name", "value"),
    [
        ("by='site'", "by", ["site"]),
        ("by=['site', 'the kind']", "by", ["site", "the kind"]),
        ("by=[]", "by", []),
        ("step='1D'", "step", "1D"),
        ("missing=-1e+30", "missing", {None: ["-1e+30"]}),
        ("missing=[99, -999]", "missing", {None: ["99", "-999"]}),
        ("missing={'wave (m)': 99}", "missing", {"wave (m)": ["99"]}),
    ],
)
def test_the_readers_advice_can_be_typed_as_it_stands(advice, name, value):
    words = shlex.split(_arguments.in_command_terms(advice))
    assert getattr(_arguments.parse(["fit", "f", *words]), name) == value


@pytest.mark.slow
def test_bayes_reports_the_posterior(command, daily):
    _, out, _ = command("fit", daily, "--blocks", "7D", "--bayes", "--seed", 3, *ASK, "--json")
    record, posterior = json.loads(out), mvgp.bayes.sample(weekly()[PAIR], seed=3, progress=False)
    assert record["bayes"] and record["params"] == posterior.params.to_dict()
    assert record["return_period"] == posterior.return_period(LEVELS)._asdict()


def test_the_report_is_self_contained_and_names_stay_text(command, tmp_path):
    name = "<script>alert(1)</script> $\\frac$"
    weekly()[PAIR].rename(columns={"trenton": name}).to_csv(path := tmp_path / "a&b.csv")
    assert command("fit", path, "--levels", f"{name}=1e5", "--report", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "a&amp;b.csv" in page
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit", "FILE"),
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit .", "directory"),
        ("fit {} --model gauss", "invalid choice"),
        ("fit {} --columns trenton,ulm", "no column 'ulm'"),
        ("fit {} --columns trenton", "at least two"),
        ("fit {} --quantile 95", "between 0 and 1"),
        ("fit {} --quantile 0,95", "such as 1500.5"),
        ("fit {} --quantile 0.9 --threshold 3", "not allowed"),
        ("fit {} --threshold 1e9", "too few exceedances"),
        ("fit {} --blocks year", "--margins gev --quantile 0.5 --method ledford-tawn"),
        ("fit {} --blocks 99999999999999999999999", "longer than the record"),
        ("fit {} --blocks soon", "size must be"),
        ("fit {} --blocks 7D --decluster 3D", "not allowed"),
        ("fit {} --levels ulm=3", "unknown column 'ulm'"),
        ("fit {} --levels trenton=150,000", "NAME=VALUE"),
        ("fit {} --levels trenton=1 --event 2", "from 1 to 1"),
        ("fit {} --event any", "needs --levels"),
        ("fit {} --seed 1", "only for --bayes"),
        ("fit {} --per-year -1", "positive"),
        ("fit {} --timezone Mars", "--timezone 'Mars'"),
        ("fit {} --decimal .", "line 2.*--decimal"),
        ("fit {} --save {}", "overwrite"),
        ("fit {} --report absent/r.html", "folder"),
    ],
)
def test_a_mistake_is_one_line(command, daily, arguments, message):
    code, out, err = command(*(daily if word == "{}" else word for word in arguments.split()))
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert re.search(message, err)


def test_values_by_name():
    options = _arguments.parse(["fit", "f", "--fixed", "gamma[a,b]=1,shape=0", "--levels", "x=-2"])
    assert (options.fixed, options.levels) == ({"gamma[a,b]": 1, "shape": 0}, {"x": -2})


def test_the_choices_are_the_librarys():
    choices = (_arguments.MODELS, _arguments.METHODS, _arguments.MARGINS)
    assert list(map(set, choices)) == list(map(set, (BY_NAME, METHODS, KINDS)))


def test_help_imports_nothing_heavy():
    run = python("-X", "importtime", "-m", "mvgp_jax", "fit", "--help")
    assert run.returncode == 0 and "--decluster" in run.stdout
    assert not re.search(r"\| +(jax|numpy|pandas)\n", run.stderr)


@pytest.mark.slow
def test_a_second_run_compiles_nothing(daily, tmp_path):
    arguments = ("-m", "mvgp_jax", "fit", daily, "--blocks", "7D", "--margins", "empirical")
    environment = {"MVGP_CACHE_DIR": str(tmp_path / "cache"), "JAX_LOG_COMPILES": "1"}
    environment["JAX_COMPILATION_CACHE_DIR"] = ""
    first, second = (python(*arguments, **environment) for _ in range(2))
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
    assert first.stdout == second.stdout and "lam" in second.stdout

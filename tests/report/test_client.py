"""The page for a client, and the commands that give design answers."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from benchmarks.tail_samples import logistic
from mvgp_jax.cli import main
from tests.support import weekly

pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.findings.Finding")
PAIR = ["flat_brook", "trenton"]


def words(path):
    return html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8").partition("<body>")[2]))


@pytest.fixture
def file(tmp_path):
    weekly()[PAIR].to_csv(tmp_path / "weekly.csv")
    return str(tmp_path / "weekly.csv")


@pytest.mark.slow
def test_the_page_says_what_the_assessment_answers(tmp_path):
    name = "<script>alert(1)</script>"
    data = weekly()[PAIR].rename(columns={"trenton": name})
    risk, levels = mvgp.assess(data), {"flat_brook": 2500, name: 200_000}
    risk.report(tmp_path / "page.html", levels)
    page, text = (tmp_path / "page.html").read_text("utf-8"), words(tmp_path / "page.html")
    assert "<script" not in page and not re.search(r'(src|href)="(?!data:)', page)
    assert page.count("<img") == 1 and name in text
    assert f"About once in {risk.return_period(levels).value:.0f} years" in text
    assert (data > pd.Series(levels)).all(axis=1).sum() == 1 and "It happened once" in text
    for value in (risk.return_level(50, name).value, risk.design_event(100, confidence=None)[name]):
        assert f"{float(f'{value:.3g}'):,.0f}" in text
    assert all(reason in text for reason in risk.decisions["reason"])
    assert risk.notes and max(map(text.index, risk.notes)) < text.index("About once")


@pytest.mark.slow
def test_a_page_without_dates_or_an_event_for_lower_tails(tmp_path):
    data = np.log1p(-logistic(np.random.default_rng(0), 2, 2000))
    mvgp.assess(data, tail="lower").report(tmp_path / "page.html")
    text = words(tmp_path / "page.html")
    assert "1,000-row level" in text and "Not " not in text and "asked about" not in text
    level = float(re.search(r"low values\)\s+(-[\d.]+)", text)[1])
    assert level == pytest.approx(np.log(1e-3), rel=0.15)


def test_years_in_the_table_and_in_json(file, capsys):
    fit = mvgp.fit(weekly()[PAIR])
    assert main(["fit", file, "--years", "10", "100", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["return_levels"][1] == pytest.approx(
        {"years": 100, **fit.return_level(100).iloc[0]}
    )
    assert found["design_events"][0]["trenton"] == pytest.approx(fit.design_event(10)["trenton"])
    assert found["contours"][1]["trenton"] == pytest.approx(list(fit.contour(100)["trenton"]))
    assert main(["fit", file, "--years", "100"]) == 0
    assert f"{fit.return_level(100, 'trenton'):.0f}" in capsys.readouterr().out
    assert main(["fit", file, "--years", "0"]) == 2


def test_the_assess_command_with_a_lower_tail(tmp_path, capsys):
    (weekly()[PAIR] * [1, -1]).to_csv(path := tmp_path / "signed.csv")
    levels = {"flat_brook": 3000, "trenton": 150_000}
    arguments = ["--levels", "flat_brook=3000", "trenton=-150000", "--tail", "trenton=lower"]
    assert (
        main(["assess", str(path), *arguments, "--json", "--save", str(tmp_path / "a.json")]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    expected = mvgp.assess(mvgp.read_table(path) * [1, -1]).return_period(levels)
    assert found["return_period"] == pytest.approx(expected._asdict())
    assert mvgp.load(tmp_path / "a.json").return_period([3000, -150_000]) == expected
    assert found["decisions"][0]["topic"] == "time base"
    assert main(["fit", str(path), *arguments]) == 0
    assert "flat_brook > 3000, trenton < -150000" in capsys.readouterr().out

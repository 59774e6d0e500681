"""Saved fits. The files in saved_fits/ were written by released versions: never rewrite them."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from tests.families import Mixed
from tests.support import FLOOD, logistic_uniforms, weekly, with_gp_tails

FIXTURES = Path(__file__).parent / "saved_fits"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())
PAIR = with_gp_tails(logistic_uniforms(0, 3000, 2, 2.0))


@pytest.fixture
def saved(tmp_path):
    mvgp.fit(PAIR).save(tmp_path / "fit.json")
    return tmp_path / "fit.json"


def test_a_loaded_fit_gives_the_same_answers(tmp_path):
    data = weekly().tz_localize("America/New_York").rename(columns={"trenton": 'Trentön "NJ"'})
    data.iloc[5, 1] = np.nan
    fit = mvgp.fit(data, fixed={"shape[montague]": 0.2})
    fit.save(tmp_path / "fit.json")
    loaded, levels = mvgp.load(tmp_path / "fit.json"), list(FLOOD.values())
    assert str(loaded) == str(fit)
    pd.testing.assert_frame_equal(loaded.cov, fit.cov, check_exact=True)
    pd.testing.assert_frame_equal(loaded._table.to_frame(), fit._table.to_frame(), check_freq=False)
    assert loaded.return_period(levels) == fit.return_period(levels)
    assert loaded.simulate(9).equals(fit.simulate(9))
    assert loaded.profile_int("lam").equals(fit.profile_int("lam"))


@pytest.mark.parametrize("name", EXPECTED)
def test_version_1_files_still_open(name):
    fit, expected = mvgp.load(FIXTURES / name, families=[Mixed]), EXPECTED[name]
    assert type(fit.dependence).__name__ == expected["family"]
    assert fit.params.to_dict() == pytest.approx(expected["params"], rel=1e-12)
    assert fit.stderr.fillna(-1).to_dict() == pytest.approx(expected["stderr"], rel=1e-12)
    assert fit.loglik == expected["loglik"]
    period = fit.return_period(expected["levels"], "any")
    assert list(period) == pytest.approx(expected["return_period"], rel=1e-2)
    assert period.value == pytest.approx(expected["return_period"][0], rel=1e-6)


def test_a_users_family_must_be_named():
    with pytest.raises(ValueError, match=r"families=\[Mixed\]"):
        mvgp.load(FIXTURES / "v1_user.json")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1, 2]", "not a fit"),
        (lambda text: text.replace('"loglik": -', '"loglik": -1'), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "later release"),
    ],
)
def test_damaged_files(saved, damage, message):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(ValueError, match=message):
        mvgp.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        mvgp.fit(PAIR, quantile=0.9).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]

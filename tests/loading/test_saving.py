"""Saved fits. The files in saved_fits/ were written by released versions: never rewrite them."""

import datetime
import json
import os
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import pytest

import mvgp_jax as mvgp
from mvgp_jax.saving._file import _checksum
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


ZONES = {
    "dateutil": dateutil.tz.gettz("America/New_York"),
    "offset": dateutil.tz.tzoffset(None, -18000),
    "named": datetime.timezone(datetime.timedelta(hours=-7), "PDT"),
}


@pytest.mark.parametrize("zone", ZONES)
def test_any_time_zone_is_read_back(zone, tmp_path):
    data = weekly()[["flat_brook", "trenton"]].iloc[:120].tz_localize(ZONES[zone])
    with pytest.warns(mvgp.Finding):
        fit = mvgp.fit(data, quantile=0.6)
    fit.save(tmp_path / "fit.json")
    index = mvgp.load(tmp_path / "fit.json")._table.index
    assert index.tz_localize(None).equals(data.index.tz_localize(None))
    old = mvgp.load(FIXTURES / f"v1_{zone}_zone.json")
    assert (old._table.index == data.index).all() and (index == data.index).all()
    assert old.params["lam"] == 1.8571424543007842


def test_version_1_does_not_depend_on_todays_coordinates():
    class Logistic(mvgp.Logistic):
        """On a linear scale, where ours is logarithmic."""

        constraints = {"lam": (1.0, 1e6)}  # noqa: RUF012

    path, levels = FIXTURES / "v1_logistic.json", EXPECTED["v1_logistic.json"]["levels"]
    ours, changed = mvgp.load(path), mvgp.load(path, families=[Logistic])
    assert changed._state._coordinates != ours._state._coordinates
    assert changed.params.equals(ours.params) and changed.stderr.equals(ours.stderr)
    np.testing.assert_allclose(changed.return_period(levels), ours.return_period(levels), rtol=0.01)


@pytest.mark.parametrize(
    "array",
    [
        {"dtype": "(200000000,)f8", "shape": [1], "values": [1.0]},
        {"dtype": "float64", "shape": [10**12], "values": [1.0]},
        {"dtype": "U999999999", "shape": [1], "values": [1.0]},
    ],
)
def test_a_small_file_cannot_ask_for_a_huge_array(saved, array):
    document = json.loads(saved.read_text())
    document["fit"]["margins"]["rates"] = array
    saved.write_text(json.dumps(document | {"sha256": _checksum(document["fit"])}))
    with pytest.raises(ValueError, match="damaged: an array's type or shape"):
        mvgp.load(saved)


@pytest.mark.parametrize(("start", "message"), [(b"date,flow", "not a fit"), (None, "cut short")])
def test_a_huge_file_is_refused_unread(saved, start, message):
    saved.write_bytes(start or saved.read_bytes()[:200])
    os.truncate(saved, 2**36)
    with pytest.raises(ValueError, match=message):
        mvgp.load(saved)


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
        (lambda text: text.replace('"version": 2', '"version": 3'), "later release"),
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

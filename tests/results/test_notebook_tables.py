"""Answers show as tables in a notebook."""

import re

import numpy as np
import pandas as pd

import mvgp_jax as mvgp
from tests.support import weekly


def cells(value):
    return re.findall(r"<t[dh](?: [^>]*)?>(.*?)</t[dh]>", value._repr_html_())


def test_an_estimate():
    assert cells(mvgp.Estimate(128.38, 51.2, 150_000.4)) == [
        *("value", "lower", "upper"),
        *("128.4", "51.2", "150,000"),
    ]
    several = mvgp.Estimate(np.array([1e-5, 2.0]), np.full(2, np.nan), np.full(2, np.inf))
    assert cells(several)[3:] == ["1e-05", "–", "inf", "2", "–", "inf"]


def test_a_design_event_is_a_series_that_shows_its_band():
    data = weekly().rename(columns={"trenton": "<b>"})
    event = mvgp.fit(data).design_event(100, ["flat_brook", "<b>"])
    shown = [event["<b>"], event.attrs["lower"]["<b>"], event.attrs["upper"]["<b>"]]
    assert cells(event)[-5:-1] == ["&lt;b&gt;", *(f"{level:.0f}" for level in shown)]
    assert isinstance(event, pd.Series)
    assert not hasattr(2 * event, "_repr_html_")  # the band would no longer be its own


def test_a_radial_test_keeps_names_as_text():
    data = weekly().rename(columns={"trenton": "<b>"})
    test = mvgp.empirical.tail_dependence_test(data, -0.1, pairwise=True)
    assert "pvalue" in cells(test) and "<b>" not in test._repr_html_()


def test_the_diagnostics_of_a_ray_are_three_tables():
    found = mvgp.residual.fit(weekly(), margins="empirical").diagnostics()
    assert found._repr_html_().count("<table") == 3
    assert {"expected", "fitted", f"{found.stability['adf'].iloc[0]:.4g}"} <= set(cells(found))

"""Files in format 2, which `save_fits` wrote, must open in every later release."""

import json

import pytest

import mvgp_jax as mvgp
from mvgp_jax.loading._load import _RESULTS
from tests.loading.save_fits import FOLDER, answers

EXPECTED = json.loads((FOLDER / "expected_v2.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore::mvgp_jax.Finding")


def test_every_kind_of_result_has_a_file():
    assert set(EXPECTED) == {f"v2_{kind}.json" for kind in _RESULTS}


@pytest.mark.parametrize("kind", _RESULTS)
def test_each_file_opens_as_its_kind(kind):
    assert mvgp.load(FOLDER / f"v2_{kind}.json")._kind == kind


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_gives_the_answers_of_the_result_that_was_saved(name, tmp_path):
    result, expected = mvgp.load(FOLDER / name), EXPECTED[name]
    found = answers(result)
    assert found["stored"] == expected["stored"]
    for key, value in expected["computed"].items():
        assert found["computed"][key] == pytest.approx(value, rel=1e-9), key
    for key, (value, *limits) in expected["estimates"].items():
        assert found["estimates"][key][0] == pytest.approx(value, rel=1e-4), key
        assert found["estimates"][key][1:] == pytest.approx(limits, rel=1e-2), key
    result.save(tmp_path / name)
    assert str(mvgp.load(tmp_path / name)) == str(result)

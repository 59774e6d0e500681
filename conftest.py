"""Fixtures for the tests and for the examples in docstrings."""

import gc
import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import mvgp_jax as mvgp
from mvgp_jax.numerics.backend import enable_x64

# Most of the suite's time is compiling. The notebooks and the benchmarks run optimised code.
jax.config.update("jax_disable_most_optimizations", True)
if jax.__version_info__ < (0, 11):  # the older code generator, which the workflow uses too
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
# JAX's caches make each collection slow, and the workers already fill the cores.
gc.set_threshold(100_000, 20, 20)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The workers share their compiled programs, and leave the user's own cache alone.
os.environ.setdefault("MVGP_CACHE_DIR", str(Path(__file__).parent / ".pytest_cache" / "mvgp_jax"))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

CORE = ("numerics", "parameters", "dependence", "distributions", "copulas", "likelihoods")


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, object]) -> None:
    doctest_namespace.update(mvgp=mvgp, np=np, pd=pd, jax=jax, jnp=jnp)


@pytest.fixture
def x64() -> object:
    """Double precision for tests of the core. Workflow tests keep JAX's float32 default."""
    with enable_x64(True):
        yield None


@pytest.fixture(autouse=True)
def _strict_promotion(request: pytest.FixtureRequest) -> object:
    """The core's tests run as they would for a user who forbids implicit promotion."""
    if request.path.parent.name not in CORE:
        yield None
        return
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield None


def pytest_itemcollected(item: pytest.Item) -> None:
    """A docstring cannot carry a marker, so those that sample or refit are marked here."""
    if isinstance(item, pytest.DoctestItem):
        code = "".join(example.source for example in item.dtest.examples)
        if any(call in code for call in ("bayes.sample", "bootstrap(", "goodness_of_fit(")):
            item.add_marker(pytest.mark.slow)

"""Helpers that several test files share."""

import contextlib
import json
import os
from pathlib import Path

import jax
import pandas as pd
import pytest

from mvgp_jax.numerics.program import Program


def run(function, *arguments):
    """``function(*arguments)`` compiled as one program in float64: much faster than eager JAX."""
    return Program(function)(*arguments)


def data_path(name):
    folder = os.environ.get("MVGP_DATA")
    if not folder or not (Path(folder) / name).exists():
        pytest.skip(f"{name} is not distributed with the project; set MVGP_DATA to its folder")
    return Path(folder) / name


def read_data(name):
    return pd.read_csv(data_path(name))


def reference(peer):
    """The stored output of an R package, from the ``reference`` folder beside ``MVGP_DATA``."""
    return json.loads(data_path(f"../reference/{peer}.json").read_text())


@contextlib.contextmanager
def compilations():
    """Collects one entry for each program that XLA compiles inside the block."""
    seen = []

    def listener(event, duration, **details):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(details.get("fun_name", event))

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)

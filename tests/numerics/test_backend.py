"""XLA's options take effect one by one, and a device without float64 is passed over."""

import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax.numerics import backend

pytestmark = pytest.mark.versions


@pytest.fixture
def afresh():
    remembered = (backend.compiler_options, backend._stand_ins)
    for function in remembered:
        function.cache_clear()
    yield
    for function in remembered:
        function.cache_clear()


def test_an_unknown_option_costs_no_other(afresh, monkeypatch):
    known = backend.compiler_options.__wrapped__()
    monkeypatch.setattr(backend, "CPU_OPTIONS", {"xla_cpu_withdrawn": True} | backend.CPU_OPTIONS)
    assert backend.compiler_options() == known != {}


def test_a_barrier_stops_fusion():
    def kernels(options):
        lowered = jax.jit(lambda x: jnp.sum(jax.lax.optimization_barrier(x * x + 1), axis=1)).lower
        text = lowered(np.ones((512, 2), np.float32)).compile(options).as_text()
        return text[text.index("ENTRY") :].count(" = ")

    assert kernels(backend.compiler_options()) > kernels({})


def test_a_long_sum_stays_one_plain_kernel():
    def is_rewritten(options):
        compiled = jax.jit(jnp.sum).lower(np.ones(2**16, np.float32)).compile(options)
        return any(mark in compiled.as_text() for mark in ("reduce-window", "ynn_fusion"))

    assert is_rewritten({}) and not is_rewritten(backend.compiler_options())


def test_a_device_without_float64_gives_way_to_the_cpu(afresh, monkeypatch):
    cpu, local_devices = jax.devices("cpu"), jax.local_devices
    tpu = types.SimpleNamespace(platform="tpu", device_kind="TPU")
    monkeypatch.setattr(
        jax, "local_devices", lambda backend=None: local_devices() if backend else [tpu]
    )
    with pytest.warns(mvgp.FitWarning) as caught, backend.workflow_settings():
        assert jax.config.jax_default_device == cpu[0]
        assert backend.devices() == cpu
    assert [warning.message.code for warning in caught] == ["no-float64"]


@pytest.mark.parametrize(
    ("put", "has"),
    [(np.float64, True), (np.float32, False), (lambda _: jnp.dtype("absent"), False)],
    ids=["kept", "rounded", "refused"],
)
def test_double_precision_is_tried_on_an_unfamiliar_device(put, has, monkeypatch):
    monkeypatch.setattr(jax, "device_put", lambda value, _: put(value))
    assert backend._has_float64(types.SimpleNamespace(platform="metal")) == has

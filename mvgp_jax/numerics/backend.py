"""Where and how the workflow's programs run: their devices, JAX's settings and XLA's options."""

import contextlib
from collections.abc import Iterator
from functools import cache
from typing import Any

import jax
import jax.experimental
import numpy as np

from ..findings import FitWarning, warn

#: The context of double precision, which JAX 0.7 has under another name.
enable_x64 = (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64

# Compiling is what a user waits for, and these settings shorten it on a CPU at no cost in speed.
# Without the second pass, `optimization_barrier` also stops fusion, as it does on a GPU. It
# then must not sit in a loop over less than a kilobyte, which XLA would make one kernel.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cse_barrier_expander",
    "xla_cpu_prefer_vector_width": 512,
}


@cache
def compiler_options() -> dict[str, Any]:
    """Those of our settings that this version of XLA knows. They come and go, one by one."""
    if devices()[0].platform != "cpu":
        return {}
    known = {}
    with workflow_settings():
        nothing = jax.jit(lambda: None).lower()
        for name, value in CPU_OPTIONS.items():
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                nothing.compile({name: value})
                known[name] = value
    return known


def _has_float64(device: Any) -> bool:
    if device.platform in ("cpu", "tpu"):  # a TPU accepts it, and works with fewer digits
        return device.platform == "cpu"
    try:
        with enable_x64(True), jax.core.eval_context():
            one = jax.device_put(np.float64(1.0), device)
            return float(one + 2.0**-52) > 1.0
    except (RuntimeError, TypeError, ValueError):
        return False


@cache
def _stand_ins() -> list[Any]:
    """The CPU's devices if JAX's own lack double precision, else none."""
    default = jax.local_devices()[0]
    if _has_float64(default):
        return []
    lack = f"This {default.device_kind} has no double precision, which a fit needs"
    try:
        found = jax.devices("cpu")
    except RuntimeError:
        raise RuntimeError(f"{lack}, and JAX has no CPU; add cpu to JAX_PLATFORMS") from None
    warn(FitWarning("no-float64", f"{lack}, so mvgp_jax computes on the CPU."))
    return found


def devices() -> list[Any]:
    """The devices of all processes that the workflow computes on."""
    return _stand_ins() or jax.devices()


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default rules for mixing ranks and dtypes, which our formulas are written for.

    A user may have made them strict. As a decorator, it is needed on every custom derivative rule
    that mixes them too, because JAX can call one long after its function has returned.
    """
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


@contextlib.contextmanager
def workflow_settings() -> Iterator[None]:
    """Double precision, on a device that has it, and `standard_promotion`."""
    place: Any = contextlib.nullcontext()
    if _stand_ins():
        place = jax.default_device(jax.local_devices(backend="cpu")[0])
    with enable_x64(True), standard_promotion(), place:
        yield

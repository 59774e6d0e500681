"""Several devices and processes give one device's results, and everything lowers for a GPU."""

import json
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

import mvgp_jax as mvgp
from mvgp_jax.numerics.backend import enable_x64
from mvgp_jax.numerics.program import join_arrays, split_arrays
from tests.support import logistic_uniforms, program_calls

SCRIPT = """
import json, sys
import jax
if len(sys.argv) > 1:
    address = f"127.0.0.1:{sys.argv[1]}"
    jax.distributed.initialize(
        address, 2, int(sys.argv[2]), coordinator_bind_address=address,
        cluster_detection_method="deactivate", initialization_timeout=120,
    )
from tests.inference.test_devices import results
print(json.dumps([jax.device_count(), results()]))
"""


def results():
    batch = np.array([logistic_uniforms(seed, 1000, 2, 2.0) for seed in range(5)])
    many = mvgp.fit_many(batch, margins="empirical")[["lam", "stderr(lam)"]]
    draws = mvgp.fit(batch[0], margins="empirical").bootstrap(141).draws
    return [*many.to_numpy().ravel(), *draws["lam"]]


def launch(*arguments, devices=1):
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    environment = {
        name: value for name, value in environment.items() if "proxy" not in name.lower()
    }
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def assert_match_one_device(*processes):
    try:
        expected = results()
        for process in processes:
            devices, found = json.loads(process.communicate(timeout=300)[0].splitlines()[-1])
            assert devices == 2
            np.testing.assert_allclose(found, expected, rtol=1e-12)
    finally:
        for process in processes:
            process.kill()


def test_two_devices():
    assert_match_one_device(launch(devices=2))


def test_two_processes_over_loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    assert_match_one_device(launch(port, 0), launch(port, 1))


def assert_lowers_for_cuda(function, *arguments):
    arrays, rest = split_arrays(arguments)
    with enable_x64(True):
        flat = jax.jit(lambda arrays: jax.tree.leaves(function(*join_arrays(arrays, rest))))
        module = jax.export.export(flat, platforms=["cuda"])(arrays).mlir_module()
    assert "stablehlo" in module
    assert "callback" not in module


def test_the_programs_of_a_fit_lower_for_cuda():
    with program_calls() as calls:
        mvgp.fit(-np.log(-np.log(logistic_uniforms(0, 3000, 2, 2.0))), margins="gev")
    assert len(calls) == 3
    for program, arguments in calls.items():
        assert_lowers_for_cuda(program.function, *arguments)


@pytest.mark.parametrize(
    "family",
    [
        mvgp.Logistic(2.0, 3),
        mvgp.AsymmetricLogistic(2.0, [0.5, 0.6, 0.7]),
        mvgp.NestedLogistic([3.0, 2.0]),
        mvgp.NegativeLogistic(1.0, 3),
        mvgp.Dirichlet([1.0, 2.0, 3.0]),
        mvgp.HuslerReiss(1 - np.eye(4)),
    ],
    ids=lambda family: type(family).__name__,
)
def test_likelihoods_and_samplers_lower_for_cuda(family):
    def everything(family, p):
        likelihoods = mvgp.likelihoods
        return (
            likelihoods.censored(family, p, 0.05),
            likelihoods.pairwise(family, p, 0.05),
            likelihoods.ledford_tawn(family._margin(np.arange(2)), p[:, :2], 0.05),
            likelihoods.angular(family, p),
            likelihoods.conditional(family, p, 0.1),
            likelihoods.pickands(family, p),
            mvgp.MultivariateGP(family, 1.0, 0.1).sample(jax.random.key(0), 10),
        )

    assert_lowers_for_cuda(everything, family, np.full((5, family.dim), 0.01))

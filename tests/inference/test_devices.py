"""Several devices and processes give one device's results."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import mvgp_jax as mvgp
from tests.support import logistic_uniforms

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


@pytest.mark.slow
def test_two_devices():
    assert_match_one_device(launch(devices=2))


@pytest.mark.slow
def test_two_processes_over_loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    assert_match_one_device(launch(port, 0), launch(port, 1))

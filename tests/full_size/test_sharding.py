import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import chebgreen_jax as cg

SCRIPT = [sys.executable, str(Path(__file__).with_name("sharded_fit.py"))]


def outputs(*commands):
    processes = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        for command in commands
    ]
    try:
        return [process.communicate(timeout=240)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()


def test_two_devices():
    (output,) = outputs(SCRIPT)
    assert "agreed on 2 devices in 1 processes" in output, output


def test_two_processes_over_loopback():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for output in outputs([*SCRIPT, address, "0"], [*SCRIPT, address, "1"]):
        assert "agreed on 2 devices in 2 processes" in output, output


def test_bad_datasets_are_refused_before_any_training():
    x, values = np.linspace(0, 1, 5), np.random.default_rng(0).normal(size=(6, 5))
    data = cg.Dataset(x, x, values, values)
    with pytest.raises(ValueError, match=r"at theta = 2\.0: too few samples"):
        cg.fit_library([1, 2], [data, data[:2]], cg.Network())
    with pytest.raises(ValueError, match="different domains"):
        cg.fit_library([1, 2], [data, cg.Dataset(2 * x, x, values, values)])
    with pytest.raises(ValueError, match="there are 2 datasets"):
        cg.fit_library([1, 2, 3], [data, data])

"""With NUMBA_DISABLE_JIT=1 the kernel runs as plain Python, and gives what the compiled one gives."""

import json
import os
import subprocess
import sys

import numpy as np
import plain_runs
import pytest


@pytest.fixture(scope="module")
def plain():
    command = [sys.executable, "-W", "error::RuntimeWarning", plain_runs.__file__]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", plain_runs.RUNS)
def test_plain_python_agrees_with_compiled_code(name, plain):
    compiled = plain_runs.RUNS[name]()
    if isinstance(compiled, str):
        assert plain[name] == compiled != "accepted"
    else:
        for found, expected in zip(plain[name], compiled, strict=True):
            np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-8)

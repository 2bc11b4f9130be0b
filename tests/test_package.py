"""The shape of the package."""

import subprocess
import sys


def test_importing_is_light_and_silent():
    code = "import sys, imcblocks; print(sorted({'numba', 'matplotlib', 'bdsim'} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("[]", "")

"""The shape of the package."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import imcblocks as ib

PACKAGE = Path(ib.__file__).parent
LAYERS = [
    "errors",
    "memory",
    "lti",
    "design",
    "model",
    "engine",
    "blocks",
    "diagram",
    "analysis",
    "formats",
    "views",
    "cli",
]


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if (PACKAGE / layer).is_dir()])
def test_a_layer_imports_only_from_those_before_it(layer):
    """Imports inside a function are the one-line conveniences, such as `result.plot()`."""
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("imcblocks."):
                assert LAYERS.index(node.module.split(".")[1]) <= LAYERS.index(layer), path


def test_importing_is_light_and_silent():
    code = "import sys, imcblocks; print(sorted({'numba', 'matplotlib', 'bdsim'} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("[]", "")

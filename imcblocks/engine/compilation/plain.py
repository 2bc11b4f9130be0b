"""The kernel as plain Python, for NUMBA_DISABLE_JIT=1: far slower, but open to a debugger.

The source is the same. One thing that it takes for granted in compiled code is supplied here: arithmetic
gives inf or NaN where Python would raise an exception.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

_NUMPY_NAMES = {
    "pow": "power",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "asinh": "arcsinh",
    "acosh": "arccosh",
    "atanh": "arctanh",
}
_RAISING = ("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "sin", "cos", "tan", "sinh", "cosh")
_QUIET_MATH = SimpleNamespace(
    **vars(math)
    | {name: getattr(np, _NUMPY_NAMES.get(name, name)) for name in (*_RAISING, *_NUMPY_NAMES)}
    | {"inf": np.float64(math.inf), "nan": np.float64(math.nan)}
)


def quieten(function: Callable[..., Any]) -> None:
    """Give the module of a kernel function numpy's floats and functions in place of Python's."""
    function.__globals__.update(math=_QUIET_MATH, float=np.float64)


def entry_point(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, to be called with the same arrays as its compiled form."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            result = function(*(np.float64(x) if isinstance(x, float) else x for x in arguments))
        return tuple(map(float, result)) if isinstance(result, tuple) else result

    return call

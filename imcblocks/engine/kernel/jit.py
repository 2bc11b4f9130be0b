"""How the kernel's functions are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (_nrt), passing an array costs no reference counting.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that only the kernel calls."""
    return cast(Function, njit(no_cpython_wrapper=True, **OPTIONS)(function))


def _call_address(_: Any, address: Any, argument: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), [arguments[1]])

    return types.void(types.int64, types.int64), generate


call_address: Callable[[int, int], None] = intrinsic(_call_address)  # calls a C function void(int64)

"""How the kernel's functions are compiled."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types, version_info
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_getattr_generic, models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])

# Without the runtime (_nrt), passing an array costs no reference counting.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
# The link-only library and the quick load lean on numba's internals. A later numba goes the usual way.
_LAST_NUMBA_TRIED = (0, 68)
_LOADED: dict[Any, Any] = {}  # keeps the code of each entry point alive


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """numba optimises and emits each function again in every caller. Once, at the top, is enough."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        unloaded = copy.copy(self._codegen)
        unloaded.set_env = lambda *_: None  # there is no loaded code to give an environment to
        return unloaded


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def compiled(function: Function) -> Function:
    """Compile a function that only the kernel calls."""
    pipeline = _LinkOnlyCompiler if version_info.short <= _LAST_NUMBA_TRIED else Compiler
    return cast(Function, njit(no_cpython_wrapper=True, pipeline_class=pipeline, **OPTIONS)(function))


def entry_point(dispatcher: Any, signature: tuple[Any, ...]) -> Any:
    """Compile, or load from the cache without first importing all of numba's library, which is slow."""
    if version_info.short <= _LAST_NUMBA_TRIED and hasattr(dispatcher._cache, "_load_overload"):
        with contextlib.suppress(OSError):
            if cached := dispatcher._cache._load_overload(signature, dispatcher.targetctx):
                return _LOADED.setdefault(cached.entry_point, cached).entry_point
    return dispatcher.compile(signature)


def _call_address(_: Any, address: Any, argument: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), [arguments[1]])

    return types.void(types.int64, types.int64), generate


call_address: Callable[[int, int], None] = intrinsic(_call_address)  # calls a C function void(int64)


class _Reference(types.Type):  # type: ignore[misc]
    """A named tuple that is passed by its address. By value, a Machine is some 150 words in every call."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


class _ReferenceFields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, field: str) -> Any:
        return kind.target[kind.target.fields.index(field)]


def _load_field(_context: Any, builder: Any, kind: _Reference, address: Any, field: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.target.fields.index(field)))


def _refer(_: Any, target: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(target)(target), generate


register_model(_Reference)(_ReferenceModel)
infer_getattr(_ReferenceFields)
lower_getattr_generic(_Reference)(_load_field)
by_reference: Callable[[Any], Any] = intrinsic(_refer)  # valid until the calling function returns

"""How the kernel's functions are compiled."""

from __future__ import annotations

import copy
import ctypes
from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import config, njit, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from imcblocks.engine.compilation import plain

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields", bound=tuple[Any, ...])

DISABLED = bool(config.DISABLE_JIT)  # by NUMBA_DISABLE_JIT=1: the kernel then runs as plain Python

# Without the runtime (_nrt), passing an array costs no reference counting.
OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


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
    if DISABLED:
        plain.quieten(function)
        return function
    dispatcher = njit(no_cpython_wrapper=True, pipeline_class=_LinkOnlyCompiler, **OPTIONS)(function)
    # numba would compile the function again for each constant that it is called with.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: resolve(
        tuple(map(types.unliteral, arguments)), {key: types.unliteral(kind) for key, kind in keywords.items()}
    )
    return cast(Function, dispatcher)


def compiled_as(definition: Callable[..., Any]) -> Callable[[Function], Function]:
    """In compiled code, put the numba intrinsic with this `definition` in the place of a function."""

    def replace(function: Any) -> Any:
        return function if DISABLED else intrinsic(definition)

    return replace


def _call_address(_: Any, address: Any, argument: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        pointer = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        builder.call(builder.inttoptr(arguments[0], pointer), [arguments[1]])

    return types.void(types.int64, types.int64), generate


@compiled_as(_call_address)
def call_address(address: int, argument: int) -> None:
    """Call a C function of the type void(int64)."""
    ctypes.CFUNCTYPE(None, ctypes.c_int64)(int(address))(int(argument))


class _Reference(types.Type):  # type: ignore[misc]
    """A named tuple that is passed by its address. By value, a Workspace is some 150 words in every call."""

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
    indices = [ir.IntType(32)(0), ir.IntType(32)(kind.target.fields.index(field))]
    return builder.load(builder.gep(address, indices, inbounds=True))


def _refer(_: Any, target: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            address = builder.alloca(arguments[0].type)
        builder.store(arguments[0], address)
        return address

    return _Reference(target)(target), generate


register_model(_Reference)(_ReferenceModel)
infer_getattr(_ReferenceFields)
lower_getattr_generic(_Reference)(_load_field)


@compiled_as(_refer)
def by_reference(fields: Fields) -> Fields:
    """The same named tuple, to be passed by its address. It is valid until the calling function returns."""
    return fields

"""What every block type has in common, and the register of types."""

from __future__ import annotations

import dataclasses
import inspect
import math
import typing
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, Literal, TypeVar, dataclass_transform

from imcblocks.errors import Finding, refusal
from imcblocks.lti.foreign import adopted

Role = Literal["source", "controller", "actuator", "plant", "model", "disturbance", "noise", "other"]

Found = TypeVar("Found")

TYPES: dict[str, type[Block]] = {}


@dataclass_transform(frozen_default=True)
class Block:
    """The base of all block types. A subclass is a frozen dataclass whose fields are its settings.

    `class Lag(Block, name="lag")` also makes it a type in YAML. It defines
    `lower(self, net, input, ...)`, which returns the output signal. The arguments after `net` are
    its ports: one with a default is optional, and one called `inputs` takes a list.

    Any number or transfer function may be given as text, such as "lam/2". The diagram evaluates
    that with its parameters, so `check` and `lower` see only values.
    """

    type_name: ClassVar[str | None] = None
    role: ClassVar[Role] = "other"
    lower: ClassVar[Callable[..., Any]]

    def __init_subclass__(cls, name: str | None = None) -> None:
        dataclasses.dataclass(frozen=True)(cls)
        cls.type_name = name
        if name is not None:
            known = TYPES.get(name, cls)
            if (known.__module__, known.__qualname__) != (cls.__module__, cls.__qualname__):
                raise refusal(
                    f"the type '{name}' belongs to {known.__qualname__} already", "Choose another name."
                )
            TYPES[name] = cls

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            vars(self)[key] = _frozen(value)

    def check(self) -> Iterator[Finding]:
        """The faults of the settings taken together."""
        yield from ()

    def resolved(self) -> Block:
        """The block with any settings that follow from the others filled in."""
        return self

    def ports(self) -> Mapping[str, bool]:
        """Each port, and whether it must be wired."""
        return ports_of(type(self))

    def outputs(self) -> tuple[str, ...]:
        """The names of several outputs, which `lower` then returns in a dict. Empty for just one."""
        return ()

    def limits(self) -> tuple[float, float] | None:
        """The range that the output cannot leave."""
        return None


class Limited(Block):
    """A block with the settings `min` and `max`."""

    def limits(self) -> tuple[float, float] | None:
        low, high = vars(self)["min"], vars(self)["max"]
        if low is None and high is None:
            return None
        return -math.inf if low is None else low, math.inf if high is None else high

    def check(self) -> Iterator[Finding]:
        low, high = self.limits() or (0, 0)
        if low > high:
            yield Finding(f"min ({low:g}) is above max ({high:g})", "Swap them, or check their signs.")


def _frozen(value: Any) -> Any:
    if type(value) in (float, int):  # first, since a table may hold a million
        return value
    value = value.tolist() if hasattr(value, "tolist") else adopted(value)
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple | range) else value


def _once_for_each(function: Callable[[type[Block]], Found]) -> Callable[[type[Block]], Found]:
    return cache(function)  # type: ignore[return-value]  # mypy doubts that a block class is hashable


@_once_for_each
def settings_of(kind: type[Block]) -> dict[str, tuple[Any, Any]]:
    """Each setting's annotation and default; `dataclasses.MISSING` where it has none."""
    hints = typing.get_type_hints(kind, include_extras=True)
    return {field.name: (hints[field.name], field.default) for field in dataclasses.fields(kind)}  # type: ignore[arg-type]


@_once_for_each
def ports_of(kind: type[Block]) -> dict[str, bool]:
    if not hasattr(kind, "lower"):
        raise refusal(f"the type {kind.__name__} has no 'lower' method", "Define lower(self, net, input).")
    arguments = list(inspect.signature(kind.lower).parameters.values())[2:]
    return {port.name: port.default is port.empty for port in arguments if port.kind != port.VAR_KEYWORD}

"""What every block type has in common, and the register of types."""

from __future__ import annotations

import dataclasses
import inspect
import math
import typing
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, Literal, TypedDict, TypeVar, dataclass_transform

from imcblocks.errors import Finding, refusal
from imcblocks.lti.expressions import as_written
from imcblocks.lti.matrix import TransferMatrix, from_array
from imcblocks.lti.transfer import TransferFunction

Role = Literal["source", "controller", "actuator", "plant", "model", "disturbance", "noise", "other"]
Kind = Literal["sum", "load", "output", "integrator"]

Found = TypeVar("Found")

TYPES: dict[str, type[Block]] = {}


class Design(TypedDict, total=False):
    """What a controller was designed from, as `Block.describe_design` gives it."""

    model: TransferFunction | None
    lam: float | None
    period: float | None  # the time between its samples
    options: Sequence[str]  # the names of its other design settings that are not at their defaults


class Scheme(TypedDict, total=False):
    """One form of a controller's anti-windup, as `Block.describe_schemes` gives it."""

    block: Block  # takes the controller's place; by default the controller stays
    applied: bool  # wire the port `applied` if it is not, or disconnect it; by default it stays as it is
    model_input: Literal["applied", "demand"]  # what a model beside the controller is fed
    unfit: str  # why this controller cannot have the scheme


class Face(TypedDict, total=False):
    """How a block is drawn, as `Block.describe_face` gives it. The box holds these from top to bottom."""

    caption: str  # in small, faint type
    text: str
    icon: Sequence[tuple[float, float]]  # the corners of a line, within the square from -1 to 1
    formula: TransferFunction | TransferMatrix
    factor: TransferFunction  # multiplies the formula, and is written after it in brackets
    symbol: str  # LaTeX that stands for a formula which is too long
    values: Mapping[str, float | tuple[float, ...]]  # numbers, each under its symbol in LaTeX
    note: str  # in small, faint type
    feedback: Face  # a second box, fed what the block applies and subtracted from the block's input
    when_driven: Face  # takes the place of this face while a port other than `input` is wired
    hide_constants: bool  # leave out the ports that are wired to a bare number
    marked: bool  # a dashed red outline, for a block that needs attention


@dataclass_transform(frozen_default=True)
class Block:
    """The base of all block types. A subclass is a frozen dataclass whose fields are its settings.

    `class Lag(Block, name="lag")` also makes it a type in YAML. Any number or transfer function may be
    given as text, such as "lam/2". The diagram evaluates that with its parameters, so the methods see only
    values. On a vector, each element gets a block of its own, so they never see a list of values either.

    A block needs only `lower` to be simulated and analysed. Its `role`, `limits` and the methods named
    `describe_...` tell loops, comparisons and drawings what they cannot see in its equations. That prefix
    keeps these methods apart from the settings, which are free to be called `model`, `rate` or `face`.
    [Your own blocks](extending.md) has examples.

    Attributes:
        type_name: its `type` in YAML, which is the `name` of the class definition. None if it has none.
        example_settings: those that a new block gets in the editor, which are the `example` of the class
            definition, as in `class Lag(Block, name="lag", example={"tau": 10})`. By default there are none.
        palette_symbol: up to four characters that stand for it in the editor's palette, which are the
            `symbol` of the class definition. By default it has the icon of its face, or else its initial.
        role: what it is to the loop. The default, "other", leaves that to the wiring and the equations.
        lower: the method `lower(self, net, input, ...)`, which builds the block's equations on a `Network`
            and returns its output `Signal`. The arguments after `net` are its ports: one with a default is
            optional, and one called `inputs` takes a list.
    """

    type_name: ClassVar[str | None] = None
    example_settings: ClassVar[Mapping[str, Any]] = {}
    palette_symbol: ClassVar[str] = ""
    role: ClassVar[Role] = "other"
    lower: ClassVar[Callable[..., Any]]

    def __init_subclass__(
        cls, name: str | None = None, example: Mapping[str, Any] | None = None, symbol: str = ""
    ) -> None:
        dataclasses.dataclass(frozen=True)(cls)
        cls.type_name, cls.palette_symbol = name, symbol
        if example is not None:
            cls.example_settings = example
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
        """Yield a `Finding` for each fault of the settings taken together."""
        yield from ()

    def resolved(self) -> Block:
        """The block with any settings that follow from the others filled in. It is called after `check`.

        `compare` puts the result into other diagrams, so it must pass `check` too.
        """
        return self

    def ports(self) -> Mapping[str, bool]:
        """Each port, and whether it must be wired. By default they are the arguments of `lower`."""
        return ports_of(type(self))

    def outputs(self) -> tuple[str, ...]:
        """The names of several outputs, which `lower` then returns in a dict. Empty for just one."""
        return ()

    def limits(self) -> tuple[float, float] | None:
        """The least and the greatest value of the output, either of which may be infinite; or None."""
        return None

    def describe_kind(self) -> Kind | None:
        """What it is, where its `role` leaves that open.

        A disturbance is a "load" at the plant's input, or acts on its "output". A "sum" only gives a
        name to its input, and is drawn as a circle. The limits of an "integrator" bound what it stores, and
        do not by themselves make it an actuator.
        """
        return None

    def describe_rates(self) -> tuple[float, float] | None:
        """The fastest that the output can fall and rise, both positive, per unit of time; or None."""
        return None

    def describe_model(self) -> TransferFunction | None:
        """Its transfer function G, if the whole block is y = y0 + G (u - u0); or None."""
        return None

    def describe_rest(self) -> tuple[float, float]:
        """The operating point (u0, y0) of a plant or a model.

        By default these are the settings `rest_input` and `rest_output`, or 0 where it has no such number.
        """
        rests = getattr(self, "rest_input", None), getattr(self, "rest_output", None)
        return tuple(0.0 if isinstance(k, str | tuple | None) else k for k in rests)  # type: ignore[return-value]

    def describe_design(self) -> Design:
        """What a controller was designed from, as a dict whose keys may be left out.

        `compare` designs its schemes from the `model` and `lam`, and notes that it leaves out the settings
        named under `options`, and a `period`. By default, the keys but `options` are the settings so named.
        `compare` passes over one that `tf` cannot read, such as `model="linear"`.
        """
        model, lam, period = (getattr(self, key, None) for key in ("model", "lam", "period"))
        return Design(model=model, lam=lam, period=period)

    def describe_schemes(self) -> Mapping[str, Block | Scheme]:
        """The anti-windup schemes that `compare` can give a controller in its place in a diagram, by name.

        Each is the block that takes its place, whose port `applied` is then wired if it has one. Or it is a
        dict with the keys in [Schemes](extending.md#schemes). By default there are none.
        """
        return {}

    def describe_direction(
        self, keep: bool, centre: tuple[float, ...], wired: Collection[str]
    ) -> tuple[Block, ...]:
        """What takes its place on a vector, so that its limits keep the direction or clip each element.

        That is one block. Or it is two: a controller without its limits, and the limits, which `compare`
        wires to the controller's port `applied`. By default there is none, as it always clips. A setting may
        still be text or a list. This serves the package, and may change.

        Args:
            keep: whether the direction is to be kept.
            centre: its output at the operating point, which a vector is scaled back towards.
            wired: the ports that the diagram wires.
        """
        return ()

    def describe_last_change(self) -> float:
        """When a source or a disturbance last changes course. `compare` runs on from then until all settles.

        By default it is the setting `time`, or the last of `times`, plus `width`. One that it lacks is 0.
        If they are not numbers, `compare` asks for `until`.
        """
        try:
            return max(0.0, *getattr(self, "times", ()), getattr(self, "time", 0)) + getattr(self, "width", 0)
        except TypeError:
            raise refusal("the length of the run is not given", "Give 'until'.") from None

    def describe_wanted_ports(self) -> Collection[str]:
        """Which of the ports "applied" and "setpoint" of a controller `classical_loop` is to wire.

        The loop is still being built, so a setting may still be text.
        """
        return ()

    def describe_wiring(
        self, wired: dict[str, Any], parameters: Collection[str], signals: Collection[str]
    ) -> dict[str, Any]:
        """What each port reads, for a block that wires some of its ports by itself.

        Args:
            wired: the sum that the diagram gives to each port, as it is written. The default returns it.
            parameters: the names of the diagram's parameters.
            signals: the names of the diagram's signals.
        """
        return wired

    def describe_coupling(self, wired: Collection[str]) -> Block | None:
        """The `Coupled` form in which a block that holds a matrix is simulated. By default it takes none.

        A setting may then be a `TransferMatrix` or a tuple. This serves the package, and may change.

        Args:
            wired: the ports that the diagram wires.
        """
        return None

    def describe_elements(
        self, elements: tuple[Block, ...], listed: Collection[str]
    ) -> tuple[Block, ...] | Block:
        """The blocks that act on the elements of a vector, or a `Coupled` one that acts on them together.

        This serves the package, and may change.

        Args:
            elements: the block with the values of each element. The default returns them.
            listed: the settings that were given as a list, with a value for each element.
        """
        return elements

    def describe_face(self) -> Face:
        """What its box shows in a drawing, as a dict with the keys in [Faces](extending.md#faces).

        By default a block with a transfer function shows that. An empty dict shows the block's type and
        the first numbers among its settings.
        """
        model, name = self.describe_model(), spoken_name(self)
        return Face() if model is None else Face(caption="" if name == "tf" else name, formula=model)


class Limited(Block):
    """A block with the settings `min` and `max`."""

    def limits(self) -> tuple[float, float] | None:
        low, high = vars(self)["min"], vars(self)["max"]
        if low is None and high is None:
            return None
        return -math.inf if low is None else low, math.inf if high is None else high

    def _within_limits(self, value: float) -> float:
        """The value, or the limit that it is beyond."""
        low, high = self.limits() or (-math.inf, math.inf)
        return min(max(value, low), high)

    def check(self) -> Iterator[Finding]:
        low, high = self.limits() or (0, 0)
        if low > high:
            yield Finding(f"min ({low:g}) is above max ({high:g})", "Swap them, or check their signs.")


def spoken_name(block: Block) -> str:
    """The block's type in words, such as "internal model"."""
    return (block.type_name or type(block).__name__).replace("_", " ")


def _frozen(value: Any) -> Any:
    """A setting in an immutable form: tuples for lists and arrays, and our own transfer functions."""
    if type(value) in (float, int):  # first, since a table may hold a million
        return value
    value = from_array(value) if hasattr(value, "tolist") else as_written(value)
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
    """The arguments of `lower` after `net`, each with whether it must be wired."""
    if not hasattr(kind, "lower"):
        raise refusal(f"the type {kind.__name__} has no 'lower' method", "Define lower(self, net, input).")
    arguments = list(inspect.signature(kind.lower).parameters.values())[2:]
    return {port.name: port.default is port.empty for port in arguments if port.kind != port.VAR_KEYWORD}

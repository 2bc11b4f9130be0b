"""What the signals of a diagram are to a control engineer: its loops, and what figures are taken from."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol


@dataclass(frozen=True)
class Loop:
    """One loop of a diagram, declared or inferred. A part that is absent or not known is None.

    Attributes:
        output: the controlled signal, or a sum of signals.
        setpoint: what the output should be: a signal, a sum or a number, as text.
        controller: the name of the controller's block.
        actuator: the name of the block whose output is applied to the process. Actuators that work side by
            side, as in a split range, are listed with commas.
        declared: whether the diagram states the loop. It does not count when loops are compared.
    """

    output: str
    setpoint: str | None = None
    controller: str | None = None
    actuator: str | None = None
    declared: bool = field(default=False, compare=False)


def common_parts(loops: Collection[Loop]) -> dict[str, str | None]:
    """The output, set point and actuator of some runs, with "(varies)" where they differ."""
    names = {key: {getattr(loop, key) for loop in loops} for key in ("output", "setpoint", "actuator")}
    return {key: "(varies)" if len(found) > 1 else next(iter(found), None) for key, found in names.items()}


@dataclass(frozen=True)
class StepResponse:
    """How to judge an output that no controller feeds back: against its own final value."""

    sources: tuple[str, ...]  # the response is timed from their last move
    final: str | None  # as a sum of the sources; None if only the end of the run tells
    initial: float  # the output just before time 0; NaN if it has no value there


@dataclass(frozen=True)
class Basis:
    """A loop, with everything else that its metrics and margins are based on.

    If no set point is known, `ambiguity` says why, and `declaration` is the line of a file that gives one.
    """

    loop: Loop
    applied: dict[str, float | None]  # the actuators nearest to the process, with their rest values if given
    limited: tuple[str, ...]  # the blocks with limits, from the controller to the output
    closed: bool  # whether a controller feeds the output back
    cut: str | None  # the signal at which margins are taken: the output, or else the controller's
    ambiguity: str = ""
    declaration: str = ""
    # Among several loops: the inputs that any of them applies, each with its `gross_gains` to this output.
    drivers: dict[str, float] = field(default_factory=dict)

    def caution(self) -> str:
        """The warning that goes with figures that are NaN for want of a set point; else empty."""
        if not self.ambiguity:
            return ""
        missing = (
            "The figures of its error are NaN"
            if self.closed
            else "IAE, ISE and ITAE are NaN, and overshoot, rise and settling refer to its final value"
        )
        return (
            f"The set point of '{self.loop.output}' is not known: {self.ambiguity}. {missing}. To say what "
            f"the loop is, add a line like 'loops: [{self.declaration}]' to the file, give the command "
            f'--loop "{self.declaration}", or call declare_loop.'
        )


class Aliases(NamedTuple):
    """The names that a result takes besides those that it lists.

    They are the inputs of subsystems, the name of a subsystem with several outputs, and those of vectors.
    """

    sums: dict[str, tuple[dict[str, float], float]]  # of each scalar: the weights of signals, and a constant
    vectors: dict[str, Sequence[str]]  # the elements of each vector, which may be among the `sums`

    def expanded(self, weights: Mapping[str, float], constant: float) -> tuple[dict[str, float], float]:
        """A sum of scalars, in the signals that blocks produce."""
        total: dict[str, float] = {}
        for name, factor in weights.items():
            terms, offset = self.sums.get(name, ({name: 1.0}, 0.0))
            constant += factor * offset
            for signal, weight in terms.items():
                total[signal] = total.get(signal, 0.0) + factor * weight
        return total, constant


class Roles(Protocol):
    """What a result asks of its diagram, which belongs to a later layer.

    `DiagramRoles`, in diagram/roles.py, has the answers and describes each.
    """

    @property
    def title(self) -> str: ...

    @property
    def limits(self) -> dict[str, tuple[float, float]]: ...

    @property
    def loops(self) -> list[Basis]: ...

    @property
    def outputs(self) -> dict[str, str | None]: ...

    @property
    def side_signals(self) -> list[str]: ...

    @property
    def actuators(self) -> dict[str, str | None]: ...

    @property
    def vectors(self) -> Mapping[str, Sequence[str]]: ...

    @property
    def aliases(self) -> Aliases: ...

    def applied_limits(self) -> tuple[float, float]: ...

    def outputs_of(self, output: str | None = None) -> list[str]: ...

    def basis(self, output: str | None = None) -> Basis: ...

    def step_response(self, output: str) -> StepResponse: ...

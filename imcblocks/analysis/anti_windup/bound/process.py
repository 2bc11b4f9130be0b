"""The linear map from the applied inputs to an error, read from the primitives that lie between them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from imcblocks.analysis.anti_windup.bound.response import DelayedSystem
from imcblocks.errors import refusal
from imcblocks.lti.transfer import exp, s
from imcblocks.model import primitives as p
from imcblocks.model.flow import Flow, reachable, variables_in
from imcblocks.model.network import Network
from imcblocks.model.signal import ONE, Signal

LINEAR = p.Sum | p.State | p.Delay
PADE_ORDER = 16  # for a dead time in a recycle: its phase is right to 1e-4 as far as three whole turns
_MOST_VARIABLES = 2000  # the equations are dense, and each way through other dead times has its own copy
_SAME_DELAY = 12  # digits, within which two sums of dead times are one


def depends_on(net: Network, variable: int) -> list[int]:
    """The variables whose course after time 0 can change that of a variable."""
    row = net.rows[variable]
    if isinstance(row, p.Start):
        return []
    tracked = [row.tracks] if isinstance(row, p.State) and row.tracks is not None else []
    return [*variables_in((*row.inputs, *net.margins(row))), *tracked]


def behind(net: Network, errors: Sequence[Signal], inputs: Collection[int]) -> Collection[int]:
    """The variables that the errors depend on, once the inputs are given. The nearest come first."""
    return reachable(variables_in(errors), lambda k: [] if k in inputs else depends_on(net, k))


def between(net: Network, errors: Sequence[Signal], inputs: Collection[int]) -> list[int]:
    """Those of the variables behind the errors that the inputs move, without the inputs."""
    read = {k: depends_on(net, k) for k in behind(net, errors, inputs) if k not in inputs}
    moved = Flow(net.rows, read).reach(inputs, p.Primitive)
    return [k for k in read if k in moved]


def is_hold_or_choice(net: Network, variable: int) -> bool:
    """Whether a variable is the output of a sampler or a switch, but for a gain and a bias."""
    while isinstance(row := net.rows[variable], p.Sum) and len(read := row.input.without(ONE).terms) == 1:
        (variable,) = read
    return isinstance(row, p.Sample | p.Switched)


def require_linear(net: Network, variables: Collection[int]) -> None:
    """Refuse any row that is not a sum, a state or a dead time."""
    for variable in variables:
        row = net.rows[variable]
        if not isinstance(row, LINEAR):
            is_sampled, is_improper = isinstance(row, p.Sample | p.Previous), isinstance(row, p.Derivative)
            kind = "sampled" if is_sampled else "improper" if is_improper else "not linear"
            raise refusal(f"'{net.owners[variable]}', between the actuator and the output, is {kind}", "")


def approximate_recycles(net: Network, variables: Collection[int]) -> list[str]:
    """Make rational each dead time that feeds back on itself within the `variables`. Gives their blocks."""
    within = set(variables)

    def sources(variable: int) -> list[int]:
        return [k for k in depends_on(net, variable) if k in within]

    delays = {k: row for k in variables if isinstance(row := net.rows[k], p.Delay)}
    recycles = [k for k in delays if k in reachable(sources(k), sources)]
    for variable in recycles:
        net.owner, row = net.owners[variable], delays[variable]
        net.rows[variable] = p.Sum((net.transfer(exp(-row.time * s).pade(PADE_ORDER), row.input),))
    return list(dict.fromkeys(net.owners[variable] for variable in recycles))


def read_system(net: Network, error: Signal, inputs: Sequence[int], until: float) -> DelayedSystem:
    """The map to one error, with all its dead times moved to the inputs.

    Going back from the error, each variable is met with the dead time that lies after it. Such a pair is one
    unknown of equations that have no dead time, and the pairs of the inputs are their given signals.
    """
    moved = {*between(net, [error], inputs), *inputs}

    def terms(signal: Signal, delay: float) -> dict[tuple[int, float], float]:
        return {(k, delay): weight for k, weight in signal.terms.items() if k in moved and delay < until}

    output, equations = terms(error, 0.0), dict[tuple[int, float], dict[tuple[int, float], float]]()
    queue = list(output)
    for variable, delay in queue:
        if (variable, delay) not in equations and variable not in inputs:
            row = net.rows[variable]
            later = float(f"{delay + row.time:.{_SAME_DELAY}g}") if isinstance(row, p.Delay) else delay
            equations[variable, delay] = terms(row.input, later)
            queue += equations[variable, delay]
        if len(equations) > _MOST_VARIABLES:
            raise refusal("there are too many ways through dead times from the actuator to the output", "")

    states = [pair for pair in equations if isinstance(net.rows[pair[0]], p.State)]
    sums = [pair for pair in equations if not isinstance(net.rows[pair[0]], p.State)]
    given = [pair for pair in dict.fromkeys(queue) if pair[0] in inputs]
    column = {pair: k for k, pair in enumerate([*sums, *states, *given])}
    matrix = np.zeros((len(equations) + 1, len(column)))
    for line, equation in zip(matrix, [*map(equations.__getitem__, [*sums, *states]), output], strict=True):
        line[[column[pair] for pair in equation]] = list(equation.values())
    for k, (variable, _) in enumerate(sums):  # each sum in turn is put into the rows that read it
        if matrix[k, k] == 1:
            raise refusal(f"'{net.owners[variable]}', between the actuator and the output, is implicit", "")
        readers = k + 1 + np.flatnonzero(matrix[k + 1 :, k])
        matrix[readers] += np.outer(matrix[readers, k], matrix[k] / (1 - matrix[k, k]))
    numbers, delays = [inputs.index(k) for k, _ in given], [delay for _, delay in given]
    return DelayedSystem(matrix[len(sums) :, len(sums) :], numbers, delays, until)

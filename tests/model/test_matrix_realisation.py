"""A transfer matrix in a diagram has each lasting mode only as often as a minimal realisation."""

import numpy as np
import pytest
from helpers import assert_close, lag, times, wire
from scipy import signal
from scipy.linalg import block_diag, expm

import imcblocks as ib
from imcblocks import exp, s
from imcblocks.expr.tracing import Tape
from imcblocks.model.primitives import Delay, State

T = times(8, 40)


def count(matrix, kind=State):
    net = ib.Network()
    net.transfer_matrix(matrix, [net.reserve() for _ in range(matrix.shape[1])])
    return sum(isinstance(row, kind) for row in net.rows[1:])


def steps(matrix):
    return ib.Step(size=[1.0, -0.5, 0.3][: matrix.shape[1]] if matrix.shape[1] > 1 else 1.0)


def loop(plant, gain, start="rest", initial=0.0):
    r = ib.Step(size=[1.0, -0.5, 0.3][: len(plant)], initial=initial)
    return wire(start=start, r=r, u=(ib.Gain(ib.tf({"matrix": gain})), "r - y"), y=(ib.Plant(plant), "u"))


def diagonal(*elements):
    return ib.tf({"matrix": [[g * (i == j) for j in range(len(elements))] for i, g in enumerate(elements)]})


TANKS = ib.tf([[-1, 0, exp(-0.3 * s)], [exp(-0.2 * s), -1, 0], [0, exp(-0.4 * s), -1]]) / s
RANK_ONE = np.outer([1, 2], [1, -3]) / (s - 1) + np.eye(2) / (s + 2)
SHARED = {
    "full rank": ([[1, 2], [3, 4]] / (s - 1), 2),
    "rank one": (RANK_ONE, 1 + 2),
    "dead times around rank one": (diagonal(1, exp(-0.7 * s)) * RANK_ONE * diagonal(exp(-0.1 * s), 1), 1 + 2),
    "a row with dead times": (ib.tf([[exp(-s), 2 * exp(-2 * s), -exp(-0.5 * s) / (s + 1)]]) / s, 1 + 1),
    "a column with dead times": (ib.tf([[exp(-s)], [2 * exp(-2 * s)]]) / (s - 0.5), 1),
    "multiplied out": (ib.tf([["1/(s^2 - 0.09)", "exp(-s)/(s - 0.3)"]]), 2),
    "overlapping": (ib.tf([[1 / (s * (s - 1)), 1 / s, (s + 3) / (s - 1)]]), 2),
    "a chain": (ib.tf([[1 / s**2, 1 / s], [1 / s, 0]]), 2),
    "a double integrator": (np.outer([0.3, 0.7], [1, 0.9]) * (2.3 * s + 1) / s**2, 2),
    "an oscillator": (ib.tf([[s, 1], [-1, s]]) / (s**2 + 1), 2),
    "many zeros": (ib.tf([[(s**3 + 2 * s + 1) / (s * (s + 1) * (s + 2)), 1 / s]]), 3),
    "a dead time in the denominator": (ib.tf([[1, 2 * exp(-s)]]) / (s + 1 - exp(-s)), 1),
    "a stable lag": ([[1, 2], [3, 4]] / (5 * s + 1), 2),
    "moving averages": (ib.tf([[1 - exp(-s), 1 - exp(-2 * s)]]) / s, 2),
}


@pytest.mark.parametrize(("matrix", "states"), SHARED.values(), ids=SHARED)
def test_the_response_is_that_of_the_elements_with_fewer_states(matrix, states):
    assert count(matrix) == states
    sizes = [1.0, -0.5, 0.3]
    expected = [sum(k * g.step(t=T)["y"] for k, g in zip(sizes, row, strict=False)) for row in matrix]
    found = wire(u=steps(matrix), y=(ib.Tf(matrix), "u")).simulate(t=T)["y"]
    assert_close(found.reshape(len(T), -1), np.transpose(expected), 1e-6)


def test_a_stabilised_state_space_stays_at_its_set_point():
    random = np.random.default_rng(3)
    basis = random.normal(size=(4, 4))
    a = basis @ block_diag(1.0, 0.0, -3, -4) @ np.linalg.inv(basis)
    b, c = (
        basis @ [[1, 0.2], [0.3, 1], [0.1, 0], [0, 0.1]],
        [[1, 0, 1, 0], [0.1, 1, 0, 1]] @ np.linalg.inv(basis),
    )
    diagram = loop(ib.tf(signal.StateSpace(a, b, c, np.zeros((2, 2)))), 4 * np.eye(2))
    closed, t = a - 4 * b @ c, times(100, 50)
    expected = [c @ np.linalg.solve(closed, (expm(closed * x) - np.eye(4)) @ (4 * b @ [1, -0.5])) for x in t]
    assert_close(diagram.simulate(t=t)["y"], expected, 1e-6)
    assert ib.is_stable(diagram)


def test_an_unstable_loop_starts_steady():
    gain = 3 * np.linalg.inv([[1, 2], [3, 4]])  # each output is then 3/(s + 2) of its set point
    diagram = loop([[1, 2], [3, 4]] / (s - 1), gain, "steady", initial=2.0)
    assert ib.is_stable(diagram)
    assert_close(diagram.simulate(t=10 * T)["y"], 1.5 * (2 + np.outer(lag(10 * T, 0.5), [1, -0.5])))


def test_tanks_in_a_ring_keep_what_is_in_them_and_in_their_pipes():
    """The total is no mode of the matrix, which has the rank 2 at s = 0."""
    diagram = loop(TANKS, -0.5 * np.eye(3))
    assert ib.is_stable(diagram)
    result = diagram.simulate(t=[200])
    flows, levels = result["u"][0], result["y"][0]
    assert_close(flows, [flows[0]] * 3)
    assert levels.sum() == pytest.approx(-(0.2 + 0.3 + 0.4) * flows[0])


def test_an_inverse_holds_its_determinant_once_for_each_column():
    column = ib.tf([[2 / (3 * s + 1), exp(-s) / (4 * s + 1)], [exp(-2 * s) / (5 * s + 1), 3 / (2 * s + 1)]])
    q = column**-1 / (s + 1)
    assert (count(q), count(q, Delay)) == (2 * 3, 2 + 2)
    result = wire(r=steps(q), u=(ib.Tf(q), "r"), y=(ib.Plant(column), "u")).simulate(t=T)
    assert_close(result["y"], np.outer(lag(T), [1, -0.5]), 1e-6)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (
            ib.tf([[1, np.e * exp(-s)], [1, 1]]) / (s - 1),  # of rank one at s = 1 only
            r"\(1, 1\), \(1, 2\), \(2, 1\), \(2, 2\) of the matrix share the pole at s = 1,",
        ),
        (ib.tf([[1, 2 * exp(-s)], [1, 1]]) ** -1, "share the denominator"),
        (ib.tf([[1, exp(s)], [1, 1]]), "row 1, column 2 of the matrix, the delay is negative"),
        (ib.tf([[1, 1 / ib.z]]), "in z"),
    ],
)
def test_what_cannot_be_realised_is_refused(matrix, message):
    with pytest.raises(ib.DiagramError, match=message):
        count(matrix)


@pytest.mark.parametrize(
    "name", ["rank one", "dead times around rank one", "a double integrator", "an oscillator"]
)
def test_a_sampled_matrix_is_exact_at_the_samples(name):
    matrix, t = SHARED[name][0], 0.25 * np.arange(24)
    diagram = wire(u=steps(matrix), y=(ib.Tf(matrix), "u"), held=(ib.DiscreteTf(matrix, 0.25, "zoh"), "u"))
    assert_close(diagram.simulate(t=t + 0.1)["held"], diagram.simulate(t=t)["y"], 1e-6)


def test_a_sampled_matrix_takes_a_long_dead_time():
    matrix, t = ib.tf([[exp(-12 * s), 2 * exp(-3.05 * s)]]) / s, np.array([2, 10, 40])
    found = wire(u=steps(matrix), y=(ib.DiscreteTf(matrix, 0.1, "zoh"), "u")).simulate(t=t + 0.05)["y"]
    assert_close(found, np.maximum(t - 12, 0) - np.maximum(t - 3.05, 0))


def test_a_sampled_controller_has_an_integrator_for_each_output_only():
    gains = np.array([[2, 1], [-1, 3]])
    controller = np.linalg.inv(gains) * (0.2 / (ib.z - 1))
    blocks = {"u": (ib.DiscreteTf(controller, 0.5), "r - y"), "y": (ib.Plant(gains / (s + 1)), "u")}
    diagram = wire(start="steady", r=ib.Step(size=[1, -0.5], initial=2), **blocks)
    assert ib.is_stable(diagram)
    assert_close(diagram.simulate(t=[0.1, 100])["y"], [[2, 2], [3, 1.5]])


def test_a_sweep_traces_a_matrix_and_notices_where_its_rank_falls():
    plant = {"matrix": [["K/s", "exp(-0.1*s)/s"], ["2/(s*(tau*s + 1))", "4/s"]]}
    diagram = ib.Diagram(parameters={"K": 3, "tau": 0.1, "G": plant})
    diagram.add("r", ib.Step(size=[1, 0]))
    diagram.add("y", ib.Plant("G"), input="r - y")
    diagram.declare_loop("y.1", setpoint="r.1")
    tape = Tape(2)
    varied = dict(zip(["K", "tau"], tape.inputs([3, 0.1]), strict=True))
    assert diagram.with_parameters(**varied).compiled.model
    assert tape.replay(np.array([[2, 0.2], [0.5, 0.1]]), [])[1].tolist() == [True, False]


@pytest.mark.parametrize(
    ("matrix", "is_doubtful"),
    [
        ([[1, 0.3333], [3, 1]] / (s - 1), True),
        ([[1, 0.3333], [3, 1]] / s, True),
        (ib.tf([[1 / (s - 1 / 3), 1 / (s - 0.3333)]]), True),
        ([[1, 0.3], [3, 1]] / (s - 1), False),
        ([[1, 0.3333], [3, 1]] / (s + 1), False),
    ],
)
def test_a_mode_that_only_rounded_numbers_make_gets_a_warning(matrix, is_doubtful):
    findings = wire(u=steps(matrix), y=(ib.Tf(matrix), "u")).check()
    assert any("all but hidden" in finding.cause for finding in findings) == is_doubtful

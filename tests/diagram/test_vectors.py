"""Vector signals: a diagram with them means what the same diagram written out by hand means."""

import pickle

import helpers
import numpy as np
import pytest

import imcblocks as ib

WOOD_BERRY = [
    ["12.8*exp(-s)/(16.7*s + 1)", "-18.9*exp(-3*s)/(21*s + 1)"],
    ["6.6*exp(-7*s)/(10.9*s + 1)", "-19.4*exp(-3*s)/(14.4*s + 1)"],
]
T = np.linspace(0, 10, 41)


def build(parameters=None, until=10, **blocks):
    """Each block is given alone, or with its input, or with a dict of its ports."""
    d = ib.Diagram(parameters=parameters, until=until)
    for name, given in blocks.items():
        block, ports = given if isinstance(given, tuple) else (given, {})
        d.add(name, block, **(ports if isinstance(ports, dict) else {"input": ports}))
    return d


def errors(d):
    return [f"{finding.block}: {finding.cause}" for finding in d.check() if finding.severity == "error"]


def lag(tau, t=T):
    return helpers.lag(t, tau)


def column():
    return build(
        {"G": {"matrix": WOOD_BERRY}},
        until=200,
        r=ib.Step(time=[0, 80], size=[1, 0.5]),
        u=(ib.Pid(kc=[0.375, -0.075], tau_i=[8.29, 23.6], min=[-0.3, None], max=[0.3, None]), "r - y"),
        y=(ib.Plant("G"), "u"),
    )


def test_the_column_in_three_blocks_is_the_column_in_ten():
    vector, by_hand = column().simulate(), ib.load("wood-berry").simulate()
    assert vector["y"].shape == (1001, 2)
    np.testing.assert_allclose(vector["y"], np.column_stack([by_hand["top"], by_hand["bottom"]]), atol=1e-7)
    np.testing.assert_allclose(vector["u.2"], by_hand["steam"], atol=1e-7)
    total = by_hand.iae("r_top - top") + by_hand.iae("r_bottom - bottom")
    assert vector.iae("r - y") == pytest.approx(total, rel=1e-6)
    assert vector.metrics().iae == vector.metrics("y").iae == pytest.approx(total, rel=1e-6)
    assert vector.metrics("y.2") == pytest.approx(by_hand.metrics("bottom"), rel=1e-5, nan_ok=True)
    assert vector.time_in_saturation("u") == pytest.approx(by_hand.time_in_saturation("reflux"), rel=1e-6)


def test_it_is_no_more_work_for_the_engine_than_the_column_in_ten():
    vector, by_hand = column().simulate(), ib.load("wood-berry").simulate()
    assert len(vector.run.step_times) <= 1.02 * len(by_hand.run.step_times)


def test_its_loops_are_those_of_the_elements():
    assert column().loops == [ib.Loop("y.1", "r.1", "u", "u.1"), ib.Loop("y.2", "r.2", "u", "u.2")]


def test_a_result_gives_vectors_as_columns_and_lists_their_elements(tmp_path):
    result = build(r=ib.Step(size=[1, -2]), y=(ib.Tf(["1/(s + 1)", "1/(2*s + 1)"]), "r")).simulate(t=T)
    np.testing.assert_allclose(result["r - y"], np.column_stack([1 - lag(1), -2 + 2 * lag(2)]), atol=1e-7)
    np.testing.assert_allclose(result.final("y"), [lag(1, 10), -2 * lag(2, 10)], atol=1e-7)
    assert result.extremes("y") == pytest.approx((-2 * lag(2, 10), lag(1, 10)), abs=1e-7)
    assert result.curve("y")[1].shape[1] == 2
    assert list(result) == ["r.1", "r.2", "y.1", "y.2"]
    assert "y" in result
    assert "y.3" not in result
    result.to_csv(tmp_path / "y.csv", ["y", "r.2"])
    assert (tmp_path / "y.csv").read_text().splitlines()[0] == "t,y.1,y.2,r.2"
    with pytest.raises(KeyError, match=r"no signal 'y\.3'"):
        result["y.3"]


def test_a_list_at_a_port_joins_signals_and_a_scalar_counts_for_every_element():
    d = build(
        a=ib.Constant([1, 2]),
        b=ib.Constant(10),
        joined=(ib.Sum(), ["a + b", "a.2 - b", 7]),
        scaled=(ib.Gain([1, -1]), "b"),
        least=(ib.Selector("min"), {"inputs": ["a", 1.5]}),
        square=(ib.Function("a^2 + joined.3"), {}),
    )
    result = d.simulate()
    assert [result.final(name).tolist() for name in ("joined", "scaled", "least", "square")] == [
        [11, 12, -8, 7],
        [10, -10],
        [1, 1.5],
        pytest.approx([-7, -4]),
    ]


@pytest.mark.parametrize("gain", [[[1, 2], [3, 4], [0, "k"]], np.array([[1, 2], [3, 4], [0, 5]]), "K"])
def test_a_gain_takes_a_matrix(gain):
    parameters = {"k": 5, "K": {"matrix": [[1, 2], [3, 4], [0, "k"]]}}
    d = build(parameters, u=ib.Constant([1, 10]), y=(ib.Gain(gain), "u"))
    assert d.simulate().final("y").tolist() == [21, 43, 50]


def test_a_matrix_with_one_row_gives_a_scalar():
    result = build(u=ib.Step(size=[1, 2]), y=(ib.Plant([["1/(s + 1)", "exp(-s)/(2*s + 1)"]]), "u")).simulate(
        t=T
    )
    np.testing.assert_allclose(result["y"], lag(1) + 2 * lag(2, T - 1), atol=1e-7)


@pytest.mark.parametrize("ports", [{"input": "u"}, {"u1": "u.1", "u2": "u.2"}])
def test_state_space_takes_and_gives_vectors(ports):
    block = ib.StateSpace([[-1, 0], [0, -0.5]], [[1, 0], [0, 0.5]], [[1, 0], [1, 1]])
    result = build(u=ib.Step(size=[1, 2]), y=(block, ports), z=(ib.Sum(), ["y.y2", "y.1"])).simulate(t=T)
    expected = np.column_stack([lag(1), lag(1) + 2 * lag(2)])
    np.testing.assert_allclose(result["y"], expected, atol=1e-7)
    np.testing.assert_allclose(result["z"], expected[:, ::-1], atol=1e-7)
    assert np.array_equal(result["y.2"], result["y.y2"])


def test_a_parameter_may_be_a_list_in_settings_sums_and_other_parameters():
    d = build(
        {"tau": [1, 2], "twice": "2*tau", "y0": [10, 20]},
        r=ib.Step(),
        y=(ib.Tf("1/(twice*s + 1)"), "r"),
        x=(ib.Tf([[1], ["tau", 1]]), "r"),
        z=(ib.Sum(), "tau*y + y0"),
    )
    result = d.simulate(t=T)
    np.testing.assert_allclose(result["z"], np.column_stack([lag(2) + 10, 2 * lag(4) + 20]), atol=1e-7)
    np.testing.assert_allclose(result["x"], np.column_stack([lag(1), lag(2)]), atol=1e-7)
    assert d.with_parameters(tau=3, y0=0).simulate().final("z") == pytest.approx(3 * lag(6, 10))


def test_a_list_of_lists_gives_each_element_its_own_list():
    d = build(y=ib.Table(times=[0, 10, 20], values=[[0, 1, 1], [5, 3, 3]]))
    np.testing.assert_allclose(d.simulate(t=T)["y"], np.column_stack([T / 10, 5 - T / 5]))


def test_a_matrix_plant_works_about_its_operating_point():
    plant = ib.Plant([["2/(s + 1)", 0], ["1/(s + 1)", "3/(s + 1)"]], rest_input=[40, 60], rest_output=[5, 7])
    d = build(r=ib.Constant([5, 7]), u=(ib.Pid(kc=1, tau_i=1, bias=[40, 60]), "r - y"), y=(plant, "u"))
    result = d.simulate()
    np.testing.assert_allclose(result["y"], np.tile([5, 7], (1001, 1)))
    assert result.metrics().total_variation == 0


def test_a_disturbance_takes_a_matrix_with_a_column_for_each_upset():
    feed = ib.OutputDisturbance(time=1, size=2, tf=[["3/(s + 1)"], ["exp(-s)/(2*s + 1)"]])
    result = build(y=(feed, 0)).simulate(t=T)
    np.testing.assert_allclose(
        result["y"], np.column_stack([6 * lag(1, T - 1), 2 * lag(2, T - 2)]), atol=1e-7
    )


@pytest.mark.parametrize(("seed", "are_alike"), [(None, False), (3, False), ([3, 3], True)])
def test_the_elements_of_noise_are_independent_unless_told(seed, are_alike):
    noise = build(n=ib.Noise([1, 1], hold=0.01, seed=seed)).simulate()["n"]
    assert (abs(np.corrcoef(noise.T)[0, 1]) > 0.15) == are_alike


def test_vectors_pass_through_subsystems_and_round_them():
    inner = ib.Diagram(parameters={"tau": 1}, inputs=["u"], outputs=["x"])
    inner.add("x", ib.Plant("1/(tau*s)"), input="u")
    d = build(
        r=ib.Step(size=[1, 2]), u=(ib.Pid(kc=1), "r - p"), p=(ib.Subsystem(inner, tau=[1, 4]), {"u": "u"})
    )
    result = d.simulate(t=T)
    np.testing.assert_allclose(result["p"], np.column_stack([lag(1), 2 * lag(4)]), atol=1e-7)
    assert np.array_equal(result["p.2"], result["p.x.2"])
    assert [loop.setpoint for loop in d.loops] == ["r.1", "r.2"]


def test_a_block_of_ones_own_acts_on_each_element():
    class Split(ib.Block):
        share: float

        def outputs(self):
            return "a", "b"

        def lower(self, net, input):
            return {"a": self.share * input, "b": (1 - self.share) * input}

    result = build(u=ib.Constant(8), y=(Split([0.25, 0.5]), "u"), z=(ib.Sum(), "y.b - y.a.1")).simulate()
    assert (result.final("y.a").tolist(), result.final("z").tolist()) == ([2, 4], [4, 2])


def test_a_subclass_with_equations_of_its_own_is_not_replaced_by_the_matrix():
    class Leaky(ib.Plant):
        def lower(self, net, input):
            return 0.9 * super().lower(net, input)

    assert errors(build(y=(Leaky(WOOD_BERRY), 1))) == ["y: 'tf' is a matrix, which it cannot take"]


@pytest.mark.parametrize("controller", [ib.Tf("K*(1 + 1/(10*s))"), ib.Gain("K")])
def test_a_plain_matrix_that_reads_the_errors_is_the_controller(controller):
    d = build(
        {"K": {"matrix": [[0.1, -0.05], [0.02, -0.05]]}},
        r=ib.Step(size=[1, 0]),
        e=(ib.Sum(), "r - y"),
        v=(controller, "e"),
        u=(ib.Saturation(-1, 1), "v"),
        y=(ib.Plant(WOOD_BERRY), "u"),
    )
    assert d.loops == [ib.Loop("y.1", "r.1", "v", "u.1, u.2"), ib.Loop("y.2", "r.2", "v", "u.1, u.2")]


def test_a_declared_loop_may_be_a_vector():
    d = column()
    d.declare_loop("2*y", setpoint="2*r", controller="u", actuator="u")
    assert d.loops == [ib.Loop("2*y.1", "2*r.1", "u.1", "u.1"), ib.Loop("2*y.2", "2*r.2", "u.2", "u.2")]
    assert d.simulate().metrics().iae == pytest.approx(2 * column().simulate().metrics().iae)


THREE, TWO = ib.Step(size=[1, 2, 3]), ib.Step(size=[1, 2])


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"a": THREE, "b": TWO, "y": (ib.Sum(), "a - b")}, "y: 'a' has width 3, but 'b' has width 2"),
        ({"a": THREE, "y": (ib.Gain([1, 2]), "a")}, "y: its 'gain' has 2 values, but 'a' has width 3"),
        ({"a": THREE, "y": (ib.Plant(WOOD_BERRY), "a")}, "y: its 'input' needs width 2, but 'a' has width 3"),
        (
            {"a": ib.Step(), "y": (ib.Plant(WOOD_BERRY), "a")},
            "y: its 'input' needs width 2, but 'a' has width 1",
        ),
        (
            {"a": TWO, "y": (ib.Plant(WOOD_BERRY), ["a", "a.1"])},
            "y: its 'input' needs width 2, but [a, a.1] has width 3",
        ),
        (
            {"a": THREE, "b": TWO, "y": (ib.Pid(kc=1, tau_i=1), {"input": "a", "applied": "b"})},
            "y: 'a' has width 3, but 'b' has width 2",
        ),
        ({"a": TWO, "y": (ib.Sum(), "a.3")}, "y: it reads 'a.3', but 'a' has width 2"),
        ({"a": TWO, "y": (ib.Sum(), "a.0")}, "y: it reads 'a.0', but 'a' has width 2"),
        ({"y": ib.Step(time=[0, 1], size=[1, 2, 3])}, "y: 'time' has 2 values, but 'size' has 3"),
        ({"y": ib.Function(["a", "b"])}, "y: its 'expression' is a list"),
        ({"y": ib.Step(size=[])}, "y: 'size' is an empty list"),
        ({"y": (ib.Saturation([0, 2], 1), 0)}, "y: in element 2, min (2) is above max (1)"),
        ({"y": (ib.Integrator([[1, 2], [3, 4]]), 0)}, "y: 'gain' is a matrix, which it cannot take"),
        ({"y": (ib.Gain(WOOD_BERRY), 0)}, "y: 'gain' is a matrix of transfer functions"),
        ({"y": (ib.Tf([20, 1]), 0)}, "y: 'tf' is a bare list of numbers"),
        (
            {"y": (ib.Plant(WOOD_BERRY, rest_output=[1, 2, 3]), 0)},
            "y: 'rest_output' has 3 values, but its matrix has 2 outputs",
        ),
        ({"y": (ib.Integrator(), ["y", 1])}, "y: it has more than 1000 elements"),
        (
            {
                "y": (ib.Plant(WOOD_BERRY), "u"),
                "u": (ib.Saturation(-1, 1), "v"),
                "v": (ib.Pid(kc=1), "r - y"),
                "r": THREE,
            },
            "v: 'r' has width 3, but 'y' has width 2",
        ),
        (
            {"r": ib.Step(size=[1, "k"]), "u": (ib.Sum(), "r"), "y": (ib.Plant(WOOD_BERRY), "u")},
            "r: 'k' is not a parameter",
        ),
    ],
)
def test_each_fault_is_told_once_with_both_widths(blocks, message):
    assert errors(build(**blocks)) == [message]


def test_a_vector_diagram_is_saved_and_pickled_whole(tmp_path):
    d = column()
    d.add("both", ib.Sum(), input=["y.2", "r - y"])
    d.save(tmp_path / "column.yaml")
    assert ib.load(tmp_path / "column.yaml") == d == pickle.loads(pickle.dumps(d))
    assert d != column()
    assert list(d.graph) == ["r", "u", "y", "both"]
    assert d.blocks["u"].kc == (0.375, -0.075)


@pytest.mark.parametrize("text", ["tf(num, den)*exp(-s)", "num/den"])
def test_parameters_that_look_like_coefficients_are_not_taken_for_elements(text):
    (message,) = errors(build({"num": [2], "den": [20, 1]}, y=(ib.Plant(text), 1)))
    assert "list" in message


def test_a_block_of_ones_own_keeps_its_lists_of_transfer_functions():
    class Bank(ib.Block):
        rows: tuple[tuple[ib.TransferFunction, ...], ...]

        def lower(self, net, input):
            return sum(net.transfer(tf, input) for row in self.rows for tf in row)

    d = build(r=ib.Step(), y=(Bank([["1/(s + 1)", [[1], [2, 1]]], [0, 1]]), "r"))
    np.testing.assert_allclose(d.simulate(t=T)["y"], lag(1) + lag(2) + 1, atol=1e-7)


def test_faults_beyond_the_blocks_wiring_are_told_too():
    inner = ib.Diagram(inputs=["u"], outputs=["y", "y.3"])
    inner.add("y", ib.Plant(WOOD_BERRY), input="u")
    assert errors(build(r=THREE, p=(ib.Subsystem(inner), {"u": "r"}))) == [
        "None: the outputs list 'y.3', but 'y' has width 2",
        "p.y: its 'input' needs width 2, but 'u' (from r) has width 3",
    ]
    assert errors(build(r=TWO, y=(ib.Delay(-1), "r"))) == [
        "y: the delay is negative (-1), so it would need the future"
    ]


@pytest.mark.parametrize("written", [np.eye(2), "K", "K*exp(-s)"])
def test_coefficients_that_look_like_a_matrix_get_a_warning(written):
    d = build({"K": [[1, 2], [3, 4]]}, r=ib.Ramp(slope=[1, 2]), y=(ib.Tf(written), "r"))
    with pytest.warns(ib.ResultWarning, match="read as a numerator and a denominator"):
        d.simulate()


def test_limits_that_may_be_a_pair_for_each_input_are_refused():
    with pytest.raises(ib.DiagramError, match="may be a pair for each input"):
        ib.imc_loop(WOOD_BERRY, lam=4, limits=[(0, 1), (0.5, 2)])


@pytest.mark.parametrize("written", ["G*K", "GK"])
def test_coefficients_beside_a_matrix_get_the_warning_too(written):
    parameters = {"G": {"matrix": WOOD_BERRY}, "K": [[1, 2], [3, 4]], "GK": "G*K"}
    with pytest.warns(ib.ResultWarning, match="read as a numerator and a denominator"):
        build(parameters, r=ib.Step(size=[1, 2]), y=(ib.Tf(written), "r")).simulate()


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (ib.DiscreteTf("G", [1, 2], "zoh"), "'period' is a list"),
        (ib.DiscreteTf("G", 1, ["zoh", "tustin"]), "'method' is a list"),
        (ib.LoadDisturbance(size=np.eye(2), tf="G"), "'size' is a matrix"),
        (ib.Tf(np.eye(3)), "3 lists of numbers. Write a matrix as"),
        (ib.Tf("inv(G)"), r"G\^-1 for its inverse"),
    ],
)
def test_mistakes_with_a_matrix_are_named(block, message):
    with pytest.raises(ib.DiagramError, match=message):
        build({"G": {"matrix": WOOD_BERRY}}, r=ib.Step(size=[1, 2]), y=(block, "r")).simulate()


def test_a_matrix_is_no_exponent():
    with pytest.raises(ib.DiagramError, match="is given a TransferMatrix"):
        ib.exp(ib.tf(WOOD_BERRY))


def test_an_element_counted_from_0_is_not_taken_for_a_misspelling():
    result = column().simulate(10)
    for read in (result.final, result.metrics):
        with pytest.raises(ib.Error, match=r"Read y\.1 to y\.2"):
            read("y.0")


def test_a_list_of_controllers_has_one_for_each_element():
    plants = ["2/(3*s + 1)", "-4/(5*s + 1)"]
    controllers = [ib.tune(plants[0], "imc", lam=2), ib.Pid(-5 / 4, 5)]  # so lam is 2 and 1
    result = ib.classical_loop(plants, controllers).simulate(t=T)
    assert result["y"] == pytest.approx(np.column_stack([lag(2), lag(1)]), abs=1e-7)
    assert "has 3 values" in errors(ib.classical_loop(WOOD_BERRY, [ib.Pid(1, 2)] * 3))[0]
    with pytest.raises(ib.DiagramError, match="mixes Pid and Gain"):
        ib.classical_loop(plants, [ib.Pid(1, 2), ib.Gain(1)])

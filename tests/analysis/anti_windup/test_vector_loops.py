"""Comparisons of vector loops, against the same rows drawn by hand and against a plain linear programme."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import wire
from matrix_plants import WOOD_BERRY, ZHENG
from plain_programme import least_iae

import imcblocks as ib
from imcblocks.views import comparisons

PI = ib.Pid([0.375, -0.075], [8.29, 23.6])
LIMIT = ib.Saturation(-0.2, 0.2)
K = [[1, 1.5], [0.5, 1]]  # whose inverse is [[4, -6], [-2, 4]]
COLUMN = [[(12.8, 16.7, 1), (-18.9, 21, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
BOTH = ["conditioning", "conditioning+preserve"]


def column(start="rest", **blocks):
    usual = {
        "r": ib.Step(size=[1, 0.5]),
        "v": (PI, "r - y"),
        "u": (LIMIT, "v"),
        "y": (ib.Plant(WOOD_BERRY), "u"),
    }
    return wire(40, start, **{name: entry for name, entry in (usual | blocks).items() if entry})


def by_hand(applied="u", direction="clip", scheme="conditioning", **blocks):
    limit, demand = blocks.pop("u", (LIMIT, "v"))
    controller = replace(PI, anti_windup=scheme), "r - y", {"applied": applied}
    return column(v=controller, u=(replace(limit, direction=direction), demand), **blocks)


def compared(diagram, schemes=BOTH, **options):
    return ib.compare(diagram, schemes=schemes, bound=False, **options)


def assert_like_by_hand(found, applied="u", **blocks):
    for row, direction in zip(BOTH, ("clip", "preserve"), strict=True):
        expected = by_hand(applied, direction, **blocks).simulate()["y"]
        np.testing.assert_allclose(found.results[row]["y"], expected, atol=1e-6)


def wires_of(found, row, block):
    description = found.diagrams[row].description
    return description.entries[description.index(block)].wires


def assert_saved(found, tmp_path):
    for diagram in found.diagrams.values():
        diagram.save(tmp_path / "row.yaml")
        assert ib.load(tmp_path / "row.yaml") == diagram and diagram.check() == []


@pytest.fixture(scope="module")
def directionality():
    return ib.compare(ib.load("directionality"))


def test_keeping_the_direction_cuts_the_iae_from_612_to_94(directionality, tmp_path):
    found = directionality
    assert found["imc_applied"].iae == pytest.approx(611.927, abs=1e-3)
    assert found["imc_applied+preserve"].iae == pytest.approx(94.418, abs=1e-3)
    assert found.as_drawn == "imc_applied" and len(found.metrics) == 6
    assert wires_of(found, "imc_demand", "y_model") == {"input": "v"}
    assert wires_of(found, "modified_imc+preserve", "v")["applied"] == "u"
    assert found.diagrams["modified_imc"].description.entries[1].block == ib.ModifiedImc("G", "lam")
    assert_saved(found, tmp_path)


def test_the_chart_has_every_output_and_input_and_the_whole_of_the_row_as_drawn(directionality):
    panels = comparisons.of_comparison(directionality).panels
    assert len(panels) == 4 and panels[0].y_range[0] < directionality.results["imc_applied"]["y.1"].min()


def test_the_bound_of_an_ill_conditioned_plant(directionality):
    plant = [[(1.05 * gain, 100, 2) for gain in row] for row in ((40, -50), (-30, 40))]
    reachable = least_iae(plant, [(0.63, 0), (0.79, 0)], [(-1, 1)] * 2, 400, 1)
    assert reachable * (1 - 5e-4) < directionality.bound.iae < reachable


def test_the_bound_of_the_column_with_two_limits():
    reachable = least_iae(COLUMN, [(1, 0), (0.5, 0)], [(-0.2, 0.2)] * 2, 40, 0.25)
    assert reachable * (1 - 2e-3) < ib.compare(column(), schemes=BOTH).bound.iae < reachable


def test_the_bound_of_the_column_with_an_input_that_has_no_limit():
    reachable = least_iae(COLUMN, [(1, 0), (0.5, 80)], [(-0.3, 0.3), (None, None)], 200, 0.5)
    found = ib.compare(ib.load("wood-berry"))
    assert 0.98 * reachable < found.bound.iae < reachable and not found.notes
    assert found.bound.outputs["bottom"].max() < 0.51  # an overshoot of its step to 0.5 would gain nothing


def test_a_vector_that_is_scaled_back_after_its_rate_limit_still_has_a_bound():
    found = ib.compare(column(w=(ib.RateLimit(0.05), "v"), u=(LIMIT, "w")), schemes=BOTH, until=15)
    assert 0 < found.bound.iae < min(row.iae for row in found.metrics.values())
    assert "In those rows too, w limits each element alone." in found.notes


@pytest.mark.parametrize(("scheme", "direction"), [("conditioning", "preserve"), ("clamping", "clip")])
def test_the_rows_do_not_depend_on_which_is_drawn(scheme, direction):
    found = compared(by_hand(direction=direction, scheme=scheme), [*BOTH, "clamping"])
    assert found.as_drawn == {"clip": scheme, "preserve": f"{scheme}+preserve"}[direction]
    assert_like_by_hand(found)


@pytest.mark.parametrize("sampling", [{}, {"period": 1}])
def test_a_pids_own_limits_move_into_a_saturation(sampling, tmp_path):
    pid = (ib.DiscretePid if sampling else ib.Pid)(**vars(PI) | {"min": -0.2, "max": 0.2}, **sampling)
    diagram = column(v=None, u=(pid, "r - y"))
    diagram.declare_loop("y", "r", controller="u")
    found = compared(diagram)
    kept = found.diagrams["conditioning+preserve"]
    assert (
        kept.blocks["u"] == replace(LIMIT, direction="preserve") and kept.loops[0].controller == "u_demand.1"
    )
    assert_saved(found, tmp_path)
    kept.replace("u", LIMIT)
    np.testing.assert_allclose(kept.simulate()["y"], found.results["conditioning"]["y"], atol=1e-7)


def test_stacked_controllers_are_each_told_their_element():
    pids = {f"c{k}": (ib.Pid(PI.kc[k], PI.tau_i[k]), f"r.{k + 1} - y.{k + 1}") for k in range(2)}
    assert_like_by_hand(compared(column(v=None, u=(LIMIT, ["c0", "c1"]), **pids)))


LAGGED = ib.Tf(ib.tf([[1, "1.5/(3s + 1)"], ["0.5*exp(-s)", 1]]))
DECOUPLERS = {
    "before": (
        {"w": (ib.Gain(K), "v"), "u": (LIMIT, "w + 0.01")},
        ["4*u.1 - 6*u.2 + 0.02", "4*u.2 - 2*u.1 - 0.02"],
    ),
    "triangular": ({"w": (ib.Gain([[1, 1.5], [0, 1]]), "v"), "u": (LIMIT, "w")}, ["u.1 - 1.5*u.2", "u.2"]),
    "inverted": (
        {"w": (ib.Gain([[0, 1.5], [0.5, 0]]), "u"), "u": (LIMIT, "v + w")},
        ["u.1 - 1.5*u.2", "u.2 - 0.5*u.1"],
    ),
    "lagged": (
        {"w": (LAGGED, "v"), "u": (LIMIT, "w")},
        ["v.1 + 4*(u.1 - w.1) - 6*(u.2 - w.2)", "v.2 - 2*(u.1 - w.1) + 4*(u.2 - w.2)"],
    ),
    "after": ({"w": (LAGGED, "u"), "y": (ib.Plant(WOOD_BERRY), "w")}, "u"),
    "scaled": ({"u": (LIMIT, "2*v - 0.1*r")}, "0.5*u + 0.05*r"),
}  # fmt: skip


@pytest.mark.parametrize("case", DECOUPLERS)
def test_a_decoupler_is_undone(case):
    blocks, applied = DECOUPLERS[case]
    found = compared(column(**blocks))
    assert_like_by_hand(found, applied, **blocks)
    assert isinstance(wires_of(found, "conditioning", "v")["applied"], str) == isinstance(applied, str)


def test_clamping_behind_a_decoupler_gets_no_warning():
    diagram = column(w=(ib.Gain([[1, 1.48], [0.34, 1]]), "v"), u=(LIMIT, "w"))
    assert compared(diagram, ["clamping"], until=1).diagrams["clamping"].check() == []


def test_a_model_behind_a_matrix_is_fed_the_whole_demand():
    mixed = {"w": (ib.Gain([[1, 0.25], [0, 1]]), "u"), "m": (ib.InternalModel(ZHENG), "w")}
    diagram = column(v=(ib.ImcQ(ZHENG, 20), "r - y + m"), y=(ib.Plant(ZHENG), "w"), **mixed)
    found = compared(diagram, ["imc_demand"], until=1)
    assert wires_of(found, "imc_demand", "m") == {"input": ("v.1 + 0.25*v.2", "v.2")}


def test_vectors_cross_the_walls_of_subsystems(tmp_path):
    controller, valves = ib.Diagram(inputs=["e"], outputs=["v"]), ib.Diagram(inputs=["x"], outputs=["shown"])
    controller.add("v", PI, input="e")
    valves.add("w", ib.Gain(K), input="x")
    valves.add("shown", LIMIT, input="w")
    parts = {"v": (ib.Subsystem(controller), {"e": "r - y"}), "u": (ib.Subsystem(valves), {"x": "v"})}
    found = compared(column(**parts), controller="v")
    assert_like_by_hand(found, ["4*u.1 - 6*u.2", "4*u.2 - 2*u.1"], w=(ib.Gain(K), "v"), u=(LIMIT, "w"))
    assert_saved(found, tmp_path)


@pytest.mark.parametrize("start", ["rest", "steady"])
def test_the_vector_is_scaled_towards_the_operating_point(start):
    process = {"y": (ib.Plant(WOOD_BERRY / 2, rest_input=[50, 30]), "2*u")}
    if start == "steady":  # only the steady state tells the operating point
        process = {"u0": ib.Constant([25, 15]), "y": (ib.Plant(WOOD_BERRY), "u - u0")}
    diagram = column(
        start,
        v=(replace(PI, bias=[25, 15]), "r - y"),
        u=(ib.Saturation([24.8, 14.8], [25.2, 15.2]), "v"),
        **process,
    )
    found = compared(diagram)
    assert found.diagrams["conditioning+preserve"].blocks["u"].centre == (25, 15)
    assert_like_by_hand(found)


def test_the_table_says_why_the_direction_cannot_be_kept():
    found = compared(column(u=(ib.Saturation(0, 0.2), "v")), until=1)
    assert (
        list(found.metrics) == ["conditioning"] and "Give 'centre'" in found.skipped["conditioning+preserve"]
    )
    found = compared(column(u=(ib.RateLimit(0.05), "v")), None, until=1)
    assert len(found.metrics) == 5 and any("No row keeps the direction" in note for note in found.notes)


def test_output_picks_an_element_or_the_vector():
    each = [compared(column(), ["none"], output=name)["none"].iae for name in ("y.1", "y.2", "y")]
    result = column().simulate()
    assert each[:2] == pytest.approx([result.iae(f"r.{k} - y.{k}") for k in (1, 2)])
    assert each[2] == pytest.approx(each[0] + each[1])


def test_the_best_tau_t_of_each_element_beats_others():
    row = "back_calculation"
    found = compared(column(), [row], tau_t="best", until=8)
    assert found.diagrams[row].blocks["v"].tau_t[1] == PI.tau_i[1]  # the second input never saturates
    for tau_t in (None, 1, 50):
        assert found[row].iae <= compared(column(), [row], tau_t=tau_t, until=8)[row].iae * (1 + 1e-6)


def test_a_matrix_is_as_uncertain_as_its_elements_written_out():
    pid = replace(PI, min=[-0.3, None], max=[0.3, None])
    vector = column(r=ib.Step(time=[0, 80], size=[1, 0.5]), v=None, u=(pid, "r - y"))
    options = {"uncertainty": 0.2, "runs": 10, "until": 30}
    found, expected = (compared(diagram, ["none"], **options) for diagram in (vector, ib.load("wood-berry")))
    assert found.spreads["none"] == pytest.approx(expected.spreads["none"], rel=1e-6)
    assert "Each element of y has its own errors" in found.notes[-1]


def test_a_matrix_as_the_plant_gets_the_imc_schemes(directionality):
    plant = 1.05 * ib.exp(-2 * ib.s) * ZHENG
    options = {"lam": 20, "limits": (-1, 1), "bound": False}
    found = ib.compare(plant, model=ZHENG, setpoint=[0.63, 0.79], until=400, **options)
    assert {k: x.iae for k, x in found.metrics.items()} == pytest.approx(
        {k: x.iae for k, x in directionality.metrics.items()}
    )
    found = ib.compare([list(row) for row in ZHENG.rows], schemes=["modified_imc"], **options)
    assert found.results["modified_imc"]["u"][-1].max() == pytest.approx(0.8, abs=0.01)
    assert found.reference.iae == pytest.approx(20 * found.results["unlimited"]["r"][-1].sum(), rel=1e-6)


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        (
            column(w=(ib.Gain([[1, 2], [0.5, 1]]), "v"), u=(LIMIT, "w")),
            {},
            "singular. Wire its port 'applied'",
        ),
        (column(), {"controller": "v.1"}, "one element of a block.*would do are: v"),
        (column(), {"lam": 3}, "'lam' has no meaning for a diagram with vectors"),
        (ib.load("tank"), {"schemes": ["none+preserve"]}, "Only a vector has a direction"),
        (ZHENG, {"lam": 20, "limits": (-1, 1), "rule": "imc"}, "only the IMC schemes. Draw the loop"),
        (ZHENG, {"lam": 20, "limits": (0, 1)}, "steps cannot be sized"),
        (ZHENG / ib.s, {"lam": 20, "limits": (-1, 1)}, "internally unstable"),
        ("1/(s + 1)", {"lam": 1, "limits": (-1, 1), "size": [1, 2]}, "'size' is a list"),
    ],
)
def test_refusals(subject, options, message):
    with pytest.raises(ib.DiagramError, match=message):
        ib.compare(subject, **options)

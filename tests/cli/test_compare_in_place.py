"""`imcblocks compare` on a diagram as it is drawn, and with a sampled controller."""

import json

import pytest

import imcblocks as ib

pytestmark = pytest.mark.filterwarnings("ignore:.*clamping can freeze")


def figures(command, *arguments):
    done = command("compare", *arguments, "--json")
    assert done.status == 0, done.err
    return {row["name"]: row for row in json.loads(done.out)["rows"]}


@pytest.mark.parametrize("name", ["pi-windup", "cascade", "tank", "override", "wood-berry"])
def test_a_bundled_loop_needs_no_option(command, name):
    done = command("compare", name)
    assert done.status == 0 and done.out.count("(as drawn)") == 1 and "clamping" in done.out


def test_the_row_as_drawn_is_what_run_gives(command):
    rows = figures(command, "imc-saturation", "--controller", "v", "--set", "lam=6")
    (drawn,) = [row for row in rows.values() if row["as_drawn"]]
    alone = json.loads(command("run", "imc-saturation", "--set", "lam=6", "--json").out)
    assert drawn["iae"] == pytest.approx(alone["loops"]["y"]["iae"])
    assert rows.keys() - {"best possible"} == {"imc_demand", "imc_applied", "modified_imc"}


def test_controller_may_be_given_several_times(command):
    both = figures(command, "cascade", "--controller", "flow_setpoint", "--controller", "valve")
    assert both["none"]["iae"] == figures(command, "cascade")["none"]["iae"]
    assert both["none"]["iae"] > figures(command, "cascade", "--controller", "valve")["none"]["iae"]


def test_the_outputs_add_up(command):
    column = "wood-berry", "--until", "20"
    each = [figures(command, *column, "--output", name)["none"]["iae"] for name in ("top", "bottom")]
    assert figures(command, *column)["none"]["iae"] == pytest.approx(sum(each))


def test_the_leader_is_saved_with_its_parameters(command):
    rows = figures(command, "pi-windup", "--save", "best.yaml")
    saved = ib.load("best.yaml")
    assert saved.parameters == ib.load("pi-windup").parameters
    assert saved.simulate().metrics().iae == pytest.approx(next(iter(rows.values()))["iae"])


def test_period_samples_the_schemes(command):
    loop = ["--plant", "2/(100s + 1)", "--lam", 20, "--limits", -1, 1, "--size", 1]
    rows = figures(command, *loop, "--period", 0.05)
    assert "velocity" in rows
    assert rows["none"]["iae"] == pytest.approx(41.5419, rel=2e-3)  # that of the continuous PI


def test_a_wrong_controller_lists_the_right_ones(command):
    done = command("compare", "cascade", "--controller", "flow")
    assert done.status == 2 and "flow_setpoint, valve" in done.err

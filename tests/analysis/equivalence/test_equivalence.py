"""The identities between structures under saturation, and what breaks them."""

import json
import math

import numpy as np
import pytest
from helpers import CASES, wire

import imcblocks as ib
from imcblocks.files.library import bundled

pytestmark = pytest.mark.filterwarnings("ignore::imcblocks.ResultWarning")
G = "2*exp(-5*s)/(20*s + 1)"


def verdict(a, b, signals=("y", "u")):
    return ib.equivalence(a, b, signals).verdict


@pytest.mark.parametrize(
    ("first", "second", "values"),
    [
        ("classical", "imc-demand", {}),
        ("imc-applied", "classical-with-model-term", {}),
        ("imc-applied", "back-calculation", {}),
        ("modified-imc", "back-calculation", {"tau_t": 100}),
    ],
)
def test_the_four_identities(first, second, values):
    found = ib.equivalence(
        ib.load(f"saturated-{first}"), ib.load(f"saturated-{second}", **values), ["y", "u", "v"]
    )
    assert (found.verdict, found.time) == ("always", None) and found.gaps["y"] < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_the_first_two_hold_for_any_plant_and_units(seed):
    rng = np.random.default_rng(seed)
    time, size = 10.0 ** rng.integers(-5, 5, 2)
    lags = [ib.tf([1], [time * tau, 1]) for tau in 10 ** rng.uniform(-2, 2, 6)]
    model = size * math.prod(lags[: 1 + seed % 3]) * ib.exp(-time * rng.uniform(0, 9) * ib.s)
    plant, lam = size * math.prod(lags[2:]) * ib.exp(-time * ib.s), 30 * time
    options = {
        "limits": (-0.3 / size, 1.1 / size),
        "load": ib.LoadDisturbance(time, 1 / size),
        "until": 50 * time,
    }
    classical = ib.classical_loop(plant, ib.ClassicalC(model=model, lam=lam), **options)
    fed = {
        name: ib.imc_loop(plant, model, lam=lam, model_input=name, **options)
        for name in ("demand", "applied")
    }
    assert [verdict(classical, loop) for loop in fed.values()] == ["always", "unsaturated"]
    assert (
        verdict(classical, ib.imc_loop(plant, model, lam=1.001 * lam, model_input="demand", **options))
        == "different"
    )
    classical.add("missed", ib.Tf(model), input="u - v")
    classical.replace("v", input="e + missed")
    assert verdict(classical, fed["applied"]) == "always"


def test_the_evidence():
    found = ib.equivalence(ib.load("saturated-classical"), ib.load("saturated-imc-applied"))
    leaves = 20 * math.log(4)  # when IMC's demand, 0.5 + 2 exp(-t/20), has fallen to the limit
    assert found.verdict == "unsaturated" and found.time == pytest.approx(leaves, abs=1e-3)
    assert {difference.target for difference in found.differences} == {"what 'u' reads"}
    assert "part at t = 27.726" in str(found)


@pytest.mark.parametrize(
    ("values", "expected"),
    [({"tau_t": 20.02}, "unsaturated"), ({"limit": 1.001}, "unsaturated"), ({"lam": 20.02}, "different")],
)
def test_a_tenth_of_a_percent_is_noticed(values, expected):
    assert (
        verdict(ib.load("saturated-imc-applied"), ib.load("saturated-back-calculation", **values)) == expected
    )


SETTINGS = {"kc": 1.0, "tau_i": 20.0, "tau_d": 2.0, "tau_f": 0.01, "bias": 0.3}


@pytest.mark.parametrize("key", [*SETTINGS, "delay", "size", "time"])
def test_every_setting_is_noticed(key):
    def loop(**changes):
        given = SETTINGS | {"delay": 0.02, "size": 1.0, "time": 3.0}
        given |= {name: 1.001 * given[name] for name in changes}
        plant, step = (
            ib.tf([2], [20, 1], delay=given.pop("delay")),
            ib.Step(given.pop("time"), given.pop("size")),
        )
        return ib.classical_loop(plant, ib.Pid(**given), setpoint=step, limits=(-1, 1), until=9)

    assert verdict(loop(), loop(**{key: True})) == "different"


@pytest.mark.parametrize("scheme", ["none", "clamping", "back_calculation", "conditioning", "external_reset"])
def test_a_pids_own_limits_match_a_saturation(scheme):
    own = ib.classical_loop(G, ib.Pid(2, 20, min=-0.2, max=0.6, anti_windup=scheme), until=50)
    separate = ib.classical_loop(G, ib.Pid(2, 20, anti_windup=scheme), limits=(-0.2, 0.6), until=50)
    assert verdict(own, separate) == "always"


def test_a_saturation_in_other_units_or_twice_is_the_same_one():
    plain = wire(50, u=(ib.Saturation(0, 1), "2 - y"), y=(ib.Plant(G), "u"))
    scaled = wire(
        50, w=(ib.Saturation(-95, 5), "5 - 100*(2 - y)"), u=(ib.Sum(), "(5 - w)/100"), y=(ib.Plant(G), "u")
    )
    twice = wire(50, w=(ib.Saturation(0, 1), "2 - y"), u=(ib.Saturation(-1, 1), "w"), y=(ib.Plant(G), "u"))
    assert verdict(plain, scaled) == verdict(plain, twice) == "always"


@pytest.mark.parametrize("path", [*CASES, *bundled().values()], ids=lambda path: path.stem)
def test_a_diagram_is_the_same_as_itself_in_another_order(path):
    diagram, reordered = ib.load(path), ib.load(path)
    for entry in reversed(diagram.description.entries):
        reordered.remove(entry.name)
        reordered.add(entry.name, entry.block, **entry.wires)
    assert verdict(diagram, reordered, list(diagram.compiled.roles.outputs)) == "always"


def test_sampled_controllers_are_compared_by_their_transfer_functions():
    def loop(tf):
        return ib.classical_loop(G, ib.DiscreteTf(tf, 1), limits=(-1, 1), until=30)

    assert (
        verdict(
            loop("(z - 0.9)*(z - 0.5)/((z - 1)*(z - 0.2))"), loop("(z^2 - 1.4*z + 0.45)/(z^2 - 1.2*z + 0.2)")
        )
        == "always"
    )
    assert verdict(loop("(z - 0.9)/(z - 1)"), loop("(z - 0.901)/(z - 1)")) == "different"


def test_what_cannot_be_matched_is_said():
    free, limited = ib.classical_loop(G, 1, until=9), ib.classical_loop(G, 1, rate=1, until=9)
    found = ib.equivalence(free, limited)
    assert (found.verdict, found.unmatched) == ("unsaturated", ["u"])
    squared, product = (wire(9, r=ib.Sine(), y=ib.Function(text)) for text in ("r^2", "r*r"))
    with pytest.raises(ib.DiagramError, match="'y' cannot be matched"):
        ib.equivalence(squared, product)
    assert ib.equivalence(squared, wire(9, r=ib.Sine(), y=ib.Function("r^3"))).verdict == "different"


def test_the_command(command, tmp_path):
    done = command(
        "equivalent", "saturated-modified-imc", "saturated-back-calculation", "--set", "tau_t=100", "--json"
    )
    assert json.loads(done.out)["verdict"] == "always"
    assert command("equivalent", "classical", "starter", "--signal", "u=v", "--plot", "a.png").out.startswith(
        "different"
    )
    assert (tmp_path / "a.png").exists()


def test_a_source_that_stands_still_might_move():
    slow, fast = (ib.imc_loop("1/(s + 1)", lam=lam, setpoint=ib.Constant(0), until=9) for lam in (1, 2))
    assert ib.equivalence(slow, fast).verdict == "different"
    named = wire(9, r=ib.Constant(2), y=(ib.Plant("1/s"), "r - y"))
    assert ib.equivalence(named, wire(9, y=(ib.Plant("1/s"), "2 - y")), ["y"]).verdict == "always"


def in_series(*blocks):
    chain = {f"x{k + 1}": (block, f"x{k}") for k, block in enumerate(blocks)}
    return wire(30, x0=ib.Sine(3, 0.5), **chain, y=(ib.Plant("1/(s + 1)"), f"x{len(blocks)}"))


@pytest.mark.parametrize("limits", [[(-2, 2), (-1, 1)], [(-1, None), (None, 1)], [(-1, 5), (-4, 3), (-2, 1)]])
def test_limits_in_series_are_one_limit(limits):
    several = in_series(*(ib.Saturation(*pair) for pair in limits))
    assert ib.equivalence(several, in_series(ib.Saturation(-1, 1)), ["y"]).verdict == "always"
    assert ib.equivalence(several, in_series(ib.Saturation(-1, 1.1)), ["y"]).verdict == "unsaturated"

"""Vectors on their way to bdsim and back. An import is judged by bdsim's own run."""

import numpy as np
import pytest
from bdsim import bdload
from editor_files import write_bd
from helpers import assert_close, lag, wire

import imcblocks as ib
from imcblocks.interop.bdsim.blocks import new_diagram

K = np.array([[1.0, 2.0], [-3.0, 0.5]])
G = ib.tf([["1/(s + 1)", "2*exp(-0.5*s)/(3*s + 1)"], [0, "-1/(2*s + 1)"]])


def run(bd, until, *names):
    """The times after 0, and each signal as a row for each of them."""
    bd.compile()
    watched = [bd.blocknames[name] for name in names]
    out = bd.runtime.run(bd, T=until, watch=watched, solver_args={"rtol": 1e-9, "atol": 1e-11})
    later = np.flatnonzero(np.diff(out.t) > 0) + 1
    return out.t[later], out.y[later]


def assert_same_run(bd, diagram, *names):
    t, theirs = run(bd, 2, *names)
    result = diagram.simulate(t=t)
    assert_close(np.column_stack([result[name] for name in names]), theirs, 1e-5)


def feed(bd, block, *sources):
    for k, source in enumerate(sources):
        bd.connect(source, block[k])
    return block


def through_g(t):
    """The response of G to the step [1, 2]."""
    return np.column_stack([lag(t, 1, 0) + 4 * lag(t, 3, 0.5), -2 * lag(t, 2, 0)])


def test_a_vector_is_exported_under_its_name_and_comes_back():
    diagram = wire(r=ib.Step(size=[0.5, 2]), gain=(ib.Gain([2, 1]), "r"), y=(ib.Plant(G), "gain"))
    t, values = run(diagram.to_bdsim(), 2, "y", "gain.2")
    assert_close(values[:, :2], through_g(t), 1e-5)
    assert values[:, 2] == pytest.approx(2)
    assert_close(ib.from_bdsim(diagram.to_bdsim()).simulate(t=t)["y"], through_g(t), 1e-5)
    assert_close(diagram.simulate(t=t, engine="bdsim")["y"], through_g(t), 1e-5)


def test_a_block_with_a_matrix_or_a_list_has_vector_ports():
    bd = new_diagram()
    limited = feed(bd, ib.bdsim_block(bd, ib.Saturation(max=[1, 2])), bd.CONSTANT([5.0, 5.0]))
    feed(bd, bd.GAIN(1.0, name="y"), feed(bd, ib.bdsim_block(bd, ib.Plant(G)), limited))
    t, y = run(bd, 2, "y")
    assert_close(y, through_g(t), 1e-5)


def test_a_loop_of_vectors_is_imported():
    bd = new_diagram()
    error, plant = bd.SUM("+-"), bd.LTI_SS(-np.diag([1.0, 2]), K, K.T, 0.1 * K, [0.5, 0], name="y")
    feed(bd, error, bd.STEP(0, [0.0, 1.0], [1.0, -2.0]), plant)
    integral = feed(bd, bd.INTEGRATOR([0.1, 0.2], gain=0.8, max=[0.5, 9], name="i"), error)
    u = feed(bd, bd.CLIP([-1, -0.6], 0.4, name="u"), integral)
    parts = feed(bd, bd.DEMUX(2), u)
    feed(bd, plant, parts[1], parts[0])
    assert_same_run(bd, ib.from_bdsim(bd), "i", "u", "y")


def test_each_block_keeps_its_meaning_on_a_vector():
    bd = new_diagram()
    x, v = bd.RAMP(0, slope=1.5), bd.RAMP(0, [0.0, 0.0], [1.0, -2.0])
    long = feed(bd, bd.MUX(3, name="long"), v, x, bd.PIECEWISE((0, [3.0, 4.0]), (5, [1.0, 1.0])))
    fed = {
        "after": (bd.GAIN(K), v),
        "before": (bd.GAIN(K, premul=True), v),
        "wider": (bd.GAIN(np.arange(6.0).reshape(2, 3)), v),
        "column": (bd.GAIN(K[:, :1]), v),
        "dot": (bd.GAIN(K[0]), v),
        "each": (bd.GAIN([2.0, 3.0]), v),
        "spread": (bd.GAIN(K[1]), x),
        "shifted": (bd.SUM("+-"), v, x),
        "scaled": (bd.PROD("**"), v, x),
        "inner": (bd.PROD("**"), v, bd.CONSTANT([3.0, 7.0])),
        "picked": (bd.INDEX([3, 0]), long),
        "last": (bd.INDEX([-1]), long),
        "stepped": (bd.INDEX("4:0:-2"), long),
        "sliced": (bd.SLICE1((1, 4, None)), long),
        "squared": (bd.POW(2), v),
        "integral": (bd.INTEGRATOR([0, 1], gain=K[0]), v),
        "dead": (bd.DEADBAND(0.5), v),
        "chosen": (bd.SWITCH(), v, bd.CONSTANT([5.0, 6.0]), feed(bd, bd.DEMUX(2), v)[1]),
    }
    for name, (block, *sources) in fed.items():
        feed(bd, bd.GAIN(1.0, name=name), feed(bd, block, *sources))

    assert_same_run(bd, ib.from_bdsim(bd), "long", *fed)


def test_what_has_no_counterpart_is_refused_by_name():
    bd = new_diagram()
    v = bd.CONSTANT([1.0, 2.0])
    causes = {
        "outer": (bd.GAIN(K, name="outer"), bd.TIME(), "would be a matrix"),
        "misfit": (bd.GAIN(np.ones((3, 2)), name="misfit"), v, r"\(3, 2\) does not fit"),
        "parts": (bd.DEMUX(3, name="parts"), v, "3 outputs, but its input has width 2"),
        "far": (bd.INDEX([2], name="far"), v, "picks no elements"),
        "own": (bd.FUNCTION(lambda u: u[0], name="own"), v, "reads a vector"),
        "lag": (bd.LTI_SISO([1], [1, 1], name="lag"), v, "reads a vector"),
        "state": (bd.INTEGRATOR(name="state"), v, "width 2, but its x0 has 1"),
        "inverse": (bd.PROD("/", name="inverse"), v, "may only multiply"),
    }
    for block, source, _ in causes.values():
        feed(bd, block, source)
    feed(bd, bd.DEMUX(2), causes["outer"][0])  # this only follows from a fault
    with pytest.raises(ib.DiagramError) as caught:
        ib.from_bdsim(bd)
    assert {finding.block for finding in caught.value.findings} == set(causes)
    for name, (*_, cause) in causes.items():
        caught.match(f"block '{name}': .*{cause}")


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")  # from bdsim's own reader
@pytest.mark.parametrize(
    "gain", ["=np.array([[1, 2/3], [0, -1]])", "=np.diag([2, 3])", "=np.r_[2, 3]", [2, 3]]
)
def test_a_file_from_the_editor_has_vectors(tmp_path, gain):
    blocks = [
        ("CONSTANT", "r", {"value": [1.0, 2.0]}, 0, 1),
        ("INTEGRATOR", "x", {"x0": [0, 1]}, 1, 1),
        ("DEMUX", "parts", {"nout": 2}, 1, 2),
        ("MUX", "swapped", {"nin": 2}, 2, 1),
        ("GAIN", "y", {"K": gain, "premul": False}, 1, 1),
        ("INDEX", "tail", {"index": "1:"}, 1, 1),
    ]
    ends = [(5, 10), (15, 20), (25, 31), (26, 30), (35, 40), (35, 50)]
    path = write_bd(tmp_path / "vectors.bd", blocks, ends)
    assert_same_run(bdload(new_diagram(), str(path)), ib.load(path), "y", "tail")

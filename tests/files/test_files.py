"""Diagram files, subsystems and block types from outside the package."""

import pickle

import pytest
from helpers import CASES, assert_close, lag

import imcblocks as ib
from imcblocks.files.library import bundled


@pytest.mark.parametrize("path", [*CASES, *bundled().values()], ids=lambda path: path.stem)
def test_saving_loses_nothing(path, tmp_path):
    diagram = ib.load(path)
    diagram.save(tmp_path / "copy.yaml")
    assert ib.load(tmp_path / "copy.yaml") == diagram == pickle.loads(pickle.dumps(diagram))


@pytest.mark.parametrize("name", bundled())
def test_bundled_diagrams_run_without_findings(name):
    diagram = ib.load(name)
    assert diagram.name and diagram.check() == []
    result = diagram.simulate()
    assert all(name in result for name, block in diagram.blocks.items() if not block.outputs())


def test_saving_keeps_expressions(tmp_path):
    ib.load("imc-saturation", lam=7).save(tmp_path / "a.yaml")
    assert "min: -limit" in (tmp_path / "a.yaml").read_text()
    again = ib.load(tmp_path / "a.yaml", limit="lam/10")
    assert again.blocks["u"] == ib.Saturation(-0.7, 0.7)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "a.yaml").write_text("old")
    diagram = ib.load("starter")
    diagram.add("f", ib.Function(abs), input="y")
    with pytest.raises(ib.DiagramError, match=r"block 'f'.*a file cannot hold"):
        diagram.save(tmp_path / "a.yaml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: 2\nblocks: {}", "format 2"),
        ("", "not a diagram"),
        ("blocks: [", "not valid YAML"),
        ("block: {}", "Did you mean 'blocks'"),
        ("blocks:\n  r: {type: step, size: !!python/name:os.getcwd x}", "not a parameter"),
    ],
)
def test_bad_files(text, message, tmp_path):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(ib.DiagramError, match=message):
        ib.load(tmp_path / "a.yaml").simulate(1)


def test_an_unknown_parameter_or_file():
    with pytest.raises(ib.DiagramError, match="Did you mean 'lam'"):
        ib.load("starter", lamb=1)
    with pytest.raises(ib.DiagramError, match="Did you mean 'wood-berry'"):
        ib.load("woodberry")


def test_nested_subsystems_with_their_own_parameters(tmp_path):
    lag_part = ib.Diagram("lag", {"tau": 1}, inputs=["u"], outputs=["y"])
    lag_part.add("y", ib.Integrator("1/tau"), input="u - y")
    pair = ib.Diagram("pair", {"slow": 1}, inputs=["u"], outputs=["a", "b"])
    pair.add("a", ib.Subsystem(lag_part, tau="slow"), u="u")
    pair.add("b", ib.Subsystem(lag_part, tau="slow/4"), u="u")
    top = ib.Diagram(parameters={"k": 2}, until=9)
    top.add("r", ib.Step())
    top.add("p", ib.Subsystem(pair, slow="3*k"), u="r")
    top.save(tmp_path / "top.yaml")
    result = ib.load(tmp_path / "top.yaml", k=1).simulate()
    assert_close(result["p.a"], lag(result.t, 3))
    assert_close(result["p.b.y"], lag(result.t, 0.75))


def test_a_subsystem_from_another_file(tmp_path):
    (tmp_path / "twice.yaml").write_text("inputs: u\noutputs: y\nblocks:\n  y: {type: sum, input: 2*u}")
    (tmp_path / "a.yaml").write_text("subsystems: {twice: twice.yaml}\nblocks:\n  y: {type: twice, u: 4}")
    assert ib.load(tmp_path / "a.yaml").simulate(1).final("y") == 8


class Leaky(ib.Block, name="leaky"):
    tau: float

    def lower(self, net, input):
        level = net.state()
        net.drive(level, (input - level) / self.tau)
        return level


def test_a_block_type_of_ones_own(tmp_path):
    (tmp_path / "a.yaml").write_text("blocks:\n  y: {type: leaky, tau: 6/2, input: 1}")
    result = ib.load(tmp_path / "a.yaml").simulate(9)
    assert_close(result["y"], lag(result.t, 3))

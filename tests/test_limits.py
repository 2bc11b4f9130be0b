"""Each stated limit holds exactly, and however the diagram is made."""

import json
import math

import pytest

import imcblocks as ib
from imcblocks.diagram import resolution
from imcblocks.files import yaml_tree


def steps(count):
    return "blocks:\n" + "".join(f"  b{k}: {{type: step}}\n" for k in range(count))


def test_20000_blocks_are_read(tmp_path):
    (tmp_path / "a.yaml").write_text(steps(20_000))
    assert len(ib.load(tmp_path / "a.yaml").blocks) == 20_000


def test_reading_stops_at_block_20001(tmp_path):
    (tmp_path / "a.yaml").write_text(steps(20_001) + "  no: [YAML")
    with pytest.raises(ib.DiagramError, match=r"a.yaml:20002: the diagram has over 20,000 blocks"):
        ib.load(tmp_path / "a.yaml")


def test_too_many_blocks_in_a_bd_file(tmp_path):
    (tmp_path / "a.bd").write_text(json.dumps({"blocks": [{"block_type": "STEP"}] * 20_001, "wires": []}))
    with pytest.raises(ib.DiagramError, match=r"a.bd: the diagram has over 20,000 blocks"):
        ib.load(tmp_path / "a.bd")


@pytest.mark.parametrize("subsystem_at", [None, 0, 3])
def test_the_blocks_of_every_level_count_together(monkeypatch, subsystem_at):
    monkeypatch.setattr(resolution, "MAX_BLOCKS", 6)
    inner, diagram = ib.Diagram(outputs=["y"]), ib.Diagram()
    inner.add("x", ib.Step())
    inner.add("y", ib.Sum(), input="x")
    for k in range(6 if subsystem_at is None else 4):
        diagram.add(f"b{k}", ib.Subsystem(inner) if k == subsystem_at else ib.Step())
    diagram.simulate(1)
    diagram.add("last", ib.Step())
    with pytest.raises(ib.DiagramError, match="6 blocks in all"):
        diagram.simulate(1)
    assert "6 blocks in all" in str(diagram.check()[0])


@pytest.mark.parametrize("first", ["1", "0"])
def test_200_dead_times(first):
    def echoes(count):
        return ib.tf(" + ".join([first, *(f"exp(-{k}*s)" for k in range(1, count + 1))]))

    assert echoes(200).gain == pytest.approx(200 + int(first))
    with pytest.raises(ib.DiagramError, match="200 different dead times"):
        echoes(201)


def test_order_5000():
    def lags(count):
        return ib.tf("*".join(f"1/({k}*s + 1)" for k in range(1, count + 1)))

    assert lags(5000)(1e-6) == pytest.approx(math.prod(1 / (k * 1e-6 + 1) for k in range(1, 5001)), rel=1e-10)
    with pytest.raises(ib.DiagramError, match="order 5000"):
        lags(5001)


def test_reading_stops_after_200_faults(tmp_path):
    (tmp_path / "a.yaml").write_text(steps(1000).replace("step", "stpe"))
    with pytest.raises(ib.DiagramError, match=r"a.yaml:202: reading stops here, after 200 faults"):
        ib.load(tmp_path / "a.yaml")


def test_a_large_file_never_goes_to_the_slow_parser(tmp_path, monkeypatch):
    monkeypatch.setattr(yaml_tree, "_ruamel_events", None)
    times = [k / 8 for k in range(30_000)]
    text = f"blocks:\n  r:\n    type: table\n    times: {times}\n    values: {times}\n"
    (tmp_path / "a.yaml").write_text(text)
    assert ib.load(tmp_path / "a.yaml").blocks["r"].values == tuple(times)
    (tmp_path / "a.yaml").write_text(text + "   slip: 1")
    with pytest.raises(ib.DiagramError, match=r"a.yaml:6: this is not valid YAML"):
        ib.load(tmp_path / "a.yaml")

import sys

import pytest
from editing import draft_of

from imcblocks.blocks.base import TYPES
from imcblocks.editor.edits.applying import apply
from imcblocks.editor.forms.palette import _load_plugins, palette
from imcblocks.files.yaml_reader import load_plugin

PLUGIN = '''
import imcblocks as ib

class Pump(ib.Block, name="plugged_pump"):
    """y = `size` u, for a pump."""

    role = "actuator"
    size: float = 2.0

    def lower(self, net, input):
        return self.size * input

class Unfinished(ib.Block, name="plugged_unfinished"):
    """It has no equations."""
'''


def types_by_group(answer):
    return {group["title"]: [item["type"] for item in group["items"]] for group in answer["groups"]}


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    (tmp_path / "plugged_pumps.py").write_text(PLUGIN)
    (tmp_path / "plugged_broken.py").write_text("1/0")
    metadata = tmp_path / "plugged-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: plugged\nVersion: 1\n")
    offered = "[imcblocks.blocks]\nplugged_valve = plugged_broken\nplugged_pump = plugged_pumps\n"
    (metadata / "entry_points.txt").write_text(offered)
    monkeypatch.syspath_prepend(tmp_path)
    _load_plugins.cache_clear()
    yield
    _load_plugins.cache_clear()
    load_plugin.cache_clear()
    del TYPES["plugged_pump"], TYPES["plugged_unfinished"], sys.modules["plugged_pumps"]


def test_every_type_is_offered_once_and_those_of_a_loop_come_first(tmp_path):
    groups = types_by_group(palette(draft_of("imc", tmp_path), []))
    offered = [name for title, names in groups.items() if title != "Your blocks" for name in names]
    own = [name for name, kind in TYPES.items() if kind.__module__.startswith("imcblocks.")]
    assert sorted(offered) == sorted([*own, "subsystem"])
    loop = ["step", "pid", "imc_q", "saturation", "plant", "internal_model", "load_disturbance", "sum"]
    assert [name for name in offered[:12] if name in loop] == loop


def test_subsystems_are_offered_and_an_input_only_inside_one(tmp_path):
    top, inside = (types_by_group(palette(draft_of("tank", tmp_path), level)) for level in ([], ["inflow"]))
    assert top["Subsystems"] == ["valve", "subsystem"]
    assert "input" not in top["Common"]
    assert inside["Common"][:2] == ["input", "output"]
    assert inside["Subsystems"] == ["subsystem"]  # a valve within the valve would contain itself


def test_text_that_is_not_yaml_leaves_the_palette(tmp_path):
    assert "pid" in types_by_group(palette(draft_of("blocks: [\n", tmp_path), []))["Common"]


@pytest.mark.usefixtures("plugins")
def test_a_broken_plugin_is_reported_and_the_others_are_offered(tmp_path):
    answer = palette(draft_of("imc", tmp_path), [])
    assert "plugged_pump" in types_by_group(answer)["Your blocks"]
    broken, unfinished = (fault for fault in answer["faults"] if "plugged" in fault)
    assert "'plugged_valve' cannot be imported from plugged_broken: ZeroDivisionError" in broken
    assert "'plugged_unfinished'" in unfinished
    assert "has no 'lower' method" in unfinished


@pytest.mark.usefixtures("plugins")
def test_a_plugin_can_be_added_beside_a_block_whose_plugin_is_broken(tmp_path):
    draft = draft_of("blocks:\n  v: {type: plugged_valve}\n", tmp_path)
    text, _ = apply(draft, [], [{"op": "add", "type": "plugged_pump", "name": "p"}])
    description = draft_of(text, tmp_path).description()
    assert description.entries[1].block.type_name == "plugged_pump"
    (finding,) = description.findings
    assert (finding.block, finding.place.line) == ("v", 2)
    assert finding.cause.endswith("ZeroDivisionError: division by zero")

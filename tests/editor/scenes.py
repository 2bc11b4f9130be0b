"""What must hold of every scene, and diagrams with pieces missing."""

import itertools
import json
from collections import Counter

import ruamel.yaml

from imcblocks.editor.scene.jobs import scene


def scene_of(draft, **arguments):
    """As the page gets it."""
    return json.loads(json.dumps(scene(draft, **arguments), allow_nan=False))


def positions(found):
    return {part["id"]: part["at"] for part in found["parts"]}


def part_of(found, name):
    (part,) = (part for part in found["parts"] if part["id"] == name)
    return part


def wire_of(found, source, target):
    (wire,) = (wire for wire in found["wires"] if (wire["from"], wire["to"]) == (source, target))
    return wire


def edges(part):
    (x, y), (width, height) = part["at"], part["size"]
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


def overlap(a, b):
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def segments(wire):
    for (x0, y0), (x1, y1) in itertools.pairwise(wire["points"]):
        yield min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)


def assert_whole(found, draft):
    """Each wire joins its parts at right angles, and each term and finding is there once."""
    parts = {part["id"]: part for part in found["parts"]}
    assert len(parts) == len(found["parts"])
    assert len({wire["id"] for wire in found["wires"]}) == len(found["wires"])
    for wire in found["wires"]:
        assert all(x0 == x1 or y0 == y1 for x0, y0, x1, y1 in segments(wire))
        for name, (x, y) in ((wire["from"], wire["points"][0]), (wire["to"], wire["points"][-1])):
            left, top, right, bottom = edges(parts[name])
            assert max(left - x, x - right, top - y, y - bottom) == 0
    level = draft.diagram().compiled.as_drawn
    written = Counter(
        (name, port, item if isinstance(node.entry.wires.get(port), tuple) else None, signal)
        for name, node in level.nodes.items()
        for port, wires in node.wires.items()
        for item, wire in enumerate(wires)
        for signal in wire.weights
    )
    terms = [tuple(wire["term"].values()) for wire in found["wires"] if wire["term"]]
    assert Counter(term for term in terms if term[-1]) == written
    assert [x["cause"] for x in found["findings"]] == [x.cause for x in draft.diagram().check()]
    for index, finding in enumerate(found["findings"]):
        block = (finding["block"] or "").partition(".")[0]
        assert index in (parts[block]["findings"] if block in parts else found["unattached"])


def assert_clear(found):
    """No two parts overlap, and no wire goes through one."""
    solids = [edges(part) for part in found["parts"] if all(part["size"])]
    assert not [pair for pair in itertools.combinations(solids, 2) if overlap(*pair)]
    for wire in found["wires"]:
        assert not [solid for solid in solids for piece in segments(wire) if overlap(solid, piece)], wire[
            "id"
        ]


def half_built(draft, random, share=0.25):
    """The text of a diagram with some of its blocks and wires taken out."""
    data = ruamel.yaml.YAML(typ="base").load(draft.text)
    for entry in draft.description().entries:
        for port in entry.wires:
            if random.random() < share:
                del data["blocks"][entry.name][port]
        if random.random() < share:
            del data["blocks"][entry.name]
    return json.dumps(data, indent=1)

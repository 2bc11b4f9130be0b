"""What the canvas asks for: a scene, tidy positions, and the drawing as a file."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence

from imcblocks.diagram.compiled import Compiled
from imcblocks.editor.answers import Download, as_data
from imcblocks.editor.draft import Draft
from imcblocks.editor.levels import Definition
from imcblocks.editor.scene.findings import attach, findings_of
from imcblocks.editor.scene.instances import Instance, all_entries, instance_at
from imcblocks.editor.scene.pins import Pins
from imcblocks.editor.scene.shapes import Data, face, point, text
from imcblocks.editor.scene.sketching import OpenSketch, type_of
from imcblocks.editor.scene.wires import is_thick, wires_of
from imcblocks.errors import ignoring_result_warnings, refusal, suggest
from imcblocks.views.charts import quiet_fonts
from imcblocks.views.drawing.layout import lay_out_at
from imcblocks.views.drawing.parts import Part
from imcblocks.views.drawing.picture import save
from imcblocks.views.drawing.placement import label as name_label
from imcblocks.views.drawing.positions import PIXELS, Positions
from imcblocks.views.drawing.scene import Scene

_MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}


def scene(
    draft: Draft,
    level: Sequence[str] = (),
    trial: Mapping[str, float] | None = None,
    hints: Positions | None = None,
) -> Data:
    """One level, as page/canvas/scene.d.ts describes it. `hints` are the positions that were last shown."""
    compiled = draft.diagram(trial).compiled
    with quiet_fonts(), ignoring_result_warnings():
        sketch, laid = _laid_out(compiled, level, hints or {})
        pins, findings = Pins(sketch, laid), findings_of(compiled)
        parts, wires = [_part(part, sketch, laid, pins) for part in laid.parts], wires_of(sketch, laid)
        labels = _labels(sketch, laid)
    on_vectors = {cell for link, trace in laid.traces.items() if is_thick(link) for cell in trace}
    return {
        "pitch": PIXELS,
        "level": _level(draft, compiled, sketch.instance),
        "parts": parts,
        "wires": wires,
        "dots": [{"at": point(*dot), "thick": dot in on_vectors} for dot in laid.dots],
        "slashes": [point(*slash) for slash in laid.slashes],
        "labels": labels,
        "findings": list(map(as_data, findings)),
        "unattached": attach(findings, sketch.instance.prefix, parts, wires),
    }


def tidy(draft: Draft, level: Sequence[str] = ()) -> Positions:
    """The positions that the parts of a level would get if they had none."""
    compiled = draft.diagram().compiled
    with quiet_fonts(), ignoring_result_warnings():
        laid = lay_out_at(OpenSketch(compiled, instance_at(compiled, level)), {}, {})
    return {part.id: point(part.x, part.y) for part in laid.parts}


def drawing(
    draft: Draft, level: Sequence[str] = (), hints: Positions | None = None, format: str = "svg"
) -> Download:
    """A level as it is arranged on the canvas."""
    if format not in _MEDIA_TYPES:
        raise refusal(f"a drawing cannot be saved as '{format}'", suggest(format, _MEDIA_TYPES, "formats"))
    with quiet_fonts(), ignoring_result_warnings():
        sketch, laid = _laid_out(draft.diagram().compiled, level, hints or {})
    if not laid.parts:
        raise refusal("there is nothing to draw", "Add some blocks.")
    save(laid, sketch.level.description.name, content := io.BytesIO(), format)
    return Download(
        f"{'-'.join([draft.path.stem, *level])}.{format}", _MEDIA_TYPES[format], content.getvalue()
    )


def _laid_out(compiled: Compiled, level: Sequence[str], hints: Positions) -> tuple[OpenSketch, Scene]:
    sketch = OpenSketch(compiled, instance_at(compiled, level))
    return sketch, lay_out_at(sketch, sketch.level.description.layout, hints)


def _level(draft: Draft, compiled: Compiled, instance: Instance) -> Data:
    description, file = instance.definition.description, instance.definition.file
    types = (inner for *_, inner in all_entries(Definition(compiled.description)) if inner)
    return {
        "title": description.name,
        "file": file and os.path.relpath(file, draft.folder).replace(os.sep, "/"),
        "instances": sum(inner.description is description for inner in types) if instance.names else 1,
    }


def _part(part: Part, sketch: OpenSketch, laid: Scene, pins: Pins) -> Data:
    node, inputs = sketch.level.nodes.get(part.owner), pins.inputs(part)
    kind = {"source": "input", "loose": "loose"}.get(part.role, "end") if part.kind == "end" else part.kind
    is_main = part.id == part.owner
    ports = [
        text(line, x - part.x, y - part.y)
        for line, x, y in laid.port_labels
        if laid.owners[line, x, y] is part
    ]
    return {
        "id": part.id,
        "block": node and part.owner,
        "kind": kind,
        "role": part.role,
        "title": f"{part.id}, {type_of(node) if node else kind}" if is_main else _title(part),
        "at": point(part.x, part.y),
        "size": point(2 * part.half[0], 2 * part.half[1]),
        "way": part.way,
        "face": face(part.contents) + ports,
        "marked": part.stands_out,
        "opens": bool(node and is_main and sketch.instance.definition.of(node.entry)),
        "socket": pins.socket(part, inputs),
        "inputs": inputs,
        "outputs": pins.outputs(part),
        "findings": [],
    }


def _title(part: Part) -> str:
    """Of a part that is not its block's main one."""
    if part.role == "loose":
        return f"{part.outputs[0]}, a loose end at {part.owner}"
    if part.kind == "circle":
        return f"the sum at the {part.sockets['input'].port} of {part.owner}"
    return f"the {part.id.rpartition('/')[2].partition('_')[0]} of {part.owner}"


def _labels(sketch: OpenSketch, laid: Scene) -> list[Data]:
    """All but the signs, which go with their wires."""
    signs, labels = set(laid.signs.values()), []
    for label in (label for label in laid.labels if label not in signs):
        part = laid.owners[label]
        is_name = part.id in sketch.level.nodes and label[0] == name_label(part.id)
        labels.append(text(*label) | {"part": part.id, "names": part.id if is_name else None})
    return labels

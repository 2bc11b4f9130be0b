"""Make a subsystem of some blocks, so that the diagram means what it did."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from statistics import fmean

from imcblocks.editor.edits import cautions, layout, selection
from imcblocks.editor.edits.expressions import root
from imcblocks.editor.edits.level import Level, Made
from imcblocks.editor.edits.moving import carried, taken_out, with_comments_of
from imcblocks.editor.edits.names import unused
from imcblocks.editor.edits.renaming import followed, signals_renamed
from imcblocks.editor.edits.subsystems import name_for_subsystem
from imcblocks.editor.edits.written import Expression
from imcblocks.errors import refusal
from imcblocks.files.patching.text import YamlText
from imcblocks.model.wiring import whole_of


def group(level: Level, names: Sequence[str]) -> Made:
    """What they read from outside becomes an input, and what is read from outside an output."""
    level.require(names)
    names = [name for name in level.blocks if name in names]
    if not names:
        raise refusal("no block is selected", "Select those to group.")
    name = name_for_subsystem(level)
    inside = selection.expressions_of(level, names)
    read = selection.parameters_read(level, inside)
    parameters = selection.with_their_own(level, read)
    inputs = _inputs(level, names, parameters)

    def as_input(signal: str) -> str:
        whole = whole_of(signal)
        return inputs.get(whole, whole) + signal.removeprefix(whole)

    within = chain.from_iterable(signals_renamed(level, where, as_input) for where in inside)
    source = level.yaml.changed([*followed(level, {x: f"{name}.{x}" for x in names}, but_in=names), *within])
    home = level.at("subsystems", name)
    sections = {
        "parameters": {key: level.parameters[key] for key in parameters},
        "inputs": list(inputs.values()),
        "outputs": _outputs(level, names),
    }
    wiring = {key: key for key in parameters if key in read} | {port: x for x, port in inputs.items()}
    moves = {level.at("blocks", block): (*home, "blocks", block) for block in names}
    yaml = source.set(home, {key: value for key, value in sections.items() if value})
    yaml = yaml.set(level.at("blocks", name), {"type": name, **wiring})
    yaml = carried(source, taken_out(yaml, moves), moves)
    yaml = with_comments_of(level.yaml, _placed(level, yaml, name, names), home)
    return Made(yaml, [name], cautions=cautions.of_new_names(level, names))


def _signals(level: Level, expressions: Sequence[Expression]) -> list[str]:
    """Those that some expressions read. An element stands for its vector."""
    read = (whole_of(x) for where in expressions for x in where.names() if level.is_signal(x, where))
    return list(dict.fromkeys(read))


def _inputs(level: Level, names: Sequence[str], parameters: Sequence[str]) -> dict[str, str]:
    """For each signal from outside, the name that it has within."""
    inputs: dict[str, str] = {}
    for signal in _signals(level, selection.expressions_of(level, names)):
        if root(signal) not in names:
            keys = {"type", *parameters, *inputs.values()}
            is_free = "." not in signal and signal not in keys
            inputs[signal] = signal if is_free else unused(level.words | keys, signal.replace(".", "_"))
    return inputs


def _outputs(level: Level, names: Sequence[str]) -> list[str]:
    """A loop can name what is within a subsystem, so it needs none. But a subsystem must have one."""
    readers = [x for x in level.expressions if not x.is_within(names) and (x.block or x.key == "outputs")]
    if wanted := [signal for signal in _signals(level, readers) if root(signal) in names]:
        return wanted
    read = set(map(root, _signals(level, selection.expressions_of(level, names))))
    last = [name for name in names if name not in read] or names[-1:]
    return [signal for name in last for signal in level.signals_of(name)]


def _placed(level: Level, yaml: YamlText, name: str, names: Sequence[str]) -> YamlText:
    """The blocks keep their positions within, and the subsystem stands in the middle of them."""
    centres = layout.of(level.description.layout, names)
    if centres:
        yaml = layout.without_parts(level, yaml, names)
        yaml = yaml.update(level.at("subsystems", name, "layout"), layout.rounded(centres))
        yaml = layout.placed(
            level, yaml, {name: [fmean(axis) for axis in zip(*centres.values(), strict=True)]}
        )
    return yaml

"""Names for new blocks and parameters, and the names that cannot be used."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Collection, Sequence
from itertools import count

from imcblocks.diagram.parameters import NAME_REMEDY
from imcblocks.editor.edits.expressions import names_in, root
from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.written import Kind
from imcblocks.errors import refusal
from imcblocks.expr.spelling import respelt
from imcblocks.expr.syntax import NAME, is_function
from imcblocks.lti.expressions import CONSTANTS

_BY_ROLE = {
    "source": "r", "controller": "v", "actuator": "u", "plant": "y", "model": "y_model",
    "disturbance": "d", "noise": "n",
}  # fmt: skip
_YAML_WORDS = ("null", "true", "false")
# Keys that say too little without the name of their block.
_VAGUE = (
    "size", "time", "times", "value", "values", "initial", "width", "low", "high", "step", "points", "input",
    "inputs",
)  # fmt: skip


def unused(taken: Collection[str], *wanted: str) -> str:
    """The first of the wanted names that is free, or else the last of them with a number."""
    if free := [name for name in wanted if name not in taken]:
        return free[0]
    stem = re.sub(r"(?<=\D)\d+$", "", wanted[-1])
    return next(name for number in count(2) if (name := f"{stem}{number}") not in taken)


def unused_in(levels: Sequence[Level], *wanted: str) -> str:
    """The same for a parameter or an input, which is also a key of the blocks that have those definitions."""
    taken = set[str]().union(*(level.words for level in levels))
    while (name := unused(taken, *wanted)) and any(_key_like(level, name) for level in levels):
        taken.add(name)
    return name


def _key_like(level: Level, name: str, was: str = "") -> str | None:
    """A key that some block of this definition has, and that the reader takes the name for: K for k."""
    keys = (key for block in level.instances() for key in block.values if key != was)
    return next((key for key in keys if key != name and respelt(name, [key]) == key), None)


def _require_own_key(level: Level, name: str, was: str) -> None:
    if key := _key_like(level, name, was):
        raise refusal(f"the blocks of this subsystem have a key '{key}' already", "Choose another name.")


def for_block(level: Level, kind: Kind, type_name: str) -> str:
    """The letter that a textbook gives to the output of such a block, or else the name of its type."""
    wanted = re.sub(r"\W+", "_", type_name)
    if isinstance(kind, type):
        wanted = _BY_ROLE.get(kind.role, wanted)
        with contextlib.suppress(TypeError):  # it has a setting without a value
            wanted = "e" if kind(**kind.example_settings).describe_kind() == "sum" else wanted
    return unused(level.words, wanted if NAME.fullmatch(wanted) else "block")


def for_number(owner: str, key: str, before: str, after: str) -> list[str]:
    """Names for a number of a block or a parameter, the best first. The rest of its text is around it."""
    stem = key
    if re.match(r"\s*\*?\s*s\b", after):
        stem = "theta" if re.search(r"(exp\s*|e\s*\^\s*)[({]\s*-\s*$", before) else "tau"
    elif (before or after) and not re.match(r"\s*($|[-+),\]\d])", after):
        stem = "k"
    qualified = f"{owner}_{stem}" if stem else owner
    wanted = [qualified] if stem in _VAGUE else [stem, qualified]
    return [name for name in wanted if NAME.fullmatch(name) and not _is_reserved(name)] or ["k"]


def _is_reserved(parameter: str) -> bool:
    """A subsystem's parameters are keys of its blocks beside `type`, and `input` is a port of any formula."""
    return (
        parameter in (*CONSTANTS, "type", "input")
        or is_function(parameter)
        or parameter.lower() in _YAML_WORDS
    )


def _usable(name: str) -> str:
    name = unicodedata.normalize("NFC", name.strip())
    if not NAME.fullmatch(name):
        raise refusal(f"'{name}' is not a usable name", NAME_REMEDY)
    if name.lower() in _YAML_WORDS:
        raise refusal(f"'{name}' is a word of YAML", "Choose another name.")
    return name


def free_for_signal(level: Level, name: str, is_input: bool = False, was: str = "") -> str:
    """A name that the user gave to a block or an input, as the reader will see it."""
    name = _usable(name)
    if name in level.names:
        raise refusal(f"the name '{name}' is taken", "Choose another.")
    if is_input and name in ("type", *level.parameters):
        raise refusal(f"the blocks of this subsystem have a key '{name}' already", "Choose another name.")
    if is_input:
        _require_own_key(level, name, was)
    if any(where.reads != "value" for where in level.readers(name)):
        cause = f"a wire reads the parameter '{name}', and would read the signal instead"
        raise refusal(cause, "Choose another name, or rename the parameter first.")
    return name


def free_for_parameter(level: Level, name: str, is_wired: bool = False, was: str = "") -> str:
    """The same for a parameter. It `is_wired` if a sum or a formula reads it."""
    name = _usable(name)
    if name in level.parameters or name in level.description.inputs:
        raise refusal(f"the name '{name}' is taken", "Choose another.")
    _require_own_key(level, name, was)
    is_euler = name == "e" and any(x.reads == "value" and name in x.names() for x in level.expressions)
    if is_euler or _is_reserved(name):
        raise refusal(f"'{name}' has a meaning of its own", "Choose another name.")
    if is_wired and name in level.names:
        cause = f"a wire that reads this parameter would read the signal '{name}' instead"
        raise refusal(cause, "Choose another name.")
    for block in level.blocks.values():
        is_awaited = name in block.self_wired and name not in level.names and "input" not in block.values
        if block.formula and name in map(root, names_in(block.values[block.formula])) and not is_awaited:
            raise refusal(f"'{name}' is one of its ports", "Choose another name.", block.name)
    return name

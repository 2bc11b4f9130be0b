"""Set, rename and remove parameters, and make one of a number."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from imcblocks.editor.edits import names
from imcblocks.editor.edits.blocks import without_keys
from imcblocks.editor.edits.expressions import names_in, renamed, with_name_for_number, with_value
from imcblocks.editor.edits.level import Level, Made
from imcblocks.editor.edits.moving import with_comments_of
from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.editor.edits.renaming import with_key_renamed
from imcblocks.editor.edits.written import Expression, Keys, scalars
from imcblocks.errors import refusal, suggest
from imcblocks.expr.spelling import quoted
from imcblocks.expr.syntax import element_of, tokens
from imcblocks.files.patching.text import Spelt, YamlText
from imcblocks.lti.expressions import as_expression
from imcblocks.model.wiring import whole_of


def set_parameter(
    level: Level, name: str, text: str, item: int | None = None, may_add: bool = True
) -> YamlText:
    if not may_add:
        _value(level, name)
    if not (text := text.strip()):
        raise refusal(f"the parameter '{name}' has no value", "Give it one.")
    if item is None:
        name = name if name in level.parameters else names.free_for_parameter(level, name)
        return level.yaml.set(level.at("parameters", name), Spelt(text))
    if not isinstance(value := _value(level, name), list) or not 0 <= item < len(value):
        raise refusal(f"'{name}' is not a list with an element {item + 1}", "Change it as a whole.")
    return level.yaml.set(level.at("parameters", name, item), Spelt(text))


def rename_parameter(level: Level, name: str, to: str) -> YamlText:
    _value(level, name)
    if to.strip() == name:
        return level.yaml
    readers = level.readers(name)
    to = names.free_for_parameter(level, to, any(where.reads != "value" for where in readers), was=name)

    def new_text(where: Expression) -> str:
        return renamed(where.text, {x: to + x.removeprefix(name) for x in _readings(level, where, name)})

    yaml = level.yaml.changed((where.path, new_text(where)) for where in readers)
    return with_key_renamed(level, yaml, name, to).rename(level.at("parameters", name), to)


def remove_parameter(level: Level, name: str) -> YamlText:
    """Its comment goes above the first place that gets its value."""
    value, yaml = _value(level, name), level.yaml
    for block in level.instances():
        given = block.values.get(name, value)
        if given != value or (name in block.values and any(names_in(x) for _, x in scalars((), value))):
            raise refusal(f"it gives '{name}' a value of its own", "Remove that first.", block.name)
    readers = [where for where in level.readers(name) if where.block or where.key != name]
    yaml = without_keys(level, yaml.changed((x.path, _put_in(level, x, name)) for x in readers), [name])
    yaml = yaml.delete(level.at("parameters", name) if len(level.parameters) > 1 else level.at("parameters"))
    return with_comments_of(level.yaml, yaml, readers[0].path[: len(level.at()) + 2]) if readers else yaml


def _value(level: Level, name: str) -> Any:
    if name not in level.parameters:
        raise refusal(f"there is no parameter '{name}'", suggest(name, level.parameters, "parameters"))
    return level.parameters[name]


def _readings(level: Level, where: Expression, parameter: str) -> list[str]:
    """The names by which an expression reads a parameter: K, K.1, K.2."""
    return [x for x in where.names() if whole_of(x) == parameter and level.is_parameter(x, where)]


def _put_in(level: Level, where: Expression, parameter: str) -> str | Spelt:
    """An expression with the value of a parameter in the place of its name."""
    text = where.text
    whole = where.block.at(where.key) if where.block else level.at("parameters", where.key)
    if text == parameter and where.reads == "value" and where.path == whole:
        return Spelt(level.yaml.spelling(level.at("parameters", parameter)))
    for name in _readings(level, where, parameter):
        if not (piece := _piece(level, name)) or not _means_the_same(level, where, piece):
            cause = f"the value of '{parameter}' cannot stand in {quoted(where.text)}"
            block = where.block.name if where.block else None
            raise refusal(cause, "Change that first, or keep the parameter.", block)
        text = with_value(text, name, piece)
    return text


def _piece(level: Level, name: str) -> str:
    """The value of K or of K.2 as part of an expression. Empty for a list or a matrix."""
    value, spelling = level.description.parameters[whole_of(name)], level.parameters[whole_of(name)]
    if element := element_of(name):
        if not isinstance(as_expression(value), tuple) or not 1 <= element[1] <= len(value):
            return ""
        value, spelling = value[element[1] - 1], spelling[element[1] - 1]
    if type(value) in (int, float):
        return spelling.strip() if numbers_in(spelling) == [(0, len(spelling))] else str(value)
    return text if isinstance(text := as_expression(value), str) else ""


def _means_the_same(level: Level, where: Expression, piece: str) -> bool:
    """In a sum or a formula, any name that is not plainly a parameter's would become a signal's."""
    if where.reads == "value":
        return True
    ports = ["input", *where.block.wired_ports] if where.block and where.reads == "formula" else ()
    constants = ["pi"] if where.reads == "formula" and "pi" not in level.parameters else []
    is_called = any(
        token.text in "([" and before.text in level.parameters for before, token in pairwise(tokens(piece))
    )
    readable = (
        x in constants or (whole_of(x) in level.wiring_parameters and x not in ports) for x in names_in(piece)
    )
    return all(readable) and not is_called


def make_parameter(
    level: Level, key: str, span: Sequence[int], block: str | None = None, name: str | None = None
) -> Made:
    """In a subsystem, the blocks on the way from the top pass the parameter on, so that it gets a slider."""
    if block is None:
        _value(level, key)
        path = level.at("parameters", key)
    elif (target := level.block(block)).takes_numbers(key):
        path = target.at(target.key_of(key) if target.is_port(key) else key)
    else:
        raise refusal(f"its '{key}' cannot be a parameter", "Choose a number.", block)
    path, text, start, end = _number_at(level.yaml, path, span)
    outer = [Level.opened(level.draft, level.route[:depth]) for depth in range(len(level.route))]
    if name:
        for other in (level, *outer):
            name = names.free_for_parameter(other, name, other is level and block is not None)
    else:
        wanted = names.for_number(block or key, key if block else "", text[:start], text[end:])
        name = names.unused_in([level, *outer], *wanted)
    yaml = level.yaml.set(path, with_name_for_number(text, start, end, name))
    yaml = yaml.changed((other.at("parameters", name), Spelt(text[start:end])) for other in (level, *outer))
    for other, instance in zip(outer, level.route, strict=True):
        yaml = yaml.set(other.at("blocks", instance, name), name)
    return Made(yaml, parameter=name)


def _number_at(yaml: YamlText, path: Keys, span: Sequence[int]) -> tuple[Keys, str, int, int]:
    """From a span in the spelling of a whole value, to the scalar that holds it and the span in that."""
    spelling = yaml.spelling(path) or ""
    spans = numbers_in(spelling)
    found = [(at, text, *own) for at, text in scalars(path, yaml.get(path)) for own in numbers_in(text)]
    if tuple(span) not in spans or [spelling[a:b] for a, b in spans] != [
        text[a:b] for _, text, a, b in found
    ]:
        raise refusal(f"there is no number at that place in {quoted(spelling)}", "Choose the number again.")
    return found[spans.index((span[0], span[1]))]

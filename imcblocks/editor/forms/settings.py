"""The field of one setting: its control, which follows from its annotation, and what its text comes to."""

from __future__ import annotations

import re
import typing
from collections.abc import Callable
from dataclasses import MISSING, replace
from typing import Any, Literal

from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.editor.forms.fields import Field
from imcblocks.errors import DiagramError
from imcblocks.lti.expressions import WrittenMatrix
from imcblocks.lti.matrix import TransferMatrix
from imcblocks.lti.transfer import TransferFunction
from imcblocks.views.reference import spelt_default

_LONGEST_TEXT = 4000  # characters, beyond which a value is left to the YAML pane
_LONGEST_VALUE = 120
_PLAIN = re.compile(
    r"(?:[][, .0-9]|(?<![0-9.])-|(?<=[0-9.])[eE][-+]?(?=[0-9]))*"
)  # numbers, or lists of them


def setting_field(key: str, annotation: Any, default: Any, text: str) -> Field:
    """`default` is MISSING for a setting that has none."""
    field = Field(key, text=text, is_required=default is MISSING, default=_as_typed(default))
    options = typing.get_args(annotation)
    literal = next((kind for kind in (annotation, *options) if typing.get_origin(kind) is Literal), None)
    plain = text.strip("\"'").lower()
    if annotation is bool and default is not MISSING and plain in ("", "true", "false"):
        return replace(field, control="check", text=plain)
    if literal or bool in (annotation, *options):
        choices = [str(choice) for choice in typing.get_args(literal)] or ["true", "false"]
        if not text.startswith("["):  # a list has a choice for each element of a vector
            return replace(field, control="choice", choices=choices, text=plain if plain in choices else text)
    if len(text) > _LONGEST_TEXT:
        return replace(field, control="bulky", text=_cut(text))
    is_words = annotation is str or options == (str, type(None))
    return replace(field, has_numbers=not is_words and bool(numbers_in(text or field.default)))


def with_value(field: Field, evaluate: Callable[[], Any]) -> Field:
    """With what its text comes to, where that says more than the text; or with the causes of its faults."""
    try:
        value = evaluate()
    except DiagramError as error:
        return replace(field, clues=[*(finding.cause for finding in error.findings), *field.clues])
    shown = _in_brief(value) if field.control == "text" and not _PLAIN.fullmatch(field.text) else ""
    return replace(field, value=_cut(shown) if _bare(shown) != _bare(field.text) else "")


def _bare(text: str) -> str:
    return "".join(text.split()).strip("\"'")


def _as_typed(default: Any) -> str:
    """Empty where there is nothing that one would type."""
    if default is MISSING or default is None or default == ():
        return ""
    if isinstance(default, WrittenMatrix):
        return f"{{matrix: {_as_typed(default.rows)}}}"
    if isinstance(default, tuple):
        return f"[{', '.join(map(_as_typed, default))}]"
    return repr(default).removesuffix(".0") if isinstance(default, float) else spelt_default(default)


def _in_brief(value: Any) -> str:
    """Empty for what is not made of numbers."""
    if isinstance(value, TransferMatrix):
        return "a {} by {} matrix".format(*value.shape)
    if isinstance(value, tuple):
        items = [_in_brief(item) or "null" for item in value[:_LONGEST_VALUE]]
        return f"[{', '.join(items)}]" if set(items) != {"null"} else ""
    if type(value) in (int, float):
        return f"{value:g}"
    return str(value) if isinstance(value, TransferFunction) else ""


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"

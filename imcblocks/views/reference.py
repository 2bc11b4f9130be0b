"""The block reference, derived from the classes. Run as a module, it prints docs/blocks.md."""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any

from imcblocks.blocks.base import TYPES, Block, ports_of, settings_of

_GROUPS = {
    "sources": "Sources",
    "linear": "Linear blocks",
    "imc": "IMC and classical controllers",
    "pid": "PID",
    "disturbances": "Disturbances and noise",
    "nonlinear": "Nonlinear blocks",
    "sampled": "Sampled blocks",
}
_INTRODUCTION = """\
# Blocks

The keys of a block in YAML are the arguments of its class in Python. A key without a default must be
given; one whose default is `null` may be left out. u is the block's `input` and y its output. Optional
ports are in brackets. `imcblocks list TYPE` prints the same text.

<!-- Generated from the classes: python -m imcblocks.views.reference > docs/blocks.md -->
"""


def describe(kind: type[Block]) -> dict[str, Any]:
    text = inspect.getdoc(kind) or ""
    settings = settings_of(kind)
    return {
        "type": kind.type_name,
        "class": kind.__name__,
        "summary": " ".join(text.split("\n\n")[0].split()),
        "description": text,
        "required": [key for key, (_, default) in settings.items() if default is dataclasses.MISSING],
        "defaults": {
            key: default for key, (_, default) in settings.items() if default is not dataclasses.MISSING
        },
        "ports": ports_of(kind) if kind.ports is Block.ports else None,
    }


def markdown(kind: type[Block]) -> str:
    about = describe(kind)
    keys = [f"`{key}`" for key in about["required"]]
    keys += [f"`{key}` ({_shown(default)})" for key, default in about["defaults"].items()]
    ports = [f"`{port}`" if needed else f"[`{port}`]" for port, needed in (about["ports"] or {}).items()]
    wiring = "see above" if about["ports"] is None else ", ".join(ports) or "none"
    heading = f"### `{about['type']}` (`{about['class']}`)"
    return f"{heading}\n\n{about['description']}\n\nKeys: {', '.join(keys) or 'none'}. Ports: {wiring}.\n"


def _shown(default: Any) -> str:
    words = {"None": "null", "()": "[]", "False": "false", "True": "true"}
    return f"{default:g}" if isinstance(default, float) else words.get(str(default), str(default))


def page() -> str:
    parts = [_INTRODUCTION]
    for module, title in _GROUPS.items():
        parts.append(f"## {title}\n")
        parts += [
            markdown(kind) for kind in TYPES.values() if kind.__module__ == f"imcblocks.blocks.{module}"
        ]
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")

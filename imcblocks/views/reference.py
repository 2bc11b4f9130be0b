"""The block reference, derived from the classes. Run as a module, it prints docs/blocks.md."""

from __future__ import annotations

import inspect
import re
import textwrap
from dataclasses import MISSING
from typing import Any, NamedTuple

from imcblocks.blocks.base import TYPES, Block, ports_of, settings_of

FAMILIES = {  # the title of each, by its modules in imcblocks.blocks
    "sources": "Sources",
    "linear": "Linear blocks",
    "imc practical": "IMC and classical controllers",
    "pid": "PID",
    "disturbances": "Disturbances and noise",
    "nonlinear lookup": "Nonlinear blocks",
    "logic": "Switches and logic",
    "transport": "Dead time that varies",
    "sampled discrete": "Sampled blocks",
    "gap": "Gaps",
}
_INTRODUCTION = """\
# Blocks

The keys of a block in YAML are the arguments of its class in Python. A key's default is in parentheses.
A key without one must be given; one whose default is `null` may be left out. A port must be wired unless
it is marked as optional. u is the block's `input` and y its output. `imcblocks list TYPE` prints the same
text. [Your own blocks](extending.md) shows how to add a type.

{vectors}

<!-- Generated from the classes: python -m imcblocks.views.reference > docs/blocks.md -->
"""
VECTORS = """\
On a vector, a block acts on each element. A key takes one value for all of them, or a list with one for
each, as in `min: [0, null]`. A list at a port joins signals into a vector. A matrix may stand for the `gain`
of a `gain` block, for any `tf`, and for the models and controllers of `imc_q`, `modified_imc`, `classical_c`
and `smith_predictor`."""
_SECTION = re.compile(r"^(Args|Ports):\n((?: .*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*?):(.*(?:\n .*)*)", re.MULTILINE)  # it goes on while its lines are indented


class Help(NamedTuple):
    """A block type's docstring in its parts: the text, and the meaning of each key and port on one line."""

    text: str
    keys: dict[str, str]
    ports: dict[str, str]


def help_of(kind: type[Block]) -> Help:
    docstring = inspect.getdoc(kind) or ""
    sections = {title: textwrap.dedent(body) for title, body in _SECTION.findall(docstring)}

    def meanings(title: str) -> dict[str, str]:
        return {name: " ".join(text.split()) for name, text in _ENTRY.findall(sections.get(title, ""))}

    return Help(_SECTION.sub("", docstring).strip(), keys=meanings("Args"), ports=meanings("Ports"))


def family(kind: type[Block]) -> str | None:
    """The title under which the reference lists a type. None for one that is not the package's."""
    package, _, module = kind.__module__.rpartition(".")
    titles = (title for modules, title in FAMILIES.items() if module in modules.split())
    return next(titles, None) if package == "imcblocks.blocks" else None


def describe(kind: type[Block]) -> dict[str, Any]:
    """A block type as `imcblocks list --json` gives it. `ports` is None if they follow from the settings."""
    text = inspect.getdoc(kind) or ""
    defaults = {key: default for key, (_, default) in settings_of(kind).items()}
    return {
        "type": kind.type_name,
        "class": kind.__name__,
        "summary": " ".join(text.split("\n\n")[0].split()),
        "description": text,
        "required": [key for key, default in defaults.items() if default is MISSING],
        "defaults": {key: default for key, default in defaults.items() if default is not MISSING},
        "ports": ports_of(kind) if kind.ports is Block.ports else None,
    }


def markdown(kind: type[Block]) -> str:
    """A block type's docstring, with its keys and its ports as lists that give the meaning of each."""
    about, (text, args, ports) = describe(kind), help_of(kind)
    defaults = {key: f" ({spelt_default(default)})" for key, default in about["defaults"].items()}
    optional = {port: "" if needed else " (optional)" for port, needed in (about["ports"] or {}).items()}
    return "\n".join([
        f"### `{about['type']}` (`{about['class']}`)\n",
        text + "\n",
        _listed("Keys", {key: defaults.get(key, "") for key in settings_of(kind)}, args),
        _listed("Ports", optional or dict.fromkeys(ports, ""), ports),
    ])  # fmt: skip


def _listed(title: str, remarks: dict[str, str], meanings: dict[str, str]) -> str:
    items = [f"- `{k}`{remark}: {meanings.get(k, '')}" for k, remark in remarks.items()]
    return "\n".join([f"{title}:\n" if items else f"{title}: none.", *(k.rstrip(": ") for k in items), ""])


def spelt_default(default: Any) -> str:
    words = {"None": "null", "()": "[]", "False": "false", "True": "true"}
    return f"{default:g}" if isinstance(default, float) else words.get(str(default), str(default))


def page() -> str:
    parts = [_INTRODUCTION.format(vectors=VECTORS)]
    for title in FAMILIES.values():
        parts.append(f"## {title}\n")
        parts += [markdown(kind) for kind in TYPES.values() if family(kind) == title]
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")

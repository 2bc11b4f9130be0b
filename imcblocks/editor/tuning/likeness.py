"""Whether two runs are the same, and if not, what was changed between them."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Iterator
from typing import Any

from imcblocks.diagram.description import Description, Subsystem
from imcblocks.diagram.diagram import Diagram


def fingerprint(diagram: Diagram, *more: object) -> str | None:
    """Diagrams that share one mean the same, with the same data from files. None if there is no telling."""
    try:
        return _digest(pickle.dumps((diagram.compiled.meaning(), more)))
    except (pickle.PicklingError, AttributeError, TypeError):  # a user's block may hold anything
        return None


def written_parts(description: Description) -> dict[str, dict[str, str]]:
    """The text of each parameter, and a digest of each other part, by which a pinned run is labelled."""
    others = {entry.name: _written_block(entry.block, entry.wires) for entry in description.entries}
    others |= {"the start": description.start, "the loops": [x.output for x in description.loops]}
    return {
        "parameters": dict(_written_parameters(description)),
        "others": {name: _digest(repr(part).encode()) for name, part in others.items()},
    }


def _written_parameters(description: Description) -> Iterator[tuple[str, str]]:
    """A list is given element by element."""
    for name, written in description.parameters.items():
        if isinstance(written, tuple | list):
            yield from ((f"{name}.{number}", _text(item)) for number, item in enumerate(written, 1))
        else:
            yield name, _text(written)


def _text(written: Any) -> str:
    """A number is spelt the same whether it comes from the file or from a slider."""
    try:
        return f"{float(written):.15g}"
    except (TypeError, ValueError):
        return str(written)


def _written_block(block: Any, wires: Any) -> object:
    inner = written_parts(block.description) if isinstance(block, Subsystem) else None
    return block, wires, inner


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=12).hexdigest()

"""What there is to choose from: the bundled diagrams and the block types."""

from __future__ import annotations

from imcblocks.blocks.base import TYPES
from imcblocks.errors import Error, suggest
from imcblocks.files import library
from imcblocks.files.yaml_reader import load
from imcblocks.views import reference
from imcblocks.views.sheets import Sheet, Table


def of_everything() -> Sheet:
    """A line on each diagram and each type."""
    diagrams = {name: load(path).name for name, path in library.bundled().items()}
    blocks = {name: reference.describe(TYPES[name])["summary"].replace("`", "") for name in sorted(TYPES)}
    first = Table(["diagram", "what it is"], list(diagrams.items()))
    second = Table(["block type", "what it does"], list(blocks.items()))
    return Sheet(
        "", [first, second, reference.VECTORS.replace("`", "")], {"diagrams": diagrams, "blocks": blocks}
    )


def of_type(kind: str) -> Sheet:
    """The entry of one type in the reference, as plain text."""
    if kind not in TYPES:
        raise Error(f"there is no block type '{kind}'. {suggest(kind, TYPES, 'types')}")
    text = reference.markdown(TYPES[kind]).removeprefix("### ").replace("`", "").strip()
    return Sheet("", [text], reference.describe(TYPES[kind]))

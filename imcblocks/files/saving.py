"""Saving a diagram: as the file that it was loaded from with the least change, or else written anew."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

from imcblocks.data.text_files import replacing
from imcblocks.diagram.description import Description
from imcblocks.errors import DiagramError, ResultWarning
from imcblocks.files import yaml_writer
from imcblocks.files.encoding import encoded_like, text_of
from imcblocks.files.patching.rewriting import rewritten, self_contained


def save(description: Description, path: str | os.PathLike[str]) -> None:
    source, target = description.source, Path(path).absolute()
    if source is None:
        yaml_writer.save(description, path)
        return
    try:
        text = text_of(source.contents)
        if target.parent.resolve() != source.path.parent.resolve():  # the subsystems' files stay behind
            text = self_contained(text, target, description)
        text = rewritten(text, target, description)
    except DiagramError as error:
        yaml_writer.save(description, path)  # this raises, if the fault is the diagram's own
        cause = f"the comments of {source.path.name} were not kept, since {error.findings[0].cause}"
        warnings.warn(f"{path}: {cause}. Copy those that you need.", ResultWarning, stacklevel=3)
        return
    with replacing(path) as draft:
        draft.write_bytes(encoded_like(text, source.contents))

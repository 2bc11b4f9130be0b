"""A Simulink or bdsim model, as the text that `imcblocks convert --partial` would write for it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict

from imcblocks.data.text_files import require_inside
from imcblocks.editor.answers import as_data
from imcblocks.editor.draft import Draft
from imcblocks.errors import DiagramError, Finding, ResultWarning
from imcblocks.files import yaml_writer
from imcblocks.files.opening import open_all
from imcblocks.interop.simulink.report import ImportRefused

ENDINGS = (".slx", ".mdl", ".bd")


class Conversion(TypedDict):
    """How a model was converted: `Conversion` in page/files/shapes.d.ts. Files are named from the folder."""

    file: str
    scripts: list[str]
    values: dict[str, str]
    notes: list[str]
    faults: list[str]
    missing: list[str]  # the variables that have no value


def converted(
    folder: Path, file: str, scripts: Sequence[str] = (), values: Mapping[str, str] | None = None
) -> tuple[str, Conversion]:
    """The `scripts` and `values` are those of --script and --set."""
    model, paths, given = folder / file, [folder / script for script in scripts], dict(values or {})
    for path in (model, *paths):
        require_inside(path)
    faults, missing = list[Finding](), list[str]()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ResultWarning)
        try:
            (diagram,) = open_all([model], given, paths)
        except DiagramError as error:
            (diagram,), faults = open_all([model], given, paths, partial=True), list(error.findings)
            missing = list(dict.fromkeys(error.missing)) if isinstance(error, ImportRefused) else []
    notes = list(map(_in_words, diagram.description.findings))
    notes += dict.fromkeys(str(x.message) for x in warned if issubclass(x.category, ResultWarning))
    return yaml_writer.as_text(diagram.description, model.parent, converted_from=model.name), Conversion(
        file=file,
        scripts=list(scripts),
        values=given,
        notes=notes,
        faults=list(map(_in_words, faults)),
        missing=missing,
    )


def _in_words(finding: Finding) -> str:
    """Without what the list's heading says: that it is a warning, and of the model."""
    place = finding.place if finding.place and finding.place.line else None
    return str(as_data(replace(finding, place=place, severity="error"))["text"])


def convert(draft: Draft, **arguments: Any) -> dict[str, Any]:
    """The job. The page hands what it gives to the action `open_model`."""
    text, conversion = converted(draft.folder, **arguments)
    return {"text": text, "conversion": conversion}

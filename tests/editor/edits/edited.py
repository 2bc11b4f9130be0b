"""Edits of a text, as the page would send them, and the diagram that results."""

import textwrap
from pathlib import Path

import numpy as np

from imcblocks.editor.draft import Draft
from imcblocks.editor.edits.applying import apply
from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.files.patching.text import YamlText

NOWHERE = Path("/no/such/folder")


def draft(text, folder=NOWHERE):
    return Draft(textwrap.dedent(text).lstrip("\n"), folder / "loop.yaml", folder)


def done(source, op, level=(), folder=NOWHERE, /, **arguments):
    """The new text and the outcome."""
    return apply(draft(source, folder), level, [{"op": op, **arguments}])


def edited(source, op, level=(), folder=NOWHERE, /, **arguments):
    return done(source, op, level, folder, **arguments)[0]


def at(text, path):
    """The value at a path such as "blocks.u.input"."""
    return YamlText(text).get(path.split("."))


def span_of(text, path, index=0):
    return numbers_in(YamlText(draft(text).text).spelling(path.split(".")))[index]


def faults(text, folder=NOWHERE):
    return [str(x) for x in draft(text, folder).diagram().check() if x.severity == "error"]


def assert_same_curves(old, new, names):
    """`names` has the new name of each signal to compare."""
    before, after = (draft(text).diagram().simulate(20) for text in (old, new))
    for name, new_name in names.items():
        np.testing.assert_allclose(after[new_name], before[name], rtol=1e-9, atol=1e-9)

"""The scenes of the bundled diagrams, whole and half built."""

import random

import pytest
from editing import draft_of
from helpers import ROOT
from scenes import assert_clear, assert_whole, half_built, positions, scene_of

from imcblocks.views.drawing.layout import lay_out

NAMES = sorted(path.stem for path in (ROOT / "diagrams").glob("*.yaml"))


@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_diagram_is_drawn_whole_and_with_pieces_missing(name, tmp_path):
    whole = draft_of(name, tmp_path)
    for draft in (whole, draft_of(half_built(whole, random.Random(name)), tmp_path)):
        found = scene_of(draft)
        assert_whole(found, draft)
        assert_clear(found)
    assert scene_of(draft, hints=positions(found)) == found


@pytest.mark.parametrize("name", ["smith-predictor", "wood-berry-decoupled", "feedforward", "imc"])
def test_parts_face_as_they_do_in_draw(name, tmp_path):
    draft = draft_of(name, tmp_path)
    drawn = {part.id: part.way for part in lay_out(draft.diagram().compiled).parts}
    assert {part["id"]: part["way"] for part in scene_of(draft)["parts"]} == drawn

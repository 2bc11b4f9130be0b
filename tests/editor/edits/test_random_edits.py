"""Edits that must leave the meaning of a bundled diagram as it was, and keep its comments."""

import contextlib
import random
import re
from collections import Counter

import numpy as np
import pytest
from edited import draft

from imcblocks.editor.edits.applying import apply
from imcblocks.editor.edits.level import Level
from imcblocks.editor.edits.numbers import numbers_in
from imcblocks.editor.edits.sums import signals_in
from imcblocks.errors import DiagramError
from imcblocks.files import library

DIAGRAMS = ["starter", "tank", "override", "wood-berry-decoupled", "imc"]
NAMES = ["e", "exp", "s", "pi", "input", "k", "lam", "débit", "x1", "E2"]


def rename(level, draw):
    return [{"op": "rename", "name": draw.choice(level.names), "to": draw.choice(NAMES)}]


def rename_parameter(level, draw):
    return [{"op": "rename_parameter", "name": draw.choice([*level.parameters]), "to": draw.choice(NAMES)}]


def remove_parameter(level, draw):
    return [{"op": "remove_parameter", "name": draw.choice([*level.parameters])}]


def make_parameter(level, draw):
    places = [({"key": name}, level.at("parameters", name)) for name in level.parameters]
    places += [({"block": x.name, "key": key}, x.at(key)) for x in level.blocks.values() for key in x.values]
    numbers = [
        {**where, "span": span} for where, path in places for span in numbers_in(level.yaml.spelling(path))
    ]
    return [{"op": "make_parameter", **draw.choice(numbers)}]


def group(level, draw):
    return [{"op": "group", "names": draw.sample([*level.blocks], draw.randint(1, len(level.blocks)))}]


def flip_twice(level, draw):
    where = draw.choice([x for x in level.expressions if x.block and x.reads == "sum"])
    item = where.path[-1] if isinstance(where.path[-1], int) else None
    signal = draw.choice(signals_in(where.text, level.wiring_parameters))
    return 2 * [{"op": "flip", "block": where.block.name, "port": where.key, "item": item, "signal": signal}]


def curves(text):
    """Those of all signals, without their names."""
    result = draft(text).diagram().simulate(60)
    return np.array([result[name] for name in result])


def assert_has_every_curve(new, old):
    for curve in old:
        assert np.abs(new - curve).max(axis=1).min() <= 1e-7 * max(1, np.abs(curve).max())


def shaken(text, draw, count):
    """The text after some edits at any level. One that is refused, or has nothing to act on, is left out."""
    for _ in range(count):
        level = Level.opened(draft(text))
        while (inner := [name for name in level.blocks if level.inner(name)]) and draw.random() < 0.4:
            level = Level.opened(level.draft, [*level.route, draw.choice(inner)])
        choose = draw.choice([rename, rename_parameter, remove_parameter, make_parameter, group, flip_twice])
        try:
            edits = choose(level, draw)
        except IndexError:
            continue
        with contextlib.suppress(DiagramError):
            text = apply(level.draft, level.route, edits)[0]
    return text


@pytest.mark.parametrize("name", DIAGRAMS)
def test_random_edits_keep_the_curves_and_the_comments(name):
    old = library.find(name).read_text("utf-8")
    new = shaken(old, random.Random(name), 10)
    assert new != old
    assert Counter(re.findall("#.*", new)) == Counter(re.findall("#.*", old))
    assert_has_every_curve(curves(new), curves(old))

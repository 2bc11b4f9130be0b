"""The two promises: a program written for a release, and a file saved by it, work with every later one.

The records are made by release_record.py. They show what a release did, not what is right: where a wrong
result is corrected, correct its record in the same commit.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from release_record import Argument, arguments, command_words, public_names, signal_values

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/interface.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_KEYWORD = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


def kept(release, file):
    return json.loads((release / f"{file}.json").read_text("utf-8"))


def each(entries):
    """(release, key, value) for every item of the mapping that `entries` takes from a release."""
    return [
        pytest.param(release, key, value, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, value in entries(release).items()
    ]


def successor(old, place, new):
    """The argument that now takes what was given to `old`, in each way that it could be given."""
    found = {argument for argument in new if argument.kind == old.kind and old.kind.startswith("VAR")}
    if old.kind in BY_POSITION:
        found.add(new[place] if place < len(new) and new[place].kind in BY_POSITION else None)
    if old.kind in BY_KEYWORD:
        found.add(next((now for now in new if now.name == old.name and now.kind in BY_KEYWORD), None))
    return found.pop() if len(found) == 1 else None


def breaks(old, new):
    """Why a call that suited the arguments `old` may not suit `new`."""
    successors = [successor(argument, place, new) for place, argument in enumerate(old)]
    for before, now in zip(old, successors, strict=True):
        if now is None:
            yield f"lost or moved {before.name}"
        elif before.optional and not now.optional:
            yield f"needs {now.name}"
        elif None not in (before.default, now.default) and before.default != now.default:
            yield f"changed the default of {before.name}"
    for now in new:
        if now not in successors and not now.optional and not now.kind.startswith("VAR"):
            yield f"needs {now.name}"


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        (lambda renamed, /, b, c=1, e=5, *, d=2, f=6, **more: 0, False),
        (lambda a, /, b=0, c=1, d=2, **more: 0, False),
        (lambda a, /, renamed, c=1, *, d=2, **more: 0, True),
        (lambda a, /, b, e=5, c=1, *, d=2, **more: 0, True),
        (lambda a, /, b, *, c=1, d=2, **more: 0, True),
        (lambda a, /, b, c, *, d=2, **more: 0, True),
        (lambda a, /, b, c=1, *, d=3, **more: 0, True),
        (lambda a, /, b, c=1, *, d=2, e, **more: 0, True),
        (lambda a, /, b, c=1, *, d=2: 0, True),
    ],
)
def test_a_break_is_noticed(new, is_break):
    old = arguments(lambda a, /, b, c=1, *, d=2, **more: 0)
    assert any(breaks(old, arguments(new))) == is_break


def test_there_is_a_release():
    assert RELEASES


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_every_call_still_fits(release):
    now, faults = public_names(), []
    for name, old in kept(release, "interface")["python"].items():
        if name not in now:
            faults.append(f"{name} is gone")
        elif old is not None and now[name] is not None:
            faults += [f"{name} {why}" for why in breaks([Argument(*item) for item in old], now[name])]
    assert faults == []


@pytest.mark.parametrize(("release", "call", "words"), each(lambda path: kept(path, "interface")["command"]))
def test_a_command_keeps_its_options_and_json_keys(release, call, words, command):
    assert set(words) <= command_words(call, lambda *line: command(*line).out)


@pytest.mark.parametrize(("release", "file", "values"), each(lambda path: kept(path, "results")))
@pytest.mark.filterwarnings("ignore:.*holds impulses")
def test_a_saved_file_gives_the_same_curves(release, file, values):
    found, scale = signal_values(release / file), np.abs(list(values.values())).max()
    for signal, expected in values.items():
        np.testing.assert_allclose(found[signal], expected, rtol=1e-5, atol=1e-7 * scale, err_msg=signal)

"""What a release promises to keep: its public interface, and the diagram files that it saved.

Each folder in tests/releases is named after a release's commit. To add one, put diagram files into a new
folder there, and run this file with the folder as its argument, with that release installed.
"""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

import imcblocks as ib

FRACTIONS = np.array([0.0713, 0.2291, 0.4873, 0.7129, 0.9871])  # of a run; none falls on a jump
MADE_BY_USERS = (ib.Block, ib.Diagram, ib.Subsystem, ib.Finding, ib.Uniform, ib.Normal, ib.Tuning)
PUBLIC_IN_NETWORK = ("transfer", "state", "drive", "delay", "saturate", "formula", "sample", "previous")
CALLS_WITH_JSON = (
    "run imc-saturation",
    "check imc",
    "compare imc-saturation",
    "analyze imc-saturation",
    "equivalent saturated-classical saturated-imc-applied",
    "sweep imc-saturation --vary lam=2,4",
    "tune 2/(20*s+1) --lam 5 --rule imc",
)


class Argument(NamedTuple):
    name: str
    kind: str  # as inspect.Parameter names it
    optional: bool
    default: bool | int | float | str | None  # None also for any other kind of value


def arguments(function):
    """None if it has no signature."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [Argument(p.name, p.kind.name, p.default is not p.empty, _if_plain(p.default)) for p in parameters]


def _if_plain(value):
    return value if isinstance(value, bool | int | float | str) else None


def public_names():
    """Each with its arguments, if users call it."""
    found = {}
    for name in ib.__all__:
        thing = getattr(ib, name)
        is_class = inspect.isclass(thing)
        is_called = issubclass(thing, MADE_BY_USERS) if is_class else thing not in (ib.s, ib.z)
        found[name] = arguments(thing) if is_called else None
        if is_class and not issubclass(thing, ib.Block | ib.Signal | BaseException):
            for member in _members(thing):
                value = getattr(thing, member, None)
                found[f"{name}.{member}"] = arguments(value) if inspect.isfunction(value) else None
    return dict(sorted(found.items()))


def _members(kind):
    names = {name for name in [*dir(kind), *getattr(kind, "__annotations__", ())] if name[0] != "_"}
    return names.intersection(PUBLIC_IN_NETWORK) if kind is ib.Network else names


def command_words(call, run):
    """The options of a command, or the JSON keys of a longer call. `run(*words)` gives what is printed."""
    name, *rest = call.split()
    if rest:
        return set(_key_paths(json.loads(run(name, *rest, "--json"))))
    return set(re.findall(r"--[a-z][a-z-]*", run(name, "--help")))


def _key_paths(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from _key_paths(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _key_paths(item, f"{prefix}{key}/")


def signal_values(path):
    diagram = ib.load(path)
    result = diagram.simulate(t=FRACTIONS * diagram.simulate().t[-1])
    return {name: result[name].tolist() for name in result}


def record(folder):
    from typer.main import get_command

    from imcblocks.cli.app import app

    def run(*words):
        return subprocess.run(
            [sys.executable, "-m", "imcblocks", *words], capture_output=True, text=True
        ).stdout

    paths = sorted(folder.glob("*.yaml"))
    for path in paths:
        ib.load(path).save(path)
    calls = [*get_command(app).commands, *CALLS_WITH_JSON]
    interface = {
        "python": public_names(),
        "command": {call: sorted(command_words(call, run)) for call in calls},
    }
    results = {path.name: signal_values(path) for path in paths}
    for name, content in {"interface.json": interface, "results.json": results}.items():
        (folder / name).write_text(json.dumps(content, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]))

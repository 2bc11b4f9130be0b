"""The shape of the package: what import-linter cannot see, which is where in a module an import stands."""

import ast
import re
import subprocess
import sys
import tomllib
from functools import cache

import networkx as nx
from helpers import ROOT

PROJECT = (ROOT / "pyproject.toml").read_text("utf-8")
LAYERS = tomllib.loads(PROJECT)["tool"]["importlinter"]["contracts"][0]["layers"]
HEAVY = {"bdsim", "dateutil", "loky", "matplotlib", "numba", "openpyxl", "plotly", "rich", "ruamel", "scipy"}
HEAVY |= {"starlette", "uvicorn"}
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "imcblocks").rglob("*.py")
}


@cache
def imports(module):
    """Each module that it imports, with the function that does so: "" at the top, None for types alone."""

    def walk(node, classes, function):
        if isinstance(node, ast.Import):
            yield from ((alias.name, function) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                yield name if name in PATHS else node.module, function
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            function = None
        elif isinstance(node, ast.ClassDef):
            classes = [*classes, node.name]
        elif isinstance(node, ast.FunctionDef):
            function = function or ".".join([*classes, node.name])
        for child in ast.iter_child_nodes(node):
            yield from walk(child, classes, function)

    return set(walk(ast.parse(PATHS[module].read_text("utf-8")), [], ""))


def height(module):
    """The number of layers that come after the module's own."""
    layer = module.split(".")[1]
    return next(k for k, names in enumerate(LAYERS) if layer in names.split(" | "))


def is_convenience(module, imported):
    return imported in PATHS and imported != "imcblocks" and height(imported) < height(module)


@cache
def is_heavy(module):
    if module not in PATHS:
        return module.split(".")[0] in HEAVY
    return any(is_heavy(imported) for imported, function in imports(module) if function == "")


def hidden_imports():
    return {(module, *found) for module in PATHS for found in imports(module) if found[1]}


def test_the_contract_names_each_convenience_method():
    listed = {
        (module, imported, method)
        for methods, module, imported in re.findall(r'# (.*)\n +"(\S+) -> (\S+)",', PROJECT)
        for method in methods.split(", ")
    }
    assert listed == {found for found in hidden_imports() if is_convenience(*found[:2])}


def test_any_other_import_in_a_function_puts_off_a_heavy_library():
    others = [found for found in hidden_imports() if not is_convenience(*found[:2])]
    assert others
    assert [found for found in others if not is_heavy(found[1])] == []


def test_no_modules_import_one_another_in_a_circle():
    graph = nx.DiGraph(
        (module, imported)
        for module in PATHS.keys() - {"imcblocks", "imcblocks.__main__"}
        for imported, _ in imports(module)
        if not is_convenience(module, imported)
    )
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_importing_is_light_and_silent():
    heavy = {"numba", "matplotlib", "bdsim", "scipy.linalg", "starlette", "uvicorn"}
    code = f"import sys, imcblocks; print(sorted({heavy} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("[]", "")

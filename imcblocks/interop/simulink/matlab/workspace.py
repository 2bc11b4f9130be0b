"""Where the variables of a model come from, and the error for those that come from nowhere."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from imcblocks.data.text_files import contents, entries_of
from imcblocks.errors import DiagramError, Finding, Place, refusal
from imcblocks.interop.simulink.matlab import mentions
from imcblocks.interop.simulink.matlab.cursor import Cursor
from imcblocks.interop.simulink.matlab.folders import CODE, DATA, Folders, code_in, is_file
from imcblocks.interop.simulink.matlab.saved import read_mat, read_stream
from imcblocks.interop.simulink.matlab.scope import Scope
from imcblocks.interop.simulink.matlab.scripts import Reader
from imcblocks.interop.simulink.matlab.statements import flattened, parse
from imcblocks.interop.simulink.matlab.tracker import Tracker, listed, root
from imcblocks.interop.simulink.model import Model
from imcblocks.interop.simulink.report import ImportRefused

FilePath = str | os.PathLike[str]
Script = FilePath | Iterable[FilePath] | None

_MASK = "the mask of"  # how the name of a mask's code begins
_OWN = "the model workspace"
# The search for the files that set what is missing ends after so many of them, or so many bytes.
_MAX_SEARCHED, _MAX_SEARCHED_BYTES, _MAX_SEARCHED_CODE = 1000, 30_000_000, 500_000
_MOST_FILES, _MOST_BLOCKS = 5, 3  # that the error names


class Workspace(Scope):
    """The top scope.

    Attributes:
        files: those that were read into it.
        lacking: what tells of each file that the model or a script names, and that could not be read.
    """

    def __init__(self) -> None:
        super().__init__()
        self.files: list[Path] = []
        self.lacking: list[str] = []


def gather(model: Model, script: Script, keywords: Mapping[str, Any]) -> tuple[Scope, list[Finding]]:
    """The variables of a model, and notes on how they were read.

    Each source overrides those before it: the callbacks on loading, `script`, the InitFcn callbacks, the
    model workspace, and `keywords`. A keyword that nothing mentions is refused.
    """
    scope, folders = Workspace(), Folders(model.path)
    for name, value in keywords.items():
        scope.pin(name, value)
    scripts = _scripts(model, script)
    for path in scripts:
        folders.add(path.parent)
    base = Tracker(scope)
    base.given = set(map(root, keywords))
    reader = Reader(cursor := Cursor(base, folders, lacking=scope.lacking))
    used, changes = mentions.mentioned(model), list[tuple[str, str, str]]()

    for origin, code in _callbacks(model, "PreLoadFcn", "LoadFcn", "PostLoadFcn"):
        reader.read(code, origin)
    base.spared = set(base.names())  # a script that starts with `clear` means the model to be loaded after it
    with _recording(changes, base, base):
        for path in scripts:
            reader.read_file(path)
    base.spared.clear()
    with _recording(changes, base, base):
        for origin, code in _callbacks(model, "InitFcn"):
            reader.read(code, origin)
    cursor.tracker = own = Tracker(scope, shadows=True)
    own.given = base.given
    with _recording(changes, base, own):
        _read_own_workspace(model, reader)
    for name, why in base.lasting.items():
        scope.unset(name, why)

    scope.files = [*scripts, *cursor.files]
    if strays := mentions.strays(model, keywords, used | cursor.mentions, scope):
        raise ImportRefused(*strays.values()).naming(strays=strays)
    integers = [
        x for x in sorted(base.integers | own.integers) if mentions.is_among(x, used) and x not in keywords
    ]
    changes = [x for x in changes if mentions.is_among(x[0], used) and not mentions.is_among(x[0], keywords)]
    causes = _remarks([folders.shown(path) for path in cursor.files], changes, integers)
    if (dictionary := model.settings.get("DataDictionary")) and scope.names():
        causes.append(f"the data dictionary {dictionary} was not read, and may hold other values")
    causes += [
        f"{origin} may change the model or its variables as a run starts, and was not read"
        for origin, code in _callbacks(model, "StartFcn")
        if _may_matter(code, used)
    ]
    notes = [*(Finding(x, "", severity="warning") for x in causes), *base.notes, *own.notes, *reader.counts()]
    return scope, [replace(note, place=Place(str(model.path))) for note in notes]


def find_script(given: Path, model: Path) -> Path | None:
    """It is here or else beside the model, and its name may lack the ending."""
    names = [given] if given.suffix else [Path(f"{given}{ending}") for ending in (*CODE, *DATA)]
    return next(filter(is_file, [*names, *(model.parent / name for name in names)]), None)


def _scripts(model: Model, script: Script) -> list[Path]:
    if script is None:
        return []
    found = []
    for item in script if isinstance(script, list | tuple) else [script]:
        if not isinstance(item, str | os.PathLike):
            raise refusal(f"`script` cannot be {type(item).__name__}", "Give a path, or a list of paths.")
        if (path := find_script(Path(item), model.path)) is None:
            beside = sorted(x.name for x in entries_of(model.path.parent) if x.suffix in (*CODE, *DATA))
            remedy = f"Beside the model are: {listed(beside)}." if beside else "Check the path."
            raise refusal("there is no such script, here or beside the model", remedy, place=Place(str(item)))
        if path.suffix.lower() not in (*CODE, *DATA):
            raise refusal("this is not a script", "Give a .m, .mlx or .mat file.", place=Place(str(item)))
        found.append(path)
    return found


def _callbacks(model: Model, *keys: str) -> Iterator[tuple[str, str]]:
    """The name and the code of each, the model's before those of its blocks."""
    for key in keys:
        if code := model.settings.get(key):
            yield key, code
        absent = "\0"
        for path, block, _ in mentions.blocks_of(model):
            if block.settings.get("Commented", "off") != "off" and not path.startswith(absent):
                absent = f"{path}/"
            elif block.settings.get(key, "").startswith("sigbuilder_block("):
                continue  # that only serves the Signal Builder's editor
            elif (code := block.settings.get(key)) and not path.startswith(absent):
                yield f"{key} of '{' '.join(path.split())}'", code


def _may_matter(code: str, used: Collection[str]) -> bool:
    """Whether code sets one of these variables, or a setting of a block."""
    try:
        statements = list(flattened(parse(code, "")))
    except DiagramError:
        return False
    return any(
        "set_param" in statement.bare or any(mentions.is_among(path, used) for path in statement.targets())
        for statement in statements
    )


@contextmanager
def _recording(changes: list[tuple[str, str, str]], earlier: Tracker, later: Tracker) -> Iterator[None]:
    """Add each variable that is set anew within, with where it is and where it was."""
    before = dict(earlier.origins)
    yield
    by_root: dict[str, list[str]] = {}
    for path in before:
        by_root.setdefault(root(path), []).append(path)
    for path, origin in later.origins.items():
        if before.get(path) != origin:
            olds = by_root.get(root(path), [])
            if old := next((x for x in olds if later is not earlier or mentions.is_among(path, [x])), None):
                changes.append((path, origin, before[old]))


def _remarks(files: list[str], changes: list[tuple[str, str, str]], integers: list[str]) -> list[str]:
    causes = [f"variables were read from {listed(dict.fromkeys(files))}"] if files else []
    grouped: dict[tuple[str, ...], list[str]] = {}
    for path, *origins in changes:
        grouped.setdefault(tuple(re.sub(r":\d+$", "", origin) for origin in origins), []).append(path)
    for (new, old), paths in grouped.items():
        causes.append(f"as in Simulink, {new} overrides what {old} gives {listed(paths)}")
    if integers:
        causes.append(f"integer types are taken as real numbers, with no rounding: {listed(integers)}")
    return causes


def _read_own_workspace(model: Model, reader: Reader) -> None:
    """If it cannot be read, no variable is known, since it may hide any."""
    cursor, settings = reader.cursor, model.settings
    source = settings.get("WSDataSource", "Model File").lower()
    try:
        if "code" in source:
            reader.read(settings.get("WSMATLABCode", ""), _OWN)
        elif source not in ("model file", "mdl-file"):
            name = settings.get("WSSourceFileName", "")
            if not (path := cursor.find(name, DATA if source == "mat-file" else CODE)):
                raise refusal(f"its file '{name}' was not found", "Put that beside the model.")
            cursor.count(path)
            reader.read_file(path)
        elif settings.get("WSMdlFileData") and not model.workspace:
            raise refusal("it is saved in a form that is not known", "Save the model as .slx.")
        else:
            for name, data in model.workspace.items():
                variables = (read_mat if name.lower().endswith(DATA) else read_stream)(model.path, data)
                cursor.mentions.update(variables.values)
                cursor.tracker.load(variables, _OWN)
    except DiagramError as error:
        fault = error.findings[0]
        cause = f"{_OWN} was not read, since {fault.cause}"
        cursor.tracker.unset_all(f"{_OWN} may hide it, and was not read")
        cursor.tracker.note(cause, fault.remedy)
        cursor.lacking.append(cause)


def missing(
    model: Model, scope: Scope, uses: Mapping[str, list[str]], reasons: Mapping[str, str]
) -> list[Finding]:
    """One error for all the variables without a value, or none if there are none.

    Args:
        model: the model.
        scope: what `gather` gave.
        uses: the paths of the blocks that use each of the variables.
        reasons: for some of them, why they have no value.
    """
    if not uses:
        return []
    lines = []
    for name, paths in uses.items():
        blocks = listed([f"'{' '.join(path.split())}'" for path in dict.fromkeys(paths)], _MOST_BLOCKS)
        lines.append(
            f"  {name}" + f", used by {blocks}" * bool(paths) + f": {reasons.get(name)}" * (name in reasons)
        )
    read, lacking = (scope.files, scope.lacking) if isinstance(scope, Workspace) else ([], [])
    lines += [f"Note that {cause}." for cause in dict.fromkeys(lacking) if not _is_told(cause, reasons)]
    if dictionary := model.settings.get("DataDictionary"):
        lines.append(
            f"The model's data dictionary, {dictionary}, is not read. In MATLAB, export it as .m or .mat."
        )
    count = "1 variable has" if len(uses) == 1 else f"{len(uses)} variables have"
    lines.insert(0, f"{count} no value:")
    if own := [
        name for name in uses if re.match(rf"{_MASK} '.*':\d+ (sets|clears|may)", reasons.get(name, ""))
    ]:
        lines.append(f"Only Simulink can change what a mask's code sets: {listed(own)}")
        if len(own) == len(uses):
            remedy = "Use plain assignments there, or 'imcblocks convert --partial' and fill the gap."
            return [Finding("\n".join(lines), remedy, place=Place(str(model.path)))]
        lines[-1] += "."
    names = [name for name in uses if name not in own]
    setters = _setters(model.path.parent, names, {path.resolve() for path in read})
    for file, sets in setters[:_MOST_FILES]:
        which = "all of them" if len(sets) == len(uses) > 1 else listed(sets)
        lines.append(f"Beside the model, {file} sets {which}.")
    if len(setters) > _MOST_FILES:
        lines.append(f"So do {len(setters) - _MOST_FILES} more files, in part or in whole.")
    first, file = names[0], setters[0][0] if setters else "FILE"
    keyword = f"{first}=..." if first.isidentifier() else f'**{{"{first}": ...}}'
    them = "the others" if own else "it" if len(uses) == 1 else "them"
    lines.append(f"Give {them} by keyword ({keyword}, or --set {first}=... for a command)")
    remedy = f'A .m or .mat file can set {them} too: script="{file}", or --script {file}.'
    return [Finding("\n".join(lines), remedy, place=Place(str(model.path)))]


def _is_told(cause: str, reasons: Mapping[str, str]) -> bool:
    return any(cause.rpartition(" calls ")[2].rpartition(" loads ")[2] in why for why in reasons.values())


def _setters(folder: Path, names: Collection[str], read: Collection[Path]) -> list[tuple[str, list[str]]]:
    """The files of a folder that set any of the names, each with those that it sets. The best comes first."""
    sizes = {}
    for path in entries_of(folder):
        if path.suffix.lower() in (*CODE, *DATA) and is_file(path):
            sizes[path] = path.stat().st_size
    roots = "|".join(sorted({re.escape(root(name)) for name in names}))
    word, found = re.compile(rf"\b(?:{roots})\b"), []
    room, room_for_code = _MAX_SEARCHED_BYTES, _MAX_SEARCHED_CODE
    for path in sorted(sizes, key=lambda path: (sizes[path], path.name))[:_MAX_SEARCHED]:
        if (room := room - sizes[path]) < 0:
            break
        try:
            if path.resolve() in read:
                continue
            if path.suffix.lower() in DATA:
                targets = set(read_mat(path, contents(path, _MAX_SEARCHED_BYTES)).values)
            elif word.search(code := code_in(path)) and (room_for_code := room_for_code - len(code)) >= 0:
                targets = {
                    x
                    for statement in flattened(parse(code, path.name))
                    if not statement.keyword
                    for x in statement.targets()
                }
            else:
                continue
        except DiagramError:
            continue
        if sets := [name for name in names if mentions.is_among(name, targets)]:
            found.append((path.name, sets))
    return sorted(found, key=lambda item: (-len(item[1]), item[0]))

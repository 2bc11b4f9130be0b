"""The commands that study diagrams."""

from __future__ import annotations

import contextlib
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Argument, Option

import imcblocks as ib
from imcblocks.analysis.anti_windup.scenarios import SCENARIOS
from imcblocks.analysis.anti_windup.schemes import SCHEMES
from imcblocks.analysis.linear.summary import analyze_each
from imcblocks.analysis.linear.unmarked import without_watchers
from imcblocks.analysis.sweeps.sampling import MAX_RUNS
from imcblocks.cli.loading import Changes, load_all, load_checked, tell
from imcblocks.cli.options import (
    Json,
    Loops,
    Modules,
    Plot,
    Report,
    Scripts,
    Settings,
    Source,
    Tol,
    Until,
    assignments,
)
from imcblocks.cli.output import require_writable, show, write_files
from imcblocks.engine.request import DEFAULT_TOL
from imcblocks.errors import DiagramError, Error, Finding, Place, ignoring_result_warnings
from imcblocks.files.opening import parameter_value
from imcblocks.files.yaml_nodes import read_value
from imcblocks.interop.simulink.importing import is_model
from imcblocks.interop.simulink.matlab.tracker import listed
from imcblocks.results.metrics import FIGURES
from imcblocks.views import tables

_INTERRUPTED = 130  # the exit status that a shell gives a command ended by Ctrl-C
Csv = Annotated[Path | None, Option(metavar="FILE", help="Write the table to a CSV file.")]
Seed = Annotated[int, Option(help="The seed of whatever is random.")]


def compare(
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[DIAGRAM]...",
            help="A diagram to compare the schemes on, or several to rank as they are.",
        ),
    ] = None,
    controller: Annotated[
        list[str] | None,
        Option(metavar="BLOCK", help="Keep the diagram as drawn, and change this block's anti-windup alone."),
    ] = None,
    output: Annotated[
        str | None, Option(metavar="SIGNAL", help="The output, vector or element to judge, of several.")
    ] = None,
    plant: Annotated[str | None, Option(metavar="TF", help="The plant, in the place of a diagram.")] = None,
    model: Annotated[
        str | None, Option(metavar="TF", help="The controllers' model, if not the plant.")
    ] = None,
    lam: Annotated[
        str | None, Option(metavar="TIME", help="The time constant of the closed loop, or a list.")
    ] = None,
    limits: Annotated[
        tuple[float, float] | None, Option(metavar="MIN MAX", help="The actuator's range.")
    ] = None,
    rate: Annotated[float | None, Option(help="The fastest that the actuator moves.")] = None,
    period: Annotated[float | None, Option(help="Sample every scheme's controller this often.")] = None,
    scenario: Annotated[str | None, Option(help=f"One of {', '.join(SCENARIOS)}.")] = None,
    size: Annotated[float | None, Option(help="The size of the scenario's step, load or noise.")] = None,
    scheme: Annotated[list[str] | None, Option(help=f"Only these, such as {', '.join(SCHEMES)}.")] = None,
    rule: Annotated[str | None, Option(help="The tuning rule of the PID schemes.")] = None,
    tau_t: Annotated[str | None, Option(help="The tracking time of back-calculation, or 'best'.")] = None,
    rank_by: Annotated[str, Option(help=f"One of {', '.join(FIGURES)}.")] = "iae",
    uncertainty: Annotated[
        float | None, Option(help="Rank by the worst of plants so far off, as in 0.2.")
    ] = None,
    runs: Annotated[int, Option(help="How many uncertain plants.")] = 100,
    seed: Seed = 0,
    until: Until = None,
    settings: Settings = None,
    scripts: Scripts = None,
    loops: Loops = None,
    csv: Csv = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Write the first in rank as a diagram.")] = None,
    plot: Plot = None,
    report: Report = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Rank the anti-windup schemes on a diagram or for a plant, or rank several diagrams."""
    if bool(sources) == bool(plant) or (plant and (settings or scripts or loops)):
        raise Error("give either diagrams, with any --set, or else --plant with --lam and --limits.")
    subjects: list[Any] = (
        load_checked(sources, Changes(settings, scripts, loops, modules))
        if sources
        else [_model(plant or "", "--plant")]
    )
    if sources and len(sources) == 1 and not (output or controller):
        subjects = [_judged_by_its_loops(sources[0], subjects[0])]
    written = require_writable(sources or (), pictures=[plot], others=[csv, save, report])
    tracking: Any = tau_t if tau_t in (None, "best") else _number(tau_t or "", "--tau-t")
    with ignoring_result_warnings():  # the check has printed them
        found = ib.compare(
            *subjects, controller=_names(controller) or None, output=output,
            model=model and _model(model, "--model"), lam=None if lam is None else _numbers(lam, "--lam"),
            limits=limits, rate=rate, period=period, scenario=scenario, size=size, schemes=scheme or None,
            rule=rule, tau_t=tracking, until=until, rank_by=rank_by, uncertainty=uncertainty, runs=runs,
            seed=seed,
        )  # fmt: skip
    best = found.diagrams[next(iter(found.metrics))]
    write_files({csv: found.to_csv, save: best.save, plot: found.plot, report: found.report})
    show(tables.of_comparison(found), as_json, written)


def equivalent(
    first: Source,
    second: Source,
    signal: Annotated[
        list[str] | None, Option(metavar="NAME", help="A signal to compare; A=B if it has two names.")
    ] = None,
    until: Until = None,
    settings: Settings = None,
    scripts: Scripts = None,
    loops: Loops = None,
    plot: Plot = None,
    report: Report = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Say whether two diagrams are the same: always, only while no limit acts, or not at all."""
    a, b = load_checked([first, second], Changes(settings, scripts, loops, modules))
    written = require_writable([first, second], pictures=[plot], others=[report])
    names = _names(signal)
    found = ib.equivalence(a, b, [(name.split("=")[0], name.split("=")[-1]) for name in names], until=until)
    write_files({plot: found.plot, report: found.report})
    show(tables.of_equivalence(found), as_json, written)


def analyze(
    source: Source,
    at: Annotated[
        str | None, Option(metavar="SIGNAL", help="Where to cut the loop; by default, each output.")
    ] = None,
    ms: Annotated[float | None, Option(help="Also find the lam that gives this sensitivity peak.")] = None,
    parameter: Annotated[str, Option(help="The parameter that --ms varies.")] = "lam",
    against: Annotated[
        list[str] | None, Option(metavar="TF", help="Another plant to test stability with.")
    ] = None,
    steady: Annotated[
        bool, Option("--steady", help="Take the steady state before time 0 as the operating point.")
    ] = False,
    settings: Settings = None,
    scripts: Scripts = None,
    loops: Loops = None,
    plot: Plot = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Print stability, margins and offsets while no limit acts; and whether the loop can run away."""
    (diagram,) = load_checked([source], Changes(settings, scripts, loops, modules))
    if steady:
        diagram = ib.Diagram.from_description(replace(diagram.description, start="steady"))
    diagram = _judged_by_its_loops(source, diagram)
    written = require_writable([source], pictures=[plot])
    found, refused = ([ib.analyze(diagram, at)], {}) if at else analyze_each(diagram)
    sheet = tables.of_analysis(*found)
    tables.add_loop_signals(
        sheet, diagram.compiled.roles.loops, diagram.compiled.roles.cuts_outside_processes
    )
    sheet.parts += [f"The loop at {cut} has no margins: {reason}" for cut, reason in refused.items()]
    sheet.data |= {"refused": refused} if refused else {}
    if against:
        verdicts = ib.robust_stability(diagram, [_model(text, "--against") for text in against])
        tables.add_robust_stability(sheet, dict(zip(against, verdicts, strict=True)))
    if ms is not None:
        cut = found[0].margins.at
        sheet.data["lam_for_ms"] = value = ib.lam_for_ms(diagram, ms, parameter=parameter, at=cut)
        shown = f"[{', '.join(f'{x:.5g}' for x in value)}]" if isinstance(value, tuple) else f"{value:.5g}"
        sheet.parts.append(f"Ms is {ms:g} at {parameter} = {shown}.")
    write_files({plot: found[0].plot})
    show(sheet, as_json, written)


def sweep(
    source: Source,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=VALUES", help="2,4,8 or FIRST:LAST:COUNT or uniform(LOW,HIGH) or normal(MEAN,STD)."
        ),
    ],
    runs: Annotated[int | None, Option(help="How many random draws; 1000 by default.")] = None,
    seed: Seed = 0,
    output: Annotated[
        str | None, Option(metavar="SIGNAL", help="The output of the loop that is measured.")
    ] = None,
    stability: Annotated[bool, Option("--stability", help="Test every run's stability exactly.")] = False,
    margins: Annotated[bool, Option("--margins", help="Add Ms, Mt and the margins of every run.")] = False,
    workers: Annotated[int | None, Option(help="How many cores to use; all by default.")] = None,
    until: Until = None,
    tol: Tol = DEFAULT_TOL,
    settings: Settings = None,
    scripts: Scripts = None,
    loops: Loops = None,
    csv: Csv = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Write a plot of the envelopes.")] = None,
    tradeoff: Annotated[Path | None, Option(metavar="FILE", help="Write a plot of IAE against Ms.")] = None,
    modules: Modules = None,
    as_json: Json = False,
) -> None:
    """Run a diagram over a grid of parameters, or random ones."""
    texts = assignments(vary, "--vary", "lam=2,4,8")
    firsts = {name: _first_value(text) for name, text in texts.items()}
    (diagram,) = load_all([source], Changes(settings, scripts, loops, modules), spare=firsts)
    tell(diagram.description.findings)
    written = require_writable([source], pictures=[plot, tradeoff], others=[csv])
    ranges = {k: _values(diagram, k, text) for k, text in texts.items()}
    if len(ranges) < len(vary):
        raise Error("--vary names a parameter twice. List all its values in one, as in --vary lam=2,4,8.")
    with ignoring_result_warnings():  # the table says so instead
        found = ib.sweep(
            diagram, ranges, runs=runs, seed=seed, until=until, tol=tol, output=output,
            stability=stability, margins=margins or bool(tradeoff), workers=workers,
        )  # fmt: skip
    write_files({csv: found.to_csv, plot: found.plot, tradeoff: lambda path: found.plot_tradeoff(path=path)})
    sheet = tables.of_sweep(found)
    sheet.data["rows"] = list(found) if as_json else []
    show(sheet, as_json, written)
    raise typer.Exit(_INTERRUPTED if found.interrupted else 0)


def _judged_by_its_loops(source: str, diagram: ib.Diagram) -> ib.Diagram:
    """A Simulink model without the blocks beside its loops, if those alone keep it from being stable."""
    if is_model(Path(source)):
        with contextlib.suppress(DiagramError), ignoring_result_warnings():  # the command tells of these
            pruned, names = without_watchers(diagram)
            if names and not ib.is_stable(diagram) and ib.is_stable(pruned):
                cause = f"what acts on no loop is left out, since some of it does not settle: {listed(names)}"
                tell([Finding(cause, "", place=Place(source), severity="warning")])
                return pruned
    return diagram


def _names(texts: Sequence[str] | None) -> list[str]:
    """An option may be repeated, or list its names with commas."""
    return [name.strip() for text in texts or () for name in text.split(",")]


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise Error(f"{option}: '{text}' is not a number. Write it like 2.5.") from None


def _numbers(text: str, option: str) -> float | list[float]:
    """One number, or a list such as [4, 6] with one for each output of a matrix."""
    value = read_value(text, option)
    return (
        [_number(str(item), option) for item in value] if isinstance(value, tuple) else _number(text, option)
    )


def _values(diagram: ib.Diagram, name: str, text: str) -> Any:
    """What --vary gives a parameter: a distribution, evenly spaced numbers, or a list."""
    if random := re.fullmatch(r"(uniform|normal)\s*\(([^,]*),([^,]*)\)", text, re.IGNORECASE):
        kind = ib.Uniform if random[1].lower() == "uniform" else ib.Normal
        return kind(_number(random[2], "--vary"), _number(random[3], "--vary"))
    if ":" in text and "{" not in text:
        match [_number(part, "--vary") for part in text.split(":")]:
            case [first, last, count] if count.is_integer() and 1 <= count <= MAX_RUNS:
                return np.linspace(first, last, int(count))
        raise Error(f"--vary: '{text}' is not FIRST:LAST:COUNT with a whole count. Write it like 2:8:7.")
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        return [parameter_value(diagram, name, part.strip(), "--vary") for part in _items(text)]


def _first_value(text: str) -> str:
    """One of the values that --vary gives, with which a model can be opened."""
    return _items(re.sub(r"(?i)^(uniform|normal)\s*\(", "", text))[0].partition(":")[0]


def _items(text: str) -> list[str]:
    """The parts between the commas outside brackets."""
    depths = itertools.accumulate((character in "([{") - (character in ")]}") for character in text)
    commas = [k for k, depth in enumerate(depths) if text[k] == "," and not depth]
    return [text[start + 1 : end] for start, end in itertools.pairwise([-1, *commas, len(text)])]


def _model(text: str, option: str) -> Any:
    """A transfer function as an expression, or a matrix as in a file."""
    return read_value(text, option) if text.replace(" ", "").startswith(("[[", "{")) else text

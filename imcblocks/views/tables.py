"""A Sheet for each kind of result: what the commands print, and what results show as text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from imcblocks.analysis.anti_windup.comparison import REFERENCE, Comparison
from imcblocks.analysis.anti_windup.directions import PRESERVE
from imcblocks.analysis.anti_windup.in_place import AS_DRAWN
from imcblocks.analysis.equivalence.verdict import Equivalence
from imcblocks.analysis.linear.cutting import point_in_words
from imcblocks.analysis.linear.margins import Margins
from imcblocks.analysis.linear.summary import Analysis
from imcblocks.analysis.sweeps.batch import MARGINS
from imcblocks.analysis.sweeps.sweep import Sweep
from imcblocks.design.pid_form import Tuning
from imcblocks.lti.transfer import TransferFunction
from imcblocks.results.metrics import FIGURES, Metrics
from imcblocks.results.roles import Basis, common_parts
from imcblocks.views import saturation
from imcblocks.views.loops import in_words, of_rows
from imcblocks.views.sheets import Sheet, Table

PICKING_AN_OUTPUT = "--output (in Python, output=) picks one."
_SHORT = ("IAE", "ISE", "ITAE", "over %", "rise", "settle", "TV(u)", "at limit", "recover")
_HEADINGS = dict(zip(FIGURES, _SHORT, strict=True))
_LISTED_RUNS = 25  # a longer sweep shows only the range of each figure
_LISTED_FIGURES = ("iae", "overshoot", "settling_time", "total_variation", "ms")
_BOUND = "best possible"
BOUND_NOTE = f"'{_BOUND}' knows the future: no input within the limits has a lower IAE."
_VERDICTS = {
    "always": "the same, whatever the sources do, also while limits act",
    "unsaturated": "the same only while no limit acts",
    "different": "not the same, even while no limit acts",
}


def of_tunings(model: TransferFunction, tunings: Mapping[str, Tuning], notes: Sequence[str] = ()) -> Sheet:
    """A row for each rule. With just one, the data also has its settings at the top level."""
    keys, named = ("lam", "kc", "tau_i", "tau_d", "tau_f"), tunings.items()
    parts: list[Table | str] = [
        Table(["rule", *keys], [[name, *(getattr(x, key) for key in keys)] for name, x in named], digits=5),
        *notes,
        *(f"{name}: integral action alone, ki/s with ki = {x.ki:.5g}" for name, x in named if not x.tau_i),
        *(f"{name}: in series with the filter {x.filter:.5g}" for name, x in named if x.filter),
        *(f"{name}: {caution}" for name, x in named for caution in x.cautions),
    ]
    rules = {name: _settings(tuning) for name, tuning in named}
    only = next(iter(rules.values())) if len(rules) == 1 else {}
    data = {"model": format(model, "r"), "rules": rules, **only}
    return Sheet(f"kc (1 + 1/(tau_i s) + tau_d s)/(tau_f s + 1) for {model}", parts, data)


def _settings(found: Tuning) -> dict[str, Any]:
    keys = ("rule", "lam", "kc", "tau_i", "tau_d", "tau_f", "ki", "beta")
    plain = {key: getattr(found, key) for key in keys}
    return plain | {"filter": found.filter and format(found.filter, "r"), "cautions": found.cautions}


def of_comparison(found: Comparison) -> Sheet:
    """The metrics of each row in the order of rank, and what there is to know about the rows."""
    rows = _compared_rows(found)
    keys = (*FIGURES, "stability")
    shown = [[_row_label(found, row["name"]), *(_compared_cell(row, key) for key in keys)] for row in rows]
    parts: list[Table | str] = [Table(["", *_SHORT, "stability"], shown, digits=4)]
    if len(scored := found.scored[rows[0]["name"]]) > 1:
        loops = " and ".join(f"{loop.output} (set point {loop.setpoint})" for loop in scored)
        parts.append(f"IAE, ISE and ITAE are summed over the outputs {loops}.")
        parts.append(f"Each other figure is that of the worst. {PICKING_AN_OUTPUT}")
    else:
        parts.append(of_rows({name: found.loops[name] for name in found.metrics}))
    if found.spreads:
        ranked, metric = {name: found.spreads[name] for name in found.metrics}, _HEADINGS[found.rank_by]
        headings = ["uncertain plants", f"median {metric}", f"worst {metric}", "% unstable"]
        spreads = [[name, x.median, x.worst, 100 * x.unstable] for name, x in ranked.items()]
        parts.append(Table(headings, spreads, digits=4))
    if found.bound:
        parts.append(BOUND_NOTE)
    if tuning := found.tuning:
        values = {k: getattr(tuning, k) for k in ("kc", "tau_i" if tuning.tau_i else "ki", "tau_d", "tau_f")}
        settings = ", ".join(f"{key} {x:.4g}" for key, x in values.items() if 0 < abs(x) < math.inf)
        tracking = f", tau_t {found.tau_t:.4g}" if found.tau_t else ""
        parts.append(f"The PID is tuned by {tuning.rule}: {settings}{tracking}.")
        parts += [f"{tuning.rule}: {caution}." for caution in tuning.cautions]
    parts += saturation.notes(found.stability)
    parts += left_out(found.skipped)
    data = {
        "title": found.title,
        "rank_by": found.rank_by,
        "rows": [{"rank": k if k <= len(found.metrics) else None, **row} for k, row in enumerate(rows, 1)],
        "as_drawn": found.as_drawn,
        "stability": {name: saturation.data(verdict) for name, verdict in found.stability.items()},
        "skipped": found.skipped,
        "tuning": found.tuning and _settings(found.tuning),
        "tau_t": found.tau_t,
        "notes": found.notes,
    }
    return Sheet(found.title, [*parts, *found.notes], data)


def left_out(skipped: Mapping[str, str]) -> list[str]:
    """The rows that keep the direction share a sentence if they share the reason."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, reason in skipped.items():
        groups.setdefault((PRESERVE if name.endswith(PRESERVE) else name, reason.rstrip(".")), []).append(
            name
        )
    return [
        f"{', '.join(names)} {'are' if len(names) > 1 else 'is'} left out: {reason}."
        for (_, reason), names in groups.items()
    ]


def _row_label(found: Comparison, name: str) -> str:
    return f"{name} (as drawn)" if name == found.as_drawn != AS_DRAWN else name


def _compared_rows(found: Comparison) -> list[dict[str, Any]]:
    """Those that are ranked, and then the loop without limits and the bound, where there are such."""
    rows = [{"name": name, **metrics._asdict()} for name, metrics in found.metrics.items()]
    for row in rows:
        if spread := found.spreads.get(row["name"]):
            row |= {f"median_{found.rank_by}": spread.median, f"worst_{found.rank_by}": spread.worst}
            row["unstable"] = spread.unstable
    if found.reference:
        rows.append({"name": REFERENCE, **found.reference._asdict()})
    if found.bound:
        rows.append({"name": _BOUND, **Metrics(iae=found.bound.iae)._asdict(), "settled": None})
    for row in rows:
        parts = [
            common_parts([loop]) for loop in found.scored.get(row["name"], found.scored[rows[0]["name"]])
        ]
        row |= {key: ", ".join(filter(None, (x[key] for x in parts))) or None for key in parts[0]}
        if len(shared := {x["actuator"] or "" for x in parts}) == 1 and ", " in min(shared):
            row["actuator"] = min(shared)  # all the inputs of a matrix act on each of its outputs
        row |= {"as_drawn": row["name"] == found.as_drawn} if found.as_drawn else {}
        row["stability"] = found.stability[row["name"]].verdict if row["name"] in found.metrics else None
    return rows


def _compared_cell(row: Mapping[str, Any], key: str) -> object:
    return "not settled" if key == "settling_time" and _is_unsettled(row) else _cell(row, key)


def _is_unsettled(row: Mapping[str, Any]) -> bool:
    """Without a set point there is no error, and nothing to say of its settling."""
    return row["settled"] is False and not math.isnan(row["iae"])


def _cell(row: Mapping[str, Any], key: str) -> object:
    """The overshoot is rounded, so that an error of integration does not show as one."""
    return round(row[key], 2) if key == "overshoot" and math.isfinite(row[key]) else row[key]


def of_equivalence(found: Equivalence) -> Sheet:
    """The verdict, the six largest differences, and what the runs show."""
    signals = ", ".join(a if a == b else f"{a} with {b}" for a, b in found.signals)
    parts: list[Table | str] = [f"Compared: {signals}."]
    parts += [f"The path differs {difference}." for difference in found.differences[:6]]
    if found.unmatched:
        parts.append(f"These have no match in the other diagram: {', '.join(found.unmatched)}.")
    if found.gaps is not None:
        outcome = "stay together" if found.time is None else f"part at t = {found.time:.5g}"
        parts.append(f"Simulated, the runs {outcome}.")
        parts.append(Table(["signal", "largest difference"], list(found.gaps.items()), digits=4))
    data = {key: getattr(found, key) for key in ("verdict", "signals", "unmatched", "time", "gaps", "notes")}
    data["differences"] = [difference._asdict() for difference in found.differences]
    return Sheet(f"{found.verdict}: {_VERDICTS[found.verdict]}", [*parts, *found.notes], data)


def of_margins(named: Mapping[str, Margins]) -> list[Table | str]:
    """A table with a row for each loop, and then the operating points: only one, if all share it."""
    headings = ["loop", "stable", "gain margin", "phase margin", "delay margin", "Ms", "Mt"]
    rows = [
        [label, "yes" if m.stable else "NO", m.gain, m.phase, m.delay, m.ms, m.mt]
        for name, whole in named.items()
        for label, m in ((name, whole), *((f"- {k} alone", loop) for k, loop in whole.loops.items()))
    ]
    points = {name: point_in_words(m.operating_point) for name, m in named.items() if m.operating_point}
    notes = [f"{name}: linearised at the steady state before time 0, {x}." for name, x in points.items()]
    if len(points) == len(named) and len(set(points.values())) == 1:
        notes = [f"Linearised at the steady state before time 0: {points.popitem()[1]}."]
    for period in sorted({m.period for m in named.values() if m.period}):
        top = f"pi/{period:.4g} = {math.pi / period:.4g}"
        notes.append(f"A loop that is sampled every {period:.4g} is read up to the frequency {top}.")
    notes += dict.fromkeys(_of_a_vector(m) for m in named.values() if m.loops)
    return [Table(headings, rows, digits=4), *notes]


def _of_a_vector(found: Margins) -> str:
    worst = [f"the {key} margin at {at}" for key, at in found.worst.items() if getattr(found, key) < math.inf]
    return (
        f"At {found.at}, Ms and Mt are peak singular values. Each element alone is cut with the other loops "
        f"closed{', and the worst are ' + ', '.join(worst) if worst else ''}."
    )


def _offset_rows(loop: Analysis) -> list[list[Any]]:
    """A matrix has a row for each error, whose cells list what each element of the upset leaves."""
    rows: list[list[Any]] = []
    for source, offset in loop.offsets.items():
        label = f"{source} ({loop.margins.at})"
        if not np.ndim(offset.step):
            rows.append([label, *offset])
            continue
        for number, both in enumerate(zip(*offset, strict=True), 1):
            cells = (", ".join(f"{value + 0.0:.4g}" for value in values) for values in both)
            rows.append([f"{label}, error {number}" if len(offset.step) > 1 else label, *cells])
    return rows


def of_analysis(*loops: Analysis) -> Sheet:
    """The margins and the offsets of one or more loops of the same diagram."""
    name, first, offsets, entries = loops[0].name, loops[0].margins, [], []
    for loop in loops:
        offsets += _offset_rows(loop)
        plain = {k: dict(zip(v._fields, np.array(v).tolist(), strict=True)) for k, v in loop.offsets.items()}
        entries.append({**asdict(loop.margins), "offsets": plain})
    parts = of_margins({f"at {loop.margins.at}": loop.margins for loop in loops})
    parts.append(Table(["offset r - y from a unit", "step", "ramp"], offsets, digits=4))
    if any(isinstance(row[1], str) for row in offsets):
        parts.append("A list of offsets has one for each element of the upset; for a load, each plant input.")
    if not first.stable:
        parts.append("The diagram is not internally stable, so the margins do not measure robustness.")
    where = "at its operating point" if first.operating_point else "while no limit acts"
    data = {"name": name, "stable": first.stable, "loops": entries}
    if verdict := loops[0].saturation:
        parts.append(f"Stability under saturation: {verdict.verdict}. {verdict.reason}")
        data["saturation"] = saturation.data(verdict)
    return Sheet(f"{name or 'Diagram'}, {where}", parts, data)


def add_loop_signals(sheet: Sheet, bases: Sequence[Basis], outside: Mapping[str, str]) -> None:
    """Add to the sheet of an analysis which output, set point and actuator each loop has.

    `outside` has, for each cut that a process feeds back itself, one that is clear of that.
    """
    loops = {basis.cut: basis.loop for basis in bases}
    loops = {other: loops[cut] for cut, other in outside.items()} | loops
    for entry in (x for whole in sheet.data["loops"] for x in (whole, *whole["loops"].values())):
        if loop := loops.get(entry["at"]):
            entry |= common_parts([loop])
            sheet.parts.append(f"The loop at {entry['at']} has {in_words([loop])}.")
        if other := outside.get(entry["at"]):
            sheet.parts.append(
                f"The process has feedback of its own through {entry['at']}, which counts in the margins "
                f"there. Those at {other} are of the controller's loop alone."
            )


def add_robust_stability(sheet: Sheet, verdicts: Mapping[str, bool]) -> None:
    """Add to the sheet of an analysis whether the diagram is stable with each of some other plants."""
    sheet.parts.append(Table(["plant", "stable"], [[k, "yes" if v else "NO"] for k, v in verdicts.items()]))
    sheet.data["robust_stability"] = verdicts


def of_sweep(sweep: Sweep) -> Sheet:
    """The runs, or the range of their figures; how many are unstable; and which is the worst."""
    parts: list[Table | str] = [_listed_runs(sweep) if len(sweep) <= _LISTED_RUNS else _ranges(sweep)]
    if sweep.loops:
        parts.append(f"The figures are for {in_words(sweep.loops)}.")
    if len(sweep.outputs) > 1:
        parts.append(f"IAE, ISE and ITAE are summed over {', '.join(sweep.outputs)}.")
        parts.append(f"Each other figure is that of the worst. {PICKING_AN_OUTPUT}")
    parts += sweep.notes
    worst = sweep.worst() if len(sweep) and not (sweep.notes and np.isnan(sweep["iae"]).all()) else None
    if len(sweep):
        finished = sweep["fault"] == ""
        unsettled = 100 * (~sweep["settled"] & finished).mean()
        settling = "" if sweep.notes else f", and {unsettled:.3g}% have not settled"
        parts.append(f"{100 * sweep.unstable:.3g}% of the runs are unstable{settling}.")
        if undecided := int((sweep["undecided"] & finished).sum()):
            parts.append(f"Of {undecided}, neither the run nor the linear analysis can tell the stability.")
    if worst:
        values = {k: f"{worst[k]:.5g}" if isinstance(worst[k], float) else worst[k] for k in sweep.parameters}
        parts.append(f"The worst run is at {', '.join(f'{key} = {x}' for key, x in values.items())}.")
    if faults := [fault for fault in sweep["fault"] if fault]:
        parts.append(f"{len(faults)} did not finish. The first: {faults[0]}")
    if sweep.interrupted:
        parts.append("The sweep was interrupted; these are the runs that were finished.")
    data = {
        "name": sweep.name,
        "runs": len(sweep),
        "unstable": sweep.unstable,
        "interrupted": sweep.interrupted,
        "worst": worst,
        "loop": common_parts(sweep.loops),
        "notes": sweep.notes,
    }
    return Sheet(f"{sweep.name or 'Diagram'}: {len(sweep)} runs", parts, data)


def _listed_runs(sweep: Sweep) -> Table:
    keys = [*sweep.parameters, *(key for key in _LISTED_FIGURES if key in sweep.columns)]
    rows = [[*(_cell(row, key) for key in keys), _outcome(row)] for row in sweep]
    return Table([*(_HEADINGS.get(key, key) for key in keys), ""], rows, digits=4)


def _ranges(sweep: Sweep) -> Table:
    rows = []
    for key in (*FIGURES, *MARGINS):
        if key in sweep.columns and len(known := sweep[key][~np.isnan(sweep[key])]):
            rows.append([key, *map(float, np.percentile(known, [0, 50, 100], method="nearest"))])
    return Table(["", "least", "median", "most"], rows, digits=4)


def _outcome(row: Mapping[str, Any]) -> str:
    if row["unstable"]:
        return "diverged" if row["fault"] else "unstable"
    if row["fault"]:
        return "failed"
    return "not settled" if _is_unsettled(row) else ""
